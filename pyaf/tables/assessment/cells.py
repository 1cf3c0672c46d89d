"""The burden table: one cell for each outcome, unit and stratum."""

from __future__ import annotations

from dataclasses import dataclass
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from pyaf.errors import DataError, flag
from pyaf.numerics.arrays import Floats, Ints
from pyaf.tables.assessment.labels import EVERYBODY, Labels, band, combinations, is_age
from pyaf.tables.assessment.sheets import Sheet

ANY_OUTCOME = "the outcome"
_UNITS = {"cases": "cases", "deaths": "deaths", "dalys": "DALYs"}


@dataclass(frozen=True)
class Cells:
    """`labels` has the outcome, the unit and the strata. Without a burden table, every `count` is 1."""

    labels: dict[str, Labels]
    strata: list[str]
    count: Floats
    lower: Floats
    upper: Floats
    sheet: Sheet | None

    def __len__(self) -> int:
        return len(self.count)

    def describe(self, cell: int) -> str:
        if self.sheet is not None:
            return self.sheet.describe(cell)
        return "the cell (" + ", ".join(self.labels[name].at(cell) for name in ("outcome", *self.strata)) + ")"


def read_cells(sheet: Sheet, strata: list[str], only_outcome: str) -> Cells:
    """`only_outcome` names the outcome of a table that has no such column."""
    sheet.require("count", *_UNITS)
    if "count" not in sheet:
        sheet = _with_a_unit_column(sheet)
    sheet.set_strata(strata)
    labels = {"outcome": sheet.names("outcome", only_outcome), "unit": sheet.names("unit", "cases")}
    for name in strata:
        if name not in sheet:
            raise DataError(
                f"The burden table has no column {name!r}, so the fractions of those strata cannot be weighted. "
                "Split the counts by it, or give exposures and risks for everybody."
            )
        labels[name] = sheet.names(name, "")
    count, lower, upper = sheet.with_limits("count")
    sheet.refuse(np.isnan(count), "has no count. Write 0 if there were none.")
    sheet.refuse(count < 0, "has a negative count.")
    sheet.refuse((lower <= 0) & (upper > lower), "has a lower limit of 0 or less. Give more digits, or no limits.")
    cells = Cells(labels, strata, count, lower, upper, sheet)
    _check_distinct(cells, sheet)
    for name in ("outcome", *strata):
        _check_no_total(cells, sheet, name)
    for code in range(len(labels["unit"].keys)):
        check_spelling(cells, "unit", code, np.arange(code))
    for unit, total in zip(labels["unit"].shown, np.bincount(labels["unit"].codes, count), strict=True):
        if total == 0:
            raise DataError(f"The burden table's {unit} add up to 0, so there is nothing to attribute.")
    return cells


def _with_a_unit_column(sheet: Sheet) -> Sheet:
    """Columns named cases, deaths and DALYs become rows, which keep their numbers."""
    units = [name for name in _UNITS if name in sheet]
    if "unit" in sheet or (len(units) > 1 and any(name in sheet for name in ("lower", "upper", "ci"))):
        raise DataError("Put the burden table's figures in one column named 'count', with a column 'unit' beside it.")
    rest = sheet.frame.drop(columns=units)
    stacked = pd.concat([rest.assign(unit=_UNITS[name], count=sheet.frame[name]) for name in units])
    long = Sheet("burden", stacked, sheet.decimal)
    long.frame.index, long.stated_levels = stacked.index, sheet.stated_levels
    long.written |= sheet.written
    return long


def _check_distinct(cells: Cells, sheet: Sheet) -> None:
    number, first = combinations([labels.codes for labels in cells.labels.values()], len(cells))
    for repeat in np.flatnonzero(first[number] != np.arange(len(cells)))[:1]:
        sheet.clash(first[number[repeat]], repeat, "the same count")
    for name in filter(is_age, cells.strata):
        ages = cells.labels[name]
        bands = [band(age) for age in ages.keys]
        starts = np.array([np.nan if one is None else one.first for one in bands])[ages.codes]
        ends = np.array([np.nan if one is None else one.last or one.first for one in bands])[ages.codes]
        others, _ = combinations([one.codes for column, one in cells.labels.items() if column != name], len(cells))
        order = np.lexsort([starts, others])
        younger, older = order[:-1], order[1:]
        for k in np.flatnonzero((others[younger] == others[older]) & (ends[younger] >= starts[older]))[:1]:
            sheet.clash(younger[k], older[k], "counts for the same ages")


