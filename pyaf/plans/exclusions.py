"""Who is left out, counted reason by reason. In a survey they stay in the design, outside a subpopulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.formula.syntax import names_in, parse, quote_name
from pyaf.data.scenario import read_condition
from pyaf.data.table import Table
from pyaf.designs.imputations import imputed_tables
from pyaf.errors import DataError, FormulaError, OptionError, counted, flag
from pyaf.numerics.arrays import Mask
from pyaf.options import Options
from pyaf.plans.keys import at
from pyaf.plans.plan import Setting

INCLUDED = "no exclusion"  # the column that marks a survey's subpopulation, named to fit "those with no exclusion"


@dataclass(frozen=True)
class Step:
    """`unknown` counts the rows that stay because a missing value leaves the condition open."""

    reason: str
    condition: str
    excluded: int
    unknown: int
    remaining: int


@dataclass(frozen=True)
class Remaining:
    """The rows that are still in. Of stacked imputations only the first is `counted`, so that nobody counts twice."""

    rows: Mask
    counted: Mask
    steps: tuple[Step, ...]

    @classmethod
    def everybody(cls, data: pd.DataFrame, imputation: str | None) -> Remaining:
        tables = imputed_tables(data, Options(imputation=imputation))
        counted = np.ones(len(data), bool) if tables is None else np.isin(np.arange(len(data)), tables[0].positions)
        return cls(np.ones(len(data), bool), counted, (Step("(all rows)", "", 0, 0, int(counted.sum())),))

    def after(self, exclusions: Mapping[str, Setting], data: pd.DataFrame) -> Remaining:
        remaining, table = self, Table.of(data)
        for reason, setting in exclusions.items():
            with at(*setting.key):
                remaining = remaining._after_one(reason, setting.value, table)
        return remaining

    def _after_one(self, reason: str, condition: str, table: Table) -> Remaining:
        meets = read_condition(condition, table)
        if meets is None:
            raise FormulaError(f'{condition!r} is not true or false for each row. Write it as in "age < 18".')
        rows = self.rows & (meets != 1)
        if not rows.any():
            raise DataError("This leaves nobody. The condition says who is left out, not who is kept.")
        left, unknown = int((rows & self.counted).sum()), int((rows & self.counted & np.isnan(meets)).sum())
        if unknown:
            flag(
                "exclusion-unknown",
                f"Whether {condition} is unknown in {counted(unknown, 'row')}, which the exclusion {reason!r} keeps. "
                'To settle it, write as in "is.na(age) | age < 18" or "!is.na(age) & age < 18".',
                [condition] if condition in table else names_in(parse(condition)),
            )
        step = Step(reason, condition, self.steps[-1].remaining - left, unknown, left)
        return replace(self, rows=rows, steps=(*self.steps, step))

    def applied(self, data: pd.DataFrame, keywords: dict[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The data and the keywords of an analysis of these rows."""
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


def is_survey(keywords: Mapping[str, Any]) -> bool:
    """Weights with clusters are a survey without strata. Weights alone may as well be a cohort's."""
    named = any(name in keywords for name in ("survey_strata", "subpopulation", "replicate_weights"))
    return named or ("weights" in keywords and "cluster" in keywords)
