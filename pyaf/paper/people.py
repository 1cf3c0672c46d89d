"""Who is in an analysis: the exclusions, counted one after another, and the start of their time at risk."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import deparse, parse, quote_name
from pyaf.data.outcomes import outcome_roles, read_time
from pyaf.data.scenario import read_condition
from pyaf.data.table import Table
from pyaf.errors import DataError, OptionError, counted, flag
from pyaf.numerics.arrays import Floats, Mask

ENTRY, INCLUDED = "(entry)", "(included)"
# With any of these, the rows that are left out still belong to the sampling design.
_SURVEY_KEYWORDS = ("survey_strata", "subpopulation", "replicate_weights")


@dataclass(frozen=True)
class Selection:
    """`exclude` maps reasons to conditions, `subset` is a condition to meet, and `lag` is time not counted."""

    exclude: Mapping[str, str]
    subset: str | None = None
    lag: float | None = None


@dataclass(frozen=True)
class People:
    """The tables, outcome and keywords to fit with. `steps` has each reason with the number of rows that it removed."""

    tables: Sequence[Table]
    outcome: str
    keywords: Mapping[str, Any]
    steps: Sequence[tuple[str, int]]

    @property
    def data(self) -> Table | Sequence[Table]:
        return self.tables[0] if len(self.tables) == 1 else list(self.tables)


def select(tables: Sequence[Table], selection: Selection, outcome: str, keywords: Mapping[str, Any]) -> People:
    """Imputations must leave the same number of people, so the counts are those of the first."""
    first, *others = (_select(table, selection, outcome, keywords) for table in tables)
    return replace(first, tables=[one.tables[0] for one in (first, *others)])


def is_survey(keywords: Mapping[str, Any]) -> bool:
    has_units = keywords.get("weights") is not None and keywords.get("cluster") is not None
    return has_units or any(keywords.get(name) is not None for name in _SURVEY_KEYWORDS)


def rows_kept(table: Table, selection: Selection) -> tuple[Mask, list[tuple[str, int]]]:
    """The rows that `exclude` and `subset` leave, and the number that each step removed."""
    keep, steps = np.ones(len(table), bool), []
    for reason, condition in selection.exclude.items():
        meets = condition_of("exclude", condition, table)
        if unknown := int(np.count_nonzero(np.isnan(meets) & keep)):
            flag(
                "exclusion-unknown",
                f"Whether {condition} is unknown in {counted(unknown, 'row')}. Such rows stay in; to leave them out "
                "too, add is.na() of the column to the condition.",
            )
        steps.append(_leave_out(keep, reason, meets == 1))
    if selection.subset is not None:
        outside = condition_of("subset", selection.subset, table) != 1
        steps.append(_leave_out(keep, f"Outside the subset {selection.subset}", outside))
    return keep, steps


def _leave_out(keep: Mask, reason: str, rows: Mask) -> tuple[str, int]:
    """Take some rows out of those to keep, and count them."""
    count = int(np.count_nonzero(keep & rows))
    keep[rows] = False
    return reason, count


def _select(table: Table, selection: Selection, outcome: str, keywords: Mapping[str, Any]) -> People:
    keep, steps = rows_kept(table, selection)
    if selection.lag is not None:
        entry, exit, outcome = _lagged(table, outcome, selection.lag, keywords.get("id"))
        steps.append(_leave_out(keep, f"Follow-up ended within the lag of {selection.lag:g}", exit <= entry))
        table = _with(table, ENTRY, np.minimum(entry, exit))
    is_everybody = keep.all()
    if (domain := keywords.get("subpopulation")) is not None:
        outside = condition_of("subpopulation", domain, table) != 1
        steps.append(_leave_out(keep, f"Outside the subpopulation {domain}", outside))
    if is_everybody:
        return People([table], outcome, keywords, steps)
    if not keep.any():
        raise DataError("Nobody is left after the exclusions.")
    if is_survey(keywords):
        return People([_with(table, INCLUDED, keep)], outcome, {**keywords, "subpopulation": INCLUDED}, steps)
    if keywords.get("cohort_size") is not None:
        raise OptionError(
            "After exclude, subset or lag the cohort is smaller than cohort_size says. Give the whole cohort as the "
            "data, or leave those people out of both beforehand."
        )
    return People([table.take(np.flatnonzero(keep))], outcome, keywords, steps)


def condition_of(keyword: str, text: Any, table: Table) -> Floats:
    meets = read_condition(text, table) if isinstance(text, str) else None
    if meets is None:
        raise OptionError(f'{keyword} has {text!r}, which is not true or false for each row. Write as in "age < 40".')
    return meets


def _with(table: Table, name: str, values: Floats | Mask) -> Table:
    return table.replace({name: pd.Series(values, table.series(table.names[0]).index)})


def _lagged(table: Table, outcome: str, lag: float, person: str | None) -> tuple[Floats, Floats, str]:
    """Each row's entry once its person has been followed for the lag, its exit, and the outcome with that entry."""
    roles = outcome_roles(parse(outcome))
    if "event" not in roles:
        raise OptionError(f"lag needs follow-up times, but the outcome {outcome} has none. Write Surv(time, event).")
    times = {role: read_time(evaluate(roles[role], table, {}), roles[role], table) for role in roles.keys() - {"event"}}
    entry = start = times.get("entry", np.zeros(len(table)))
    if person is not None:
        start = pd.Series(entry).groupby(table.series(person).to_numpy()).transform("min").to_numpy()
    lagged = f"Surv({quote_name(ENTRY)}, {deparse(roles['exit'])}, {deparse(roles['event'])})"
    return np.maximum(entry, start + lag), times["exit"], lagged
