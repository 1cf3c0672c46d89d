"""Find the table in rows of cells: below any title, and without empty rows, row names or a row of totals."""

from __future__ import annotations

import re
from collections.abc import Sequence
from statistics import median

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pyaf.data.files.cells import clean_name, frame_of, read_cells
from pyaf.data.files.settings import Settings, flag
from pyaf.errors import DataError, OptionError, warn

SAMPLE_ROWS = 200
_FIGURE = re.compile(r"[-+]?(?:\d+(?:[.,]\d+)?|[.,]\d+)(?:[eE][-+]?\d+)?|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_TOTALS = re.compile(r"(?:grand )?totals?:?|sum|summe|gesamt|totaal|totale|totalt", re.I)


def figures(row: Sequence[str]) -> int:
    """How many cells are numbers or dates."""
    return sum(bool(_FIGURE.fullmatch(cell.strip())) for cell in row)


def find_header(rows: Sequence[Sequence[str]], name: str, settings: Settings) -> int:
    """The position of the column names: the fullest of the rows above the first that looks like data."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if settings.header_row is not None:
        if not any(filled[settings.header_row - 1 : settings.header_row]):
            raise OptionError(f"Row {settings.header_row} of {name} is empty, so it cannot hold the column names.")
        return settings.header_row - 1
    numeric = [figures(row) for row in rows]
    wide = [i for i, count in enumerate(filled) if count > 1]
    if wide:
        usual, usual_figures = (median(counts[i] for i in wide) for counts in (filled, numeric))
        wide = [i for i in wide if filled[i] >= usual / 2]
        if not usual_figures:  # all text; a header can lack a name only for the row names
            return next(i for i in wide if filled[i] >= usual - 1)
        first = next((i for i in wide if numeric[i] >= usual_figures / 2), len(rows))
        if above := [i for i in wide if i < first]:
            best = max(above, key=lambda i: (filled[i], not rows[i][0].startswith("#")))
            # A header that leaves the row names unnamed is one cell short of a data row without figures.
            return next(i for i in above if i == best or (filled[i] == filled[best] - 1 and _unnamed_first(rows, i)))
    raise DataError(
        f"Found no row of column names above the data in {name}. Add one, or give its number with "
        f"{flag('header_row', 'N')}."
    )


def _unnamed_first(rows: Sequence[Sequence[str]], i: int) -> bool:
    return not rows[i][0].strip() and bool(rows[i + 1]) and bool(rows[i + 1][0].strip())


def to_frame(
    header: Sequence[str], columns: list[pa.ChunkedArray], name: str, settings: Settings, usual_mark: str
) -> pd.DataFrame:
    """Convert columns of text. The list is emptied on the way, which halves the memory needed."""
    keep = np.zeros(len(columns[0]), bool)
    for column in columns:
        if not keep.all():
            keep |= _filled(column)
    if keep.any():
        last = len(keep) - 1 - keep[::-1].argmax()
        first = next(filter(None, ((column[last].as_py() or "").strip() for column in columns)), "")
        if _TOTALS.fullmatch(first) and sum(pc.sum(pc.equal(c, first)).as_py() or 0 for c in columns) <= 1:
            warn(f"The last row of {name} starts with {first!r}, so it is left out as a row of totals.")
            keep[last] = False
    named = []
    for position, title in enumerate(map(clean_name, header)):
        column = columns.pop(0)
        if title or (position > 0 and _filled(column).any()):
            title = title or f"V{position + 1}"
            cells = column if keep.all() else column.filter(pa.array(keep))
            named.append((title, read_cells(cells, title, settings, usual_mark)))
    return frame_of(named)


def _filled(column: pa.ChunkedArray) -> np.ndarray:
    return pc.fill_null(pc.not_equal(pc.utf8_trim_whitespace(column), ""), False).to_numpy()
