"""Who is left out, counted reason by reason. In a survey they stay in the design, outside a subpopulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pyaf.data.formula.syntax import quote_name
from pyaf.data.table import Table
from pyaf.errors import DataError, OptionError, collect_notes
from pyaf.numerics.arrays import Mask
from pyaf.paper.people import Selection, is_survey, rows_kept
from pyaf.paper.results import tables_of
from pyaf.plans.keys import at
from pyaf.plans.plan import Analysis, Plan

INCLUDED = "no exclusion"  # the column that marks a survey's subpopulation, named to fit "those with no exclusion"


@dataclass(frozen=True)
class Step:
    reason: str
    condition: str
    excluded: int
    remaining: int


@dataclass(frozen=True)
class Remaining:
    """The `rows` that are still in. The first of the `steps` counts everybody."""

    rows: Mask
    steps: tuple[Step, ...]

    @classmethod
    def of(cls, analysis: Analysis, plan: Plan, data: pd.DataFrame) -> Remaining:
        """Of stacked imputations only the first is counted, so that nobody counts twice."""
        table, conditions = Table.of(data), {}
        rows = rows_kept(table, Selection({}))[0]
        for reason, setting in [*plan.exclude.items(), *analysis.exclude.items()]:
            with at(*setting.key), collect_notes(quiet=True):
                if reason in conditions:
                    raise OptionError("[exclude] has this reason already. Give this one another name.")
                conditions[reason] = setting.value
                rows &= rows_kept(table, Selection({reason: setting.value}))[0]
                if not rows.any():
                    raise DataError("This leaves nobody. The condition says who is left out, not who is kept.")
        with at("analysis", analysis.name):
            first = tables_of(data, {"imputation": analysis.keywords.get("imputation")})[0]
        steps = [Step("(all rows)", "", 0, len(first))]
        for reason, count in rows_kept(first, Selection(conditions))[1]:
            steps.append(Step(reason, conditions[reason], count, steps[-1].remaining - count))
        return cls(rows, tuple(steps))

    @property
    def conditions(self) -> dict[str, str]:
        return {step.reason: step.condition for step in self.steps[1:]}

    def applied(self, data: pd.DataFrame, keywords: Mapping[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The data and the keywords of an analysis of these rows."""
        keywords = dict(keywords)
        if self.rows.all():
            return data, keywords
        if "cohort_size" in keywords:
            raise OptionError(
                "After the exclusions the cohort is smaller than cohort_size says. Give the whole cohort as the data, "
                "or leave those people out of both beforehand."
            )
        if not is_survey(keywords):
            return data[self.rows], keywords
        if INCLUDED in data:
            raise DataError(f"pyaf needs the column name {INCLUDED!r} for a survey's exclusions. Rename that column.")
        marked = data.copy(deep=False)
        marked[INCLUDED] = self.rows
        own = keywords.get("subpopulation")
        if own is None:
            return marked, keywords | {"subpopulation": INCLUDED}
        own = quote_name(own) if own in data else f"({own})"
        return marked, keywords | {"subpopulation": f"{quote_name(INCLUDED)} & {own}"}
