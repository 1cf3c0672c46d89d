"""Decide what a column of text holds: numbers, logicals, dates or categories."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pyaf.data.columns import SPACES, Unread
from pyaf.data.files.settings import Settings, keyword
from pyaf.data.files.spellings import Reading, has_unit, matches, read_dates, read_logicals, read_numbers
from pyaf.data.precision import as_written, restore
from pyaf.errors import counted, listing
from pyaf.numerics.arrays import Ints, Mask

MISSING = r"(?:NA|<NA>|NaN|#N/A|#NV|#NULL!|\.[a-zA-Z_]?|\\N)?"
# Missing among numbers, but possibly a category among words: a genotype can be null.
_PERHAPS_MISSING = r"N/A|n/a|NULL"
_MISSING_NUMBER = r"(?i:n/a|na|nan|nat|null)"
# With this many different numbers, a column is a measurement whatever else it holds.
MANY = 20


def frame_of(columns: Sequence[tuple[str, pd.Series]]) -> pd.DataFrame:
    """Names may repeat; an analysis refuses such a column only if it uses it."""
    data = pd.DataFrame({j: column for j, (_, column) in enumerate(columns)}, copy=False)
    data.columns = [name for name, _ in columns]
    return data


def read_cells(cells: pa.ChunkedArray, name: str, settings: Settings, usual_mark: str = "") -> pd.Series:
    """A column of a text file or a sheet. `usual_mark` is the file's decimal mark, or "" if it has none."""
    if name not in settings.text:
        points = (settings.decimal or usual_mark) == "."
        if (numbers := _plain_numbers(cells, points)) is not None:
            return without_missing(numbers, name, settings)
    encoded = cells.cast(pa.large_string()).combine_chunks().dictionary_encode()
    return read_texts(encoded.indices.to_numpy(), encoded.dictionary, name, settings, usual_mark)


def _plain_numbers(cells: pa.ChunkedArray, points: bool) -> pd.Series | None:
    """The short way, for numbers as programs write them."""
    if not len(cells):
        return None
    start = cells[:100].combine_chunks()
    if not matches(start, r"(?:-?\d{1,15}(?:\.\d+)?(?:e[-+]?\d+)?|NA)?" if points else r"(?:-?\d{1,15}|NA)?").all():
        return None
    absent = pc.is_in(cells, pa.array(["", "NA"]))
    if pc.any(absent).as_py():
        cells = pc.if_else(absent, pa.scalar(None, pa.string()), cells)
    try:
        values = np.concatenate([part.cast(pa.float64()).to_numpy(zero_copy_only=False) for part in cells.chunks])
    except pa.ArrowInvalid:
        return None
    if np.fmax.reduce(values) >= 2**53 or np.fmin.reduce(values) <= -(2**53):
        return None
    if not points and pc.any(pc.match_substring(cells, ".")).as_py():
        return None
    whole = not pc.any(pc.match_substring(start, ".")).as_py() and (values == np.floor(values)).all()
    return pd.Series(values.astype(np.int64) if whole else restore(values), copy=False)


def without_missing(column: pd.Series, name: str, settings: Settings) -> pd.Series:
    """Apply the user's missing values to a column that is already numbers, dates or categories."""
    if not settings.missing_in(name):
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories
        return column.cat.set_categories(levels[~settings.is_missing(name, levels.astype(str).__eq__, len(levels))])
    if column.dtype.kind == "M":
        days = column.dt.strftime("%Y-%m-%d")
        return column.mask(settings.is_missing(name, lambda value: days.isin([value]), len(column)))
    if column.dtype.kind in "iuf":
        return column.mask(settings.is_missing(name, lambda value: column.isin(_stored_as(value)), len(column)))
    return column


def _stored_as(value: str) -> list[float]:
    """The numbers that stand for a missing value. Single precision has 99.9 as 99.90000153; either may be given."""
    number = pd.to_numeric(value, errors="coerce")
    if pd.isna(number):
        return []
    if not (abs(number) < 2**23 and number % 1):
        return [number]
    return [number, float(np.float32(number)), as_written(np.float32(number))]


