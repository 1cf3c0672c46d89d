"""A read-only view of the user's table that converts columns when they are first needed."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import Column, Factor, from_series, label
from pyaf.data.levels import check_spellings
from pyaf.data.precision import false_zeros, widen_series
from pyaf.errors import DataError, flag, suggest
from pyaf.numerics.arrays import Ints, Mask

# The key in a data frame's attrs for the value labels of columns that stay numbers: {column: {number: label}}.
PARTIAL_LABELS = "partial_value_labels"
LABELS = "labels"  # for the labels of the variables: {column: label}
FILE_COLUMNS = "file_columns"  # for the names of all the columns of a file that was read in part: {column: position}


class Shared(dict[str, Any]):
    """A value in a data frame's attrs. pandas copies those for every column and operation, which this one is spared."""

    def __deepcopy__(self, memo: object) -> Shared:
        return self


class Table:
    """Named columns of equal length. Rows keep their place in the user's table, for messages."""

    def __init__(self, series: Mapping[str, Any], positions: Ints) -> None:
        self._series = dict(series)
        self._columns: dict[str, Column] = {}
        self.positions = positions

    @classmethod
    def of(cls, data: Any) -> Table:
        """Wrap a pandas or polars frame, or a mapping of column names to values."""
        if isinstance(data, Table):
            return data
        if type(data).__module__.startswith("polars") and hasattr(data, "lazy"):
            frame = data.lazy().collect()
            return cls({column.name: column for column in frame.get_columns()}, np.arange(frame.height))
        if isinstance(data, Mapping):
            try:
                data = pd.DataFrame(dict(data))
            except (ValueError, TypeError) as error:
                raise DataError(f"The columns do not form a table: {error}.") from None
        if not isinstance(data, pd.DataFrame):
            hint = " Read a file with pyaf.read(path) first." if isinstance(data, str | os.PathLike) else ""
            if isinstance(data, str) and re.search(r"\S\s*~", data):
                hint = " The formula comes first, and then the data."
            raise DataError(f"data must be a pandas or polars data frame, not {type(data).__name__}.{hint}")
        series: dict[str, Any] = {}
        for name, column in data.items():
            series[str(name)] = None if str(name) in series else column  # refused only if it is used
        return cls(series, np.arange(len(data)))

    def __len__(self) -> int:
        return len(self.positions)

    def __contains__(self, name: str) -> bool:
        return name in self._series

    @property
    def names(self) -> list[str]:
        return list(self._series)

    def series(self, name: str) -> pd.Series:
        """The column in the type that the user gave it, except that single precision becomes double."""
        found = self._series[name] = widen_series(self._stored(name))
        return found

    def _stored(self, name: str) -> pd.Series:
        if name not in self._series:
            raise DataError(f"The data have no column {name!r}. {suggest(name, self._offered(name), 'columns')}")
        found = self._series[name]
        if found is None:
            raise DataError(f"The data have more than one column named {name!r}. Rename or remove one.")
        if not isinstance(found, pd.Series):
            found = self._series[name] = _from_polars(found)
        return found

    def _offered(self, lacking: str) -> list[str]:
        """The names to suggest: the file's, if it was read in part and does not have this one either."""
        attrs = getattr(next(iter(self._series.values()), None), "attrs", {})
        in_file = attrs.get(FILE_COLUMNS, {})
        return list(in_file) if in_file and lacking not in in_file else self.names

    def column(self, name: str, known_levels: Collection[str] = ()) -> Column:
        """The column as a model sees it. `known_levels` are spellings that the user has named, and so has seen."""
        if name not in self._columns:
            series = self.series(name)
            column = from_series(series, name)
            if isinstance(column, Factor):
                check_spellings(name, column, known_levels)
            elif series.dtype.kind in "fO" and (zeros := false_zeros(column)) is not None:
                column = np.where(zeros, 0.0, column)
                self._series[name] = series.mask(zeros, 0.0)
            self._columns[name] = column
            _warn_of_labels(name, column, series.attrs.get(PARTIAL_LABELS, {}).get(name, {}))
        return self._columns[name]

    def is_complete(self, name: str) -> bool:
        """Whether the column's type rules out missing values, which saves looking for them."""
        dtype = self._stored(name).dtype
        return isinstance(dtype, np.dtype) and dtype.kind in "iub"

    def take(self, rows: Ints | Mask | slice, names: Iterable[str] | None = None) -> Table:
        """Some rows and columns. An array of rows makes a copy; a slice does not."""
        names = [n for n in self.names if self._series[n] is not None] if names is None else list(names)
        every_row = isinstance(rows, slice) and rows == slice(None)
        series = {name: self._stored(name) if every_row else self._stored(name).iloc[rows] for name in names}
        taken = Table(series, self.positions[rows])
        taken._columns = {name: self._columns[name][rows] for name in names if name in self._columns}
        return taken

    def replace(self, series: Mapping[str, pd.Series], columns: Mapping[str, Column] | None = None) -> Table:
        """The table with some columns added or replaced; `columns` are their converted forms."""
        edited = Table({**self._series, **series}, self.positions)
        kept = {name: column for name, column in self._columns.items() if name not in series}
        edited._columns = {**kept, **(columns or {})}
        return edited

    def to_pandas(self, names: Iterable[str]) -> pd.DataFrame:
        columns = {name: self.series(name).reset_index(drop=True) for name in names}
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self)))

    def where(self, rows: Mask) -> str:
        """Name the first flagged row, counting from 1, and say how many more there are."""
        found = pd.unique(self.positions[rows])  # the cases and the others of cbind() share a row
        return f"row {found[0] + 1}" + (f" and {len(found) - 1:,} more" if len(found) > 1 else "")


def _warn_of_labels(name: str, column: Column, labels: Mapping[float, str]) -> None:
    """An age of 999 that is labelled "unknown" is no age."""
    if isinstance(column, np.ndarray) and (found := [code for code in labels if (column == float(code)).any()]):
        shown = ", ".join(f"{label(code)} = {labels[code]!r}" for code in found[:4])
        flag(
            "partly-labelled",
            f"Only some values of {name} have labels ({shown}), so it is read as numbers. If one means missing, say "
            f"so with --missing {name}={label(found[-1])} (missing= in Python). For categories write factor({name}).",
            [name],
        )


def _from_polars(column: Any) -> pd.Series:
    """Convert without pyarrow, which polars' own `to_pandas` needs."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Series(pd.Categorical(column.to_list(), column.dtype.categories.to_list()))
    if (zone := getattr(column.dtype, "time_zone", None)) is not None:
        return pd.Series(column.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(zone)
    if column.dtype.is_integer() and column.null_count():
        return pd.Series(column.to_list(), dtype="Int64")
    return pd.Series(column.to_list() if column.dtype.is_nested() else column.to_numpy())
