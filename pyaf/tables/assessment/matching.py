"""Join rows of the exposure and risks tables to the cells of the burden. No row is lost without a word."""

from __future__ import annotations

import math
import re

import numpy as np
import pandas as pd

from pyaf.errors import DataError, flag, listing, note
from pyaf.numerics.arrays import Ints, Mask
from pyaf.tables.assessment.cells import Cells
from pyaf.tables.assessment.labels import EVERYBODY, Band, band, is_age
from pyaf.tables.assessment.sheets import Sheet

_ALL = -1
_DATE = re.compile(r"\d{4}-\d\d-\d\d|^\d\d?-[a-z]{3}$|^[a-z]{3}-\d\d$")


class Matcher:
    """Finds, for each cell, the row of one table that applies to it, and remembers which rows were used.

    A blank stratum applies to all its values, and a band of ages to the bands within it. With a lag, a cell meets
    the row of that many years before, when its people were that much younger.
    """

    def __init__(self, sheet: Sheet, cells: Cells, columns: list[str]) -> None:
        self.sheet, self.cells = sheet, cells
        self.columns = [name for name in columns if name in sheet]
        self.used = np.zeros(len(sheet), bool)
        self._covered: dict[tuple[str, float], list[list[int]]] = {}

    def match(self, rows: Ints, what: str, lag: float = 0) -> Ints:
        """Each cell's position in `rows`, or -1. `what` is the thing that two rows may not both give."""
        position, codes = self._spelt_out(rows, lag)
        found = np.full(len(self.cells), -1, np.int32)
        pattern = 2 ** np.arange(len(codes)) @ (codes == _ALL)
        for blanks in np.unique(pattern):
            alike = np.flatnonzero(pattern == blanks)
            theirs, ours = np.zeros(len(alike), np.int64), np.zeros(len(self.cells), np.int64)
            for name, own in zip(self.columns, codes[:, alike], strict=True):
                if own[0] != _ALL:
                    labels = self.cells.labels[name]
                    theirs, ours = theirs * len(labels.keys) + own, ours * len(labels.keys) + labels.codes
            index, candidates = pd.Index(theirs), position[alike]
            for repeat in np.flatnonzero(index.duplicated())[:1]:
                self.sheet.clash(rows[candidates[(theirs == theirs[repeat]).argmax()]], rows[candidates[repeat]], what)
            new = np.append(candidates, -1)[index.get_indexer(ours)]
            for cell in np.flatnonzero((new >= 0) & (found >= 0))[:1]:
                self.sheet.clash(rows[found[cell]], rows[new[cell]], f"{what} for {self.cells.describe(cell)}")
            found = np.maximum(found, new, dtype=np.int32)
        return found

    def _spelt_out(self, rows: Ints, lag: float) -> tuple[Ints, Ints]:
        """The rows in the burden's own codes. A row is repeated for each band of ages that it covers."""
        position, codes = np.arange(len(rows)), np.empty((0, len(rows)), int)
        for name in self.columns:
            covered = [*self.covered(name, lag), [_ALL]]
            sizes = np.array([len(one) for one in covered])
            flat = np.array([code for one in covered for code in one], int)
            own = self.sheet.labels(name).codes[rows[position]]
            source = np.repeat(np.arange(len(position)), sizes[own])
            within = np.arange(len(source)) - np.searchsorted(source, source)
            new = flat[(np.cumsum(sizes) - sizes)[own[source]] + within]
            position, codes = position[source], np.vstack([codes[:, source], new])
        return position, codes

    def covered(self, column: str, lag: float) -> list[list[int]]:
        """For each name in the table's column, the codes of the burden's names that it applies to."""
        if (column, lag) not in self._covered:
            ours = self.cells.labels[column].keys
            if column == "year" and lag:
                ours = [f"{float(year) - lag:g}" if year.isdigit() else year for year in ours]
            place, bands = {name: code for code, name in enumerate(ours)}, _bands(ours) if is_age(column) else []
            covered = []
            for name in self.sheet.labels(column).keys:
                wide = band(name) if is_age(column) else None
                if wide is not None:
                    covered.append([code for code, one in enumerate(bands) if one and _within(*one, wide, lag)])
                elif name in place:
                    covered.append([place[name]])
                else:  # R writes NA for a blank
                    covered.append([_ALL] if column != "outcome" and name in (*EVERYBODY, "na") else [])
            self._covered[column, lag] = covered
        return self._covered[column, lag]

    def too_young(self, rows: Ints, lag: float) -> Mask:
        """The cells whose people, `lag` years before, were younger than anybody in these rows."""
        column = next(filter(is_age, self.columns), None)
        if column is None or not lag:
            return np.zeros(len(self.cells), bool)
        theirs, ours = self.sheet.labels(column), self.cells.labels[column]
        listed = [band(theirs.keys[code]) if code >= 0 else None for code in np.unique(theirs.codes[rows])]
        youngest = min(-math.inf if one is None else one.first for one in listed)
        young = [one is not None and (one[0].last or one[0].first) - lag < youngest for one in _bands(ours.keys)]
        return np.array(young)[ours.codes]

    def missing(self, cell: int, rows: Ints, what: str, advice: str, lag: float = 0) -> DataError:
        """The error for a cell that none of the `rows` applies to, with the column at fault if there is one."""
        earlier = f" {lag:g} years earlier" if lag else ""
        message = f"The {self.sheet.kind} table has no {what}{earlier} for {self.cells.describe(cell)}."
        for name in self.columns:
            theirs, ours, covered = self.sheet.labels(name), self.cells.labels[name], self.covered(name, lag)
            codes = np.unique(theirs.codes[rows])
            if codes[0] >= 0 and not any({_ALL, ours.codes[cell]} & set(covered[code]) for code in codes):
                message += f" Its {name} is {ours.at(cell)!r}, and they have {listing(theirs.shown[k] for k in codes)}."
                if is_age(name):
                    moved = ", less the lag," if lag else ""
                    message += f" Each band of the burden{moved} must lie within one of those."
                    if any(theirs.keys[code].isdigit() for code in codes):
                        message += " An age that stands alone meets only the band that starts at it."
                if any(_DATE.search(one) for one in (*theirs.keys, *ours.keys)) and is_age(name):
                    message += " A spreadsheet has turned a band into a date: write it as in '5 to 9'."
                break
        return DataError(f"{message} {advice}")

    def report_unused(self, rows: Ints, lagged: bool = False) -> None:
        """Rows of a stratum that the burden lacks may be misspelt. Others are just not needed."""
        unused = rows[~self.used[rows]]
        unknown = np.zeros(len(unused), bool)
        for name in self.columns:
            if not (lagged and (name == "year" or is_age(name))):
                strange = np.array([*(not one for one in self.covered(name, 0)), False])
                unknown |= strange[self.sheet.labels(name).codes[unused]]
        if unknown.any():
            problem = "is not used, because the burden table has no such stratum. Add its counts, or remove the row."
            flag("row-without-burden", self.sheet.sentence(unknown, problem, unused), self.columns)
        if not unknown.all():
            note(self.sheet.sentence(~unknown, "is not needed for any count of the burden.", unused))


def _bands(ages: list[str]) -> list[tuple[Band, float] | None]:
    """Each band with the last age that it may reach: one that is given by its start ends before the next."""
    bands = [band(age) for age in ages]
    starts = sorted({one.first for one in bands if one is not None})
    ends = dict(zip(starts, [*(start - 1 for start in starts[1:]), *starts[-1:]], strict=True))
    return [None if one is None else (one, ends[one.first] if one.last is None else one.last) for one in bands]


def _within(ours: Band, last: float, wide: Band, lag: float) -> bool:
    first = ours.first - lag
    if wide.last is None:
        return first == wide.first
    if ours.last is None and first == wide.first:
        return True
    if lag and last == math.inf:  # the open band takes the exposure at its start
        return wide.first <= first <= wide.last
    return wide.first <= first and last - lag <= wide.last