def read_texts(
    codes: Ints, texts: pa.Array, name: str, settings: Settings, usual_mark: str = "", declared: bool = False
) -> pd.Series:
    """A column given by its distinct `texts` and each row's position among them (-1 if it has none).

    `declared` says that the file's format calls it text. It then stays text, unless it holds dates or measurements.
    """
    texts = pc.utf8_trim(texts, SPACES)
    given = matches(texts, "") | settings.is_missing(name, lambda value: pc.equal(texts, value), len(texts))
    if name in settings.text:
        return _by_row(_words(texts, given), codes)
    absent = given | matches(texts, MISSING)
    present = ~(absent | matches(texts, _MISSING_NUMBER))
    counts = np.bincount(codes + 1, minlength=len(texts) + 1)[1:] * present
    if not counts.any() and not declared:
        return pd.Series(np.full(len(codes), np.nan))
    for read in (read_numbers, read_dates) if declared else (read_numbers, read_dates, read_logicals):
        reading = read(texts, counts, settings, usual_mark)
        fits = reading.fits & present
        mostly = counts @ fits > counts.sum() / 2 and not (declared and read is read_numbers)
        if mostly or fits.sum() >= max(MANY, present.sum() / 2):
            column = _settle(reading, present, texts, codes, name)
            return without_missing(column, name, settings) if column.dtype != object else column
    words = _words(texts, given if declared else absent)
    if (units := has_unit(texts)).sum() >= max(MANY, present.sum() / 2):
        advice = f"Remove the units, or keep the column as categories with {keyword('text', name)}."
        _mark(words, units, f"Column {name!r} holds numbers with units, such as {words[units][0]!r}. {advice}")
    elif not declared and (unclear := matches(texts, _PERHAPS_MISSING) & ~absent).any():
        word = words[unclear][0]
        advice = f"Say which with {keyword('missing', word)} or {keyword('text', name)}."
        _mark(words, unclear, f"In column {name!r}, {word!r} could be a category or mean missing. {advice}")
    return _by_row(words, codes)


def _settle(reading: Reading, present: Mask, texts: pa.Array, codes: Ints, name: str) -> pd.Series:
    """The column in its type; or, with cells that do not fit or could be read two ways, as it is written."""
    strays = present & ~reading.fits
    if reading.doubt:
        words = _words(texts, ~present)
        _mark(words, present, f"In column {name!r}, {reading.doubt} For categories give {keyword('text', name)}.")
        return _by_row(words, codes)
    values = reading.values if present.all() else reading.values.where(present)
    if not strays.any():
        return _by_row(values, codes)
    cells = values.to_numpy(object, copy=True)
    cells[strays] = texts.filter(pa.array(strays)).to_pylist()
    rows = np.flatnonzero(np.append(strays, False)[codes])
    word = cells[codes[rows[0]]]
    word = _shortened(word)
    others = listing(map(_shortened, cells[strays]), 4)
    more = f" ({counted(len(rows), 'row')} in all, with {others})" if len(rows) > 1 else ""
    _mark(
        cells,
        strays,
        f"Column {name!r} holds {reading.kind}, but row {rows[0] + 1} has {word!r}{more}. Correct it, declare it "
        f"with {keyword('missing', word)}, or keep the column as categories with {keyword('text', name)}.",
    )
    return _by_row(cells, codes)


def _shortened(cell: str) -> str:
    """A cell can hold a remark, or a whole row that was not split. A message shows only how it starts."""
    several = max(map(cell.count, ",;|\t")) > 1 or "\n" in cell
    start = re.split(r"[,;|\t\n]", cell)[0] if several else cell
    return cell if start == cell and len(cell) <= 30 else start[:20] + "..."


def _words(texts: pa.Array, absent: Mask) -> np.ndarray:
    """An accent can be one character or two; a level must not depend on which."""
    words = texts.to_numpy(zero_copy_only=False)
    accented = ~pc.string_is_ascii(texts).to_numpy(zero_copy_only=False)
    words[accented] = [unicodedata.normalize("NFC", word).replace("\u00a0", " ") for word in words[accented]]
    words[absent] = np.nan
    return words


def _mark(cells: np.ndarray, which: Mask, problem: str) -> None:
    for position in np.flatnonzero(which):
        cells[position] = Unread.of(cells[position], problem)


def _by_row(values: Any, codes: Ints) -> pd.Series:
    if isinstance(values, np.ndarray):
        return pd.Series(np.append(values, np.nan)[codes], dtype=object, copy=False)
    return pd.Series(values.array.take(codes, allow_fill=True), dtype=object if values.dtype == object else None)
