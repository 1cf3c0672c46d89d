"""Move tables and plain values between Python and R. Importing this starts R, so only the worker does.

rpy2's automatic conversion is avoided: it loses classes and names, and does not tell NA from NaN.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from rpy2 import rinterface as ri

ri.initr()

_KIND = ri.evalr('function(x) if (is.factor(x)) "factor" else typeof(x)')
_AS_NA = ri.evalr("function(x, missing) { x[missing] <- NA; x }")
_FACTOR = ri.evalr("function(codes, levels, ordered) factor(levels[codes], levels, ordered = ordered)")
_NAMED = ri.evalr("function(x, names) stats::setNames(x, names)")
_FRAME = ri.evalr("function(x, n) structure(x, class = 'data.frame', row.names = c(NA, -n))")
_BASE = ri.baseenv


def to_r(value: Any) -> Any:
    """A data frame, mapping, sequence, scalar or None as an R object. Text only ever becomes a string."""
    if value is None:
        return ri.NULL
    if isinstance(value, pd.DataFrame):
        columns = ri.ListSexpVector([_vector(column) for _, column in value.items()])
        return _FRAME(_NAMED(columns, ri.StrSexpVector(list(map(str, value.columns)))), len(value))
    if isinstance(value, Mapping):
        return _NAMED(ri.ListSexpVector(list(map(to_r, value.values()))), ri.StrSexpVector(list(value)))
    return _vector(pd.Series(value if np.ndim(value) else [value]))


def _vector(series: pd.Series) -> Any:
    from pyaf.data.columns import Factor, from_series, is_missing

    column = from_series(series, str(series.name))
    missing = is_missing(column)
    if not isinstance(column, Factor):
        whole = series.dtype.kind in "iu" and np.nanmax(np.abs(column), initial=0) < 2**31
        vector = ri.FloatSexpVector.from_memoryview(memoryview(np.array(column)))  # type: ignore[arg-type]
        vector = _BASE["as.integer"](vector) if whole else vector
    elif column.kind == "logical":
        vector = ri.BoolSexpVector((column.codes == 1).tolist())
    elif column.kind == "text":
        vector = ri.StrSexpVector([text or "" for text in column.labels()])
    else:
        codes = ri.IntSexpVector((np.maximum(column.codes, 0) + 1).tolist())
        vector = _FACTOR(codes, ri.StrSexpVector(column.levels), column.kind == "ordered")
    return _AS_NA(vector, ri.BoolSexpVector(missing.tolist())) if missing.any() else vector


def from_r(value: Any) -> Any:
    """Data frames, factors, lists (named: dicts), strings (lists) and numbers (arrays, with their shape)."""
    kind = _KIND(value)[0]
    if kind == "NULL":
        return None
    if kind == "list":
        items, names = [from_r(item) for item in value], from_r(_BASE["names"](value))
        if names is None:
            return items
        named = dict(zip(names, items, strict=True))
        return pd.DataFrame(named) if _BASE["is.data.frame"](value)[0] else named
    if kind == "character":
        return [None if missing else str(text) for text, missing in zip(value, _BASE["is.na"](value), strict=True)]
    if kind not in ("factor", "logical", "integer", "double"):
        raise TypeError(f"An R object of type {kind} cannot be brought back; return numbers, strings and lists.")
    doubles = _BASE["as.double"](value)
    numbers = np.array(doubles.memoryview()) if len(doubles) else np.empty(0)
    numbers = np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a signalling NaN
    if kind == "factor":
        levels, ordered = from_r(_BASE["levels"](value)), bool(_BASE["is.ordered"](value)[0])
        return pd.Categorical.from_codes(np.nan_to_num(numbers).astype(int) - 1, levels, ordered)
    shape = from_r(_BASE["dim"](value))
    if shape is None and kind == "logical":
        return pd.array(numbers, dtype="boolean")
    return numbers if shape is None else numbers.reshape(shape.astype(int), order="F")