def _check_no_total(cells: Cells, sheet: Sheet, name: str) -> None:
    """A total among its parts would count everything twice."""
    labels = cells.labels[name]
    if len(labels.keys) < 2:
        return
    named = [one in EVERYBODY for one in labels.keys]
    if name == "outcome":  # ALL is a leukaemia
        named = [total and shown != "ALL" for total, shown in zip(named, labels.shown, strict=True)]
    sheet.refuse(np.array(named)[labels.codes], f"is a total over {name}, so it would be counted twice. Remove it.")
    sums = np.bincount(labels.codes, cells.count)
    suspect = (np.abs(2 * sums - sums.sum()) <= 1e-4 * sums) & (np.count_nonzero(sums) > 3)
    suspect |= [one.startswith(("all ", "all-", "total ")) and "other" not in one for one in labels.keys]
    if suspect.any():
        problem = f"looks like a total over {name}. If it includes other rows, remove it: they are counted twice."
        flag("total-among-strata", sheet.sentence(suspect[labels.codes], problem), [name])


def check_spelling(cells: Cells, column: str, code: int, others: Ints) -> None:
    """Warn of a name that resembles one of the `others`, and has just the rows that the other lacks."""
    assert cells.sheet is not None
    labels, name = cells.labels[column], cells.labels[column].keys[code]
    for other in others:
        if labels.keys[other] not in name and SequenceMatcher(None, name, labels.keys[other]).ratio() < 0.85:
            continue
        rows = np.flatnonzero(np.isin(labels.codes, [code, other]))
        rest = [one.codes[rows] for key, one in cells.labels.items() if key != column]
        if cells.strata and len(combinations(rest, len(rows))[1]) == len(rows):
            problem = f"has the {column} {labels.shown[code]!r}, which is kept apart from {labels.shown[other]!r}."
            advice = "If they are the same, spell them alike."
            flag("similar-names", cells.sheet.sentence(labels.codes == code, f"{problem} {advice}"), [column])
            return


def cells_without_burden(exposure: Sheet | None, risks: Sheet, strata: list[str]) -> Cells:
    """Every outcome in every stratum that the exposure table lists, split further where only the risks differ."""
    sheets = [risks] if exposure is None else [exposure, risks]
    table = pd.DataFrame({name: _written(sheets[0].labels(name)) for name in strata}, index=range(len(sheets[0])))
    table = table.drop_duplicates() if strata else table[:1]
    for name in strata:
        values = pd.Series(np.concatenate([_written(sheet.labels(name)) for sheet in sheets]))
        known = Labels.of(values, name)
        finest = [k for k, one in enumerate(known.keys) if not _is_wider(one, known.keys, name)]
        own = Labels.of(table[name], name)
        kept = np.array([*(known.keys.index(one) in finest if one in known.keys else True for one in own.keys), False])
        every = pd.DataFrame({name: [known.shown[k] for k in finest]})
        spread = table[~kept[own.codes]].drop(columns=name).merge(every, how="cross")
        table = pd.concat([table[kept[own.codes]], spread]).drop_duplicates()
    table = table.merge(pd.DataFrame({"outcome": risks.names("outcome", ANY_OUTCOME).shown}), how="cross")
    labels = {name: Labels.of(table[name], name) for name in ("outcome", *strata)}
    _, distinct = combinations([one.codes for one in labels.values()], len(table))
    labels = {name: one.take(distinct) for name, one in labels.items()}
    labels["unit"] = Labels(np.zeros(len(distinct), np.int32), ["cases"], ["cases"])
    unknown = np.full(len(distinct), np.nan)
    return Cells(labels, strata, np.ones(len(distinct)), unknown, unknown, None)


def _written(labels: Labels) -> np.ndarray:
    return np.array([*labels.shown, None], object)[labels.codes]


def _is_wider(name: str, others: list[str], column: str) -> bool:
    """Whether a stratum includes another."""
    if name in EVERYBODY:
        return len(others) > 1
    own = band(name) if is_age(column) else None
    if own is None or own.last is None:
        return False
    bands = [band(other) for other in others if other != name]
    return any(one is not None and own.first <= one.first and (one.last or one.first) <= own.last for one in bands)
