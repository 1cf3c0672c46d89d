"""Gather the columns below a header, without empty rows, row names or a row of totals."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pyaf.data.columns import clean_name
from pyaf.data.files import typed
from pyaf.data.files.cells import frame_of, read_cells
from pyaf.data.files.settings import Settings
from pyaf.data.files.source import Source
from pyaf.errors import flag
from pyaf.numerics.arrays import Mask

Batch = Mapping[int, pa.Array]  # some rows, as columns of text by position; an empty column can be left out
NOT_CALCULATED = "\ue000"  # stands for a formula that was saved without its value; the character is in no script
CALCULATE = "Open the workbook in a spreadsheet program and save it, which stores the values."
_TOTALS = re.compile(r"(?:grand )?totals?:?|sum|summe|gesamt|totaal|totale|totalt", re.I)


@dataclass(frozen=True)
class _Gathered:
    """The chosen columns, and the first cell of the last row with its position. Empty rows are left out."""

    columns: dict[int, pa.ChunkedArray]
    last: tuple[int, str]


def to_frame(
    header: Sequence[str],
    batches: Callable[[set[int] | None], Iterable[Batch]],
    source: Source,
    name: str,
    settings: Settings,
    usual_mark: str,
    formulas: bool = False,
) -> pd.DataFrame:
    """Convert the columns that are asked for.

    `batches` starts again at the first row whenever it is called, with the positions needed or None for all. It can
    leave the other columns out where the first is filled, since only an empty row or a row of totals depends on them.
    """
    titles = [clean_name(title) for title in header]
    names = [title or (f"V{position + 1}" if position else "") for position, title in enumerate(titles)]
    wanted = settings.selection.among(names, name)
    chosen = None
    if settings.selection.wanted is not None:
        chosen = {position for position, title in enumerate(names) if title in wanted}
    gathered = _gather(batches(chosen), chosen, source, len(header) if chosen is None else len(chosen))
    columns, (position, first) = gathered.columns, gathered.last
    totals = False
    if _TOTALS.fullmatch(first):
        labels = (
            columns[position]
            if position in columns
            else _gather(batches({position}), {position}, source, 1).columns[position]
        )
        totals = pc.sum(pc.equal(labels, first)).as_py() <= 1
    if totals:
        flag("row-of-totals", f"The last row of {name} starts with {first!r}, so it is left out as a row of totals.")
    rows = max(map(len, columns.values()), default=0)
    named = []
    for position in sorted({*columns, *(range(len(header)) if chosen is None else chosen)}):
        # Each column is let go as it is converted, which halves the memory needed.
        cells = columns.pop(position) if position in columns else pa.chunked_array([_blanks(rows)])
        title = titles[position] if position < len(titles) else ""
        if title or (position > 0 and filled(cells).any()):
            title, cells = title or f"V{position + 1}", cells[: rows - 1] if totals else cells
            if formulas and (row := pc.index(cells, NOT_CALCULATED).as_py()) >= 0:
                problem = f"Column {title!r} has formulas that were saved without their values, as in row {row + 1}."
                named.append((title, typed.unusable(len(cells), f"{problem} {CALCULATE}")))
            else:
                named.append((title, read_cells(cells, title, settings, usual_mark)))
    return frame_of(named)


def _gather(batches: Iterable[Batch], chosen: Container[int] | None, source: Source, width: int) -> _Gathered:
    pieces: dict[int, list[pa.Array]] = {}
    rows, last = 0, (0, "")
    for batch in batches:
        keep = _filled_rows(batch)
        if not keep.any():
            continue
        row = np.flatnonzero(keep)[-1]
        last = next((j, text) for j, cells in batch.items() if (text := _trimmed(cells[row : row + 1])[0].as_py()))
        mask, size = None if keep.all() else pa.array(keep), int(np.count_nonzero(keep))
        for position in batch.keys() - pieces.keys():
            if chosen is None or position in chosen:
                pieces[position] = [_blanks(rows)] if rows else []
        for position, held in pieces.items():
            if position not in batch:
                held.append(_blanks(size))
            else:
                held.append(batch[position] if mask is None else batch[position].filter(mask))
        rows += size
        source.check_shape(rows, max(width, len(pieces)))
    return _Gathered({position: pa.chunked_array(held) for position, held in pieces.items()}, last)


def _filled_rows(batch: Batch) -> Mask:
    keep = np.zeros(len(next(iter(batch.values()))), bool)
    for cells in batch.values():
        keep |= filled(cells)
        if keep.all():
            break
    return keep


def _blanks(rows: int) -> pa.Array:
    return pa.repeat(pa.scalar("", pa.string()), rows)


def _trimmed(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(cells)


def filled(cells: pa.Array | pa.ChunkedArray) -> Mask:
    return np.asarray(pc.not_equal(_trimmed(cells), ""), bool)
