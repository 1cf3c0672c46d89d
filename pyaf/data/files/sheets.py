"""The table in a workbook of either kind. Its cells become text, so that one set of rules serves sheets and CSV."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

import pandas as pd
import pyarrow as pa

from pyaf.data.files import grid, header
from pyaf.data.files.grid import NOT_CALCULATED
from pyaf.data.files.settings import Settings, choose
from pyaf.data.files.source import Source
from pyaf.errors import DataError

Row = tuple[int, Mapping[int, object]]  # its number, and its values by column; both count from 0
_BATCH_CELLS = 100_000


@dataclass(frozen=True)
class Sheet:
    title: str
    visible: bool
    rows: Callable[[], Iterator[Row]]

    def texts(self, decimal: str = ".") -> Iterator[tuple[int, dict[int, str]]]:
        """Only the cells that hold something, and only the rows that have one."""
        for number, values in self.rows():
            if row := {column: _text(value, decimal) for column, value in values.items() if value not in (None, "")}:
                yield number, row

    def has_table(self) -> bool:
        """A sheet of notes in one column is no table."""
        return any(len(row) > 1 for _, row in takewhile(lambda numbered: numbered[0] < 5000, self.texts()))


def read_table(sheets: Sequence[Sheet], source: Source, settings: Settings) -> pd.DataFrame:
    tables = {sheet.title: sheet for sheet in sheets if sheet.has_table()}
    if not tables:
        raise DataError(f"{source.name} has no sheet with a table.")
    visible = [title for title, sheet in tables.items() if sheet.visible]
    title = choose((settings.sheet is None and visible) or list(tables), settings.sheet, "sheet", source.name)
    sheet, name, decimal = tables[title], f"sheet {title!r} of {source.name}", settings.decimal or "."
    top, titles = header.find(_sample(sheet, settings.header_row or 0), name, settings)
    if NOT_CALCULATED in titles:
        raise DataError(f"A column name in {name} is a formula that was saved without its value. {grid.CALCULATE}")

    def batches(chosen: set[int] | None) -> Iterator[grid.Batch]:
        rows: list[dict[int, str]] = []
        used: set[int] = set()
        for number, row in sheet.texts(decimal):
            if number > top:
                rows.append(row)
                used.update(row)
            if len(rows) * len(used) >= _BATCH_CELLS:
                yield _batch(rows, used)
                rows, used = [], set()
        if rows:
            yield _batch(rows, used)

    return grid.to_frame(titles, batches, source, name, settings, usual_mark="", formulas=True)


def _sample(sheet: Sheet, header_row: int) -> list[list[str]]:
    """The first rows with their empty cells; fewer of them if they are wide."""
    rows: list[list[str]] = []
    cells = 0
    for number, row in sheet.texts():
        if number >= header_row + (header.SAMPLE_ROWS if cells < _BATCH_CELLS else header.FEWEST_ROWS):
            break
        rows += [[] for _ in range(number - len(rows))]
        rows.append([row.get(column, "") for column in range(max(row) + 1)])
        cells += len(rows[-1])
    return rows


def _batch(rows: Sequence[Mapping[int, str]], used: set[int]) -> grid.Batch:
    return {column: pa.array([row.get(column, "") for row in rows], pa.string()) for column in sorted(used)}


def _text(value: object, decimal: str) -> str:
    """A cell as a CSV file would hold it, with every digit."""
    if isinstance(value, datetime.timedelta):
        value = value / datetime.timedelta(days=1)
    if isinstance(value, float):
        # A fourth decimal tells the number 1.234 from a cell of text, in which the point could separate thousands.
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value)).removesuffix(".0").replace(".", decimal)
    return str(value)
