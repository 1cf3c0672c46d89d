"""The two kinds of column that a model sees: numbers and factors, with R's labels and level order."""

from __future__ import annotations

import numbers
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd

from pyaf.data.precision import as_written, widen_series
from pyaf.errors import DataError
from pyaf.numerics.arrays import Floats, Ints, Mask

LOGICAL_LEVELS = ("FALSE", "TRUE")
SPACES = " \t\n\r\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"
_PUNCTUATION = "\t\n _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$"


class ValueLabel(str):
    """A level that a file stores as a number with a label. The number travels with it through pandas."""

    code: float

    @classmethod
    def of(cls, text: str, code: float) -> ValueLabel:
        made = cls(text)
        made.code = code
        return made


class Unread(str):
    """A cell that the reader could not settle. Its `problem` stops only an analysis that uses the column."""

    problem: str

    @classmethod
    def of(cls, text: str, problem: str) -> Unread:
        made = cls(text)
        made.problem = problem
        return made


@dataclass(frozen=True)
class Factor:
    """A categorical column. `codes` index `levels`; -1 is missing."""

    codes: Ints
    levels: tuple[str, ...]
    kind: Literal["factor", "ordered", "text", "logical"] = "factor"

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> Factor:
        return replace(self, codes=self.codes[rows])

    def with_levels(self, levels: Sequence[str]) -> Factor:
        """The same values on another list of levels; a value that is not in it becomes missing."""
        if tuple(levels) == self.levels:
            return self
        position = {level: code for code, level in enumerate(levels)}
        recode = np.array([*(position.get(level, -1) for level in self.levels), -1])
        return replace(self, codes=recode[self.codes], levels=tuple(levels))

    def used_levels(self) -> tuple[str, ...]:
        counts = np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]
        return self.levels if counts.all() else tuple(compress(self.levels, counts.tolist()))

    def labels(self) -> list[str | None]:
        return list(np.array([*self.levels, None], dtype=object)[self.codes])

    def stored_numbers(self) -> Floats | None:
        """The numbers behind a column with value labels, by row; None for any other factor."""
        stored = [level.code for level in self.levels if isinstance(level, ValueLabel)]
        return np.array([*stored, np.nan])[self.codes] if 0 < len(stored) == len(self.levels) else None

    def level_for(self, value: object) -> str:
        """The level that a user means: by its name, or by the number behind its value label."""
        text = label(value)
        if text in self.levels:
            return text
        return next((one for one in self.levels if isinstance(one, ValueLabel) and label(one.code) == text), text)


Column = Floats | Factor


def logical(true: Mask, missing: Mask | bool = False) -> Factor:
    return Factor(np.where(missing, -1, true.astype(np.intp)), LOGICAL_LEVELS, "logical")


def is_missing(column: Column) -> Mask:
    return column.codes < 0 if isinstance(column, Factor) else np.isnan(column)


