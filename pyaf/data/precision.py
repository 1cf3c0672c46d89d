"""Numbers that their storage has moved: decimals in single precision, and the zeros of SAS transport files.

In single precision 5.7 is 5.69999981, which fails `>= 5.7`. Each such number is taken as the shortest decimal that
is stored in the same way, which is what Stata, pandas and polars print for it.
"""

from __future__ import annotations

from typing import SupportsFloat

import numpy as np
import pandas as pd

from pyaf.numerics.arrays import Floats, Mask

# Some readers turn the zero of a SAS transport file into 16^-65, which is 5.3976e-79.
_FALSE_ZERO = (5.39e-79, 5.41e-79)
_POWERS = np.array([float(10**k) for k in range(23)])  # those that double precision holds exactly
_BLOCK = 2**15  # rows at a time, which then stay in the processor's cache


def widen(values: np.ndarray) -> Floats:
    """Single or half precision as double. Order and ties are kept, and whole numbers stay as they are."""
    if values.dtype != np.float32:
        return _through_text(values)
    wide = np.empty(len(values))
    with np.errstate(all="ignore"):
        for start in range(0, len(values), _BLOCK):
            wide[start : start + _BLOCK] = _shortest_decimals(values[start : start + _BLOCK])
    return wide


def _shortest_decimals(single: np.ndarray) -> Floats:
    wide = single.astype(float)
    rows = np.flatnonzero(np.abs(wide - np.rint(wide)) > 0)
    tiny = np.abs(wide[rows]) < 1e-13
    wide[rows[tiny]] = _through_text(single[rows[tiny]])
    rows = rows[~tiny]
    zeros = -np.floor(np.log10(np.abs(wide[rows]))).astype(np.intp) - 1  # between the point and the first digit
    # Single precision tells all decimals of six digits apart, and nine digits identify every number.
    for digits in range(6, 10):
        scale = _POWERS[np.maximum(digits + zeros, 0)]
        decimal = np.rint(wide[rows] * scale) / scale
        fits = decimal.astype(np.float32) == single[rows]
        wide[rows[fits]] = decimal[fits]
        rows, zeros = rows[~fits], zeros[~fits]
    return wide


def _through_text(values: np.ndarray) -> Floats:
    """The slow way: numpy prints the shortest decimal."""
    distinct, position = np.unique(values, return_inverse=True)
    decimals = np.array([float(value) if value.is_integer() else float(str(value)) for value in distinct])
    return decimals[position]


def widen_series(series: pd.Series) -> pd.Series:
    """A column of any pandas type, in double precision if it was in less."""
    dtype = series.dtype
    if dtype.kind != "f":
        return series
    stored = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))  # nullable and Arrow; sparse; plain
    if stored.itemsize >= 8:
        return series
    wide = pd.Series(widen(series.to_numpy(stored, na_value=np.nan)), series.index, name=series.name, copy=False)
    wide.attrs = series.attrs
    return wide


def as_written(number: SupportsFloat) -> float:
    """One number, such as a scenario's: `np.float32(5.7)` is 5.7."""
    return float(widen(np.array([number]))[0]) if isinstance(number, np.float32 | np.float16) else float(number)


def false_zeros(values: Floats) -> Mask | None:
    """Where 5.4e-79 stands for zero; None if nowhere."""
    low, high = _FALSE_ZERO
    if np.count_nonzero(values < low) == np.count_nonzero(values < high):
        return None
    return (values >= low) & (values < high)


def restore(values: Floats) -> Floats:
    """A file's column of doubles as it was before it passed through single precision or a transport file."""
    if (zeros := false_zeros(values)) is not None:
        values = np.where(zeros, 0.0, values)
    with np.errstate(all="ignore"):
        # The first rows rule out nearly every column that was never single.
        if _was_single(values[:200]) and _was_single(values):
            single = values.astype(np.float32)
            # A number such as 1/4096 is exact in both precisions. One that was rounded fills the last bits.
            rounded = (single.view(np.uint32) & 0xFF > 0) & (np.abs(values * 4 - np.rint(values * 4)) > 0)
            if rounded.any():
                return widen(single)
        elif _printed_from_single(values[:200]) is not None:
            decimals = _printed_from_single(values)
            if decimals is not None:
                return decimals
    return values


def _was_single(values: Floats) -> bool:
    return np.array_equal(values.astype(np.float32), values, equal_nan=True)


def _printed_from_single(values: Floats) -> Floats | None:
    """The decimals of six digits behind a column such as 5.6999998, 6.0999999, 5.5; None if it is no such column.

    Stata writes single precision into a text file with eight digits, and R with fifteen.
    """
    size = np.abs(values)
    ordinary = (size > 1e-13) & (size < 1e6)
    scale = _POWERS[5 - np.floor(np.log10(np.where(ordinary, size, 1))).astype(np.intp)]
    decimals = np.where(ordinary, np.rint(values * scale) / scale, values)
    moved = np.flatnonzero(ordinary & (decimals != values))
    printed, single, scale = values[moved], decimals[moved].astype(np.float32).astype(float), scale[moved]
    fits = np.abs(printed - single) < np.minimum(1e-14 * size[moved], np.abs(decimals[moved] - single))
    for finer in (scale * 100, scale * 1000):  # eight digits, and nine
        rounded = np.rint(single * finer)
        fits |= (np.abs(printed * finer - rounded) < 1e-5) & (rounded != np.rint(decimals[moved] * finer))
    return decimals if fits.all() else None