def label(value: object) -> str:
    """A value as R's `as.character` writes it: 1.0 is "1", 100000.0 is "1e+05", True is "TRUE"."""
    if isinstance(value, ValueLabel):
        return value
    if isinstance(value, bool | np.bool_):
        return LOGICAL_LEVELS[int(value)]
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real | Decimal):
        return format_number(as_written(value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def clean_name(name: str) -> str:
    """A column's name or a level without stray spaces, and with its accents in one form."""
    return unicodedata.normalize("NFC", " ".join(name.strip(SPACES).split()))


def format_number(value: float, digits: int = 15) -> str:
    """The shorter of fixed and scientific notation, to at most `digits` significant digits."""
    if not np.isfinite(value):
        return "NaN" if np.isnan(value) else "Inf" if value > 0 else "-Inf"
    rounded = float(f"{value:.{digits - 1}e}") + 0.0
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-", exp_digits=2)
    return fixed if len(fixed) <= len(scientific) else scientific


def sort_text(texts: Iterable[str]) -> list[str]:
    """Sort as R does in an English locale: by letter first, then accent, then lower case first."""

    def key(text: str) -> tuple[list[int], str, str]:
        decomposed = unicodedata.normalize("NFD", text.casefold())
        letters = [c for c in decomposed if not unicodedata.combining(c)]
        ranks = [_PUNCTUATION.index(c) if c in _PUNCTUATION else 100 + ord(c) for c in letters]
        return ranks, decomposed, text.swapcase()

    return sorted(texts, key=key)


def text_factor(codes: Ints, texts: Sequence[str]) -> Factor:
    return Factor(codes, tuple(texts), "text").with_levels(sort_text(set(texts)))


def as_factor(column: Column) -> Factor:
    """R's `as.factor`: numbers become levels in increasing order."""
    if isinstance(column, Factor):
        return column
    codes, values = pd.factorize(column, sort=True)
    # Of the whole numbers, only multiples of 1e5 can be shorter in scientific notation.
    labels = [str(int(v)) if v.is_integer() and (v % 1e5 or abs(v) >= 1e15) else label(v) for v in values.tolist()]
    return Factor(codes, tuple(labels)).with_levels(list(dict.fromkeys(labels)))


def from_series(series: pd.Series, name: str) -> Column:
    """Convert a pandas column of any type. Durations become days, and dates days since 1970 in their own zone."""
    types, series = pd.api.types, widen_series(series)
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        return series.to_numpy().astype(float, copy=False)
    if series.dtype == np.bool_:
        return logical(series.to_numpy())
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if isinstance(series.dtype, pd.CategoricalDtype):
        levels = tuple(map(label, _categories(series)))
        factor = Factor(series.cat.codes.to_numpy(np.intp), levels, "ordered" if series.cat.ordered else "factor")
        return factor.with_levels(list(dict.fromkeys(levels)))
    if types.is_numeric_dtype(series) and series.dtype.kind in "iuf":
        return series.to_numpy(float, na_value=np.nan)
    if time_zone(series) is not None:
        series = pd.Series(with_zone(series).tz_localize(None))
    if isinstance(series.dtype, np.dtype) and series.dtype.kind == "M":
        return (series.to_numpy() - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    if (text := _plain_text(series)) is not None:
        return text
    missing = series.isna().to_numpy(bool)
    if missing.all():
        return np.full(len(series), np.nan)
    present = series[~missing] if missing.any() else series
    kind = types.infer_dtype(present)
    if kind in ("unknown-array", "categorical", "mixed"):
        kind = types.infer_dtype(present.astype(object))
    if kind in ("string", "bytes"):
        codes, texts = pd.factorize(series)
        _refuse_unread(texts)
        return text_factor(codes, [label(text) for text in texts])
    values = np.full(len(series), np.nan)
    if kind in ("boolean", "integer", "floating", "mixed-integer-float", "decimal"):
        cells = present.astype(object).to_numpy()
        if kind in ("floating", "mixed-integer-float") and {np.float32, np.float16} & set(map(type, cells)):
            cells = np.array([as_written(cell) for cell in cells])
        values[~missing] = cells.astype(float)
        return logical(values == 1, missing) if kind == "boolean" else values
    if kind in ("datetime64", "datetime", "date"):
        local = [day.replace(tzinfo=None) if getattr(day, "tzinfo", None) else day for day in present.astype(object)]
        present = pd.to_datetime(pd.Series(local, dtype=object)) - pd.Timestamp(0)
    elif kind not in ("timedelta64", "timedelta"):
        _refuse_unread(present)
        raise DataError(_describe_mixture(series, missing, name))
    values[~missing] = pd.to_timedelta(present) / pd.Timedelta(days=1)
    return values


def _categories(series: pd.Series) -> pd.Index | pd.Series:
    levels = series.cat.categories
    return widen_series(levels.to_series()) if levels.dtype.kind == "f" else levels


def _plain_text(series: pd.Series) -> Factor | None:
    """The short way for a column of text, which looks only at its distinct values."""
    if series.dtype != object or not isinstance(next(iter(series.to_numpy()), None), str):
        return None
    try:
        codes, texts = pd.factorize(series.to_numpy())
    except TypeError:  # a list among the texts
        return None
    if not all(isinstance(text, str) for text in texts):
        return None
    _refuse_unread(texts)
    return text_factor(codes, [label(text) for text in texts])


def time_zone(series: pd.Series) -> object | None:
    """The zone of a column of dates, whether numpy or Arrow holds it."""
    return getattr(getattr(series.dtype, "pyarrow_dtype", series.dtype), "tz", None)


def with_zone(series: pd.Series) -> pd.DatetimeIndex:
    """Dates with a zone in pandas' own type. Arrow's gives the clock of UTC when its zone is removed."""
    if isinstance(series.dtype, pd.ArrowDtype):
        series = series.array.__arrow_array__().to_pandas()
    return pd.DatetimeIndex(series)


def holds_dates(series: pd.Series) -> bool:
    if series.dtype == object:
        return pd.api.types.infer_dtype(series) in ("datetime64", "datetime", "date")
    return series.dtype.kind == "M"


def _refuse_unread(values: Iterable[object]) -> None:
    for value in values:
        if isinstance(value, Unread):
            raise DataError(value.problem)


def _describe_mixture(series: pd.Series, missing: Mask, name: str) -> str:
    kinds = np.array([type(value).__name__ for value in series])
    found, counts = np.unique(kinds[~missing], return_counts=True)
    row = np.flatnonzero(kinds == found[counts.argmin()])[0]
    value = series.iloc[row]
    example = f"such as {value!r:.40}" if pd.api.types.is_scalar(value) else "as"  # a record is a person's data
    return (
        f"Column {name!r} holds values of type {' and '.join(found)}, {example} in row {row + 1}. Make it all "
        "numbers, all text or all dates."
    )
