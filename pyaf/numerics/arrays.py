"""Array types, and sums over windows of an index that stay accurate whatever the magnitudes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# The names tell the reader the dtype. numpy's stubs cannot follow it (they take a weighted bincount for integers).
Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[Any]


@cache
def keep_memory() -> None:
    """Free one large block, after which glibc keeps freed memory for the next array instead of returning it.

    Page faults otherwise take a quarter of the time of a Cox analysis of 10,000 people.
    """
    np.empty(30 << 20, np.uint8)


def blocks(size: int, length: int) -> Iterator[slice]:
    """Cut `range(size)` into slices, so that the work on each stays in cache."""
    return (slice(first, min(first + length, size)) for first in range(0, size, length))


def spread_out(size: int, most: int) -> Ints:
    """At most `most` evenly spaced positions of `range(size)`, the first and the last among them."""
    if size <= most or most < 2:
        return np.arange(min(size, most), dtype=np.intp)
    return np.rint(np.arange(most) * ((size - 1) / (most - 1))).astype(np.intp)


def unrepeated(values: Floats) -> Floats:
    """The values, or just the first if they are one number that was broadcast to every row."""
    return values[:1] if values.strides == (0,) else values


def value_range(values: Floats) -> tuple[float, float]:
    """The least and the greatest of the values that are not missing."""
    low = values.min()
    return (np.nanmin(values), np.nanmax(values)) if np.isnan(low) else (low, values.max())


def group_sums(group: Ints, values: Floats, size: int) -> Floats:
    """Add the rows of `values`, shaped (n, ...), within groups 0..size-1."""
    if values.ndim == 1:
        totals = np.zeros(size)  # adding in place is a third quicker than bincount
        np.add.at(totals, group.astype(np.intp, copy=False), values.astype(float, copy=False))
        return totals
    columns = values.reshape(len(values), math.prod(values.shape[1:])).T
    sums = np.empty((len(columns), size))
    for out, column in zip(sums, columns, strict=True):
        out[:] = group_sums(group, column, size)
    return sums.T.reshape(size, *values.shape[1:])


def weighted_group_sums(group: Ints, weight: Floats | None, columns: Floats, size: int) -> Floats:
    """Add weight x column within groups 0..size-1, for `columns` shaped (columns, rows). Returns (columns, size)."""
    sums, rows = np.empty((len(columns), size)), len(group)
    if len(columns) * rows < 40_000 or len(columns) <= (10 if weight is None else 2):
        for out, column in zip(sums, columns, strict=True):
            out[:] = group_sums(group, column if weight is None else column * weight, size)
        return sums
    # A sparse product weighs and adds in one pass, which repays setting it up.
    membership = sparse.csc_array(
        (np.ones(rows) if weight is None else weight, group, np.arange(rows + 1)), (size, rows)
    )
    for out, column in zip(sums, columns, strict=True):
        out[:] = membership @ column
    return sums


def products(left: Floats, right: Floats) -> Floats:
    """left @ right.T, for two arrays of a few long rows. With AVX-512, small products run at twice the speed."""
    total = np.zeros((len(left), len(right)))
    for part in blocks(left.shape[1], max(600_000 // (total.size or 1), 2000)):
        total += left[:, part] @ right[:, part].T
    return total


def gram(columns: Floats, weight: Floats) -> Floats:
    """The sum of weight x z z' over the rows, for `columns` shaped (columns, rows)."""
    count = len(columns)
    total = np.zeros((count, count))
    symmetric = count > 8 and weight.min(initial=0) >= 0  # A A' takes half the work of A B'
    for rows in blocks(len(weight), 8192):
        part = columns[:, rows]
        if symmetric:
            scaled = part * np.sqrt(weight[rows])
            total += scaled @ scaled.T
        else:
            total += (part * weight[rows]) @ part.T
    return total


def stable_order(codes: Ints) -> Ints:
    """A stable argsort of codes below 2^31."""
    return in_order(codes)[0]


def in_order(codes: Ints) -> tuple[Ints, Ints]:
    """`stable_order`, and the sorted codes. Sorting them with their position attached is several times faster."""
    if len(codes) and codes.max() < 256 and codes.min() >= 0:
        order = codes.astype(np.uint8).argsort(kind="stable")  # one pass of a radix sort
        return order, codes.take(order)
    keys, order = np.left_shift(codes, 32, dtype=np.int64), np.arange(len(codes), dtype=np.int64)
    keys |= order
    keys.sort()
    np.bitwise_and(keys, 0xFFFFFFFF, out=order)
    keys >>= 32
    return order, keys


def distinct_and_ranks(values: Floats) -> tuple[Floats, Ints, Ints]:
    """`np.unique` with the inverse, for finite numbers, and an order that sorts them.

    Sorting numbers is several times faster than finding their order, so each one's last bits give way to its position.
    A second sort, which finds little to do, mends the order of those that differ in the last bits alone.
    """
    if len(values) < 2000 or values.dtype != np.float64 or not values.min() >= 0:
        order = values.argsort()
    else:
        last_bits = (1 << (len(values) - 1).bit_length()) - 1
        order = (values + 0.0).view(np.int64)  # integers in the same order; adding 0 turns -0 into 0
        order &= ~last_bits
        order |= np.arange(len(values))
        order.sort()
        order &= last_bits
    ordered = values.take(order)
    if (ordered[1:] < ordered[:-1]).any():
        mended = ordered.argsort(kind="stable")
        order, ordered = order.take(mended), ordered.take(mended)
    is_new = np.ones(len(values), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_new[1:])
    ranks = np.empty(len(values), np.intp)
    ranks[order] = np.cumsum(is_new) - 1
    return ordered.compress(is_new), ranks, order


def split_groups(group: Ints, size: int) -> list[Ints]:
    """The positions of each of the groups 0..size-1, in increasing order."""
    if size <= 4:
        return [np.flatnonzero(group == k) for k in range(size)]
    return np.split(stable_order(group), np.cumsum(np.bincount(group, minlength=size))[:-1])


def expand_ranges(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """List every (i, j) with start[i] <= j < stop[i]."""
    length = stop - start
    owner = np.repeat(np.arange(len(start), dtype=np.intp), length)
    return owner, np.arange(len(owner), dtype=np.intp) - (np.cumsum(length) - stop)[owner]


def prefix_sums(values: Floats) -> Floats:
    """Running sums along the last axis, with a leading zero."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    values.cumsum(axis=-1, out=sums[..., 1:])
    return sums


def suffix_sums(values: Floats) -> Floats:
    """Sums from each position to the end along the last axis, with a trailing zero."""
    return prefix_sums(values[..., ::-1])[..., ::-1]


def sums_to_end(values: Floats) -> Floats:
    """Replace each entry by the sum from it to the end of the last axis."""
    backwards = values[..., ::-1]
    backwards.cumsum(axis=-1, out=backwards)
    return values


def _exact_parts(values: Floats) -> tuple[Floats, Floats]:
    """Split values into a part whose sums have no rounding error, and a tiny remainder.

    A difference of two running sums then keeps about 30 digits rather than 16 (the error-free
    extraction of Rump, Ogita and Oishi 2008).
    """
    shift = np.ldexp(4.0, np.frexp(np.abs(values).sum())[1])
    coarse = (values + shift) - shift
    return coarse, values - coarse


def covering_sums(values: Floats, start: Ints | None, stop: Ints, size: int) -> Floats:
    """For each j < size, the sum of values[i] over the windows with start[i] <= j < stop[i].

    `start=None` means that every window starts at 0.
    """
    if start is None:
        return sums_to_end(np.bincount(stop, values, size + 1)[1:].astype(float, copy=False))
    sums = np.zeros(size)
    for part in _exact_parts(values):
        net = np.bincount(stop, part, size + 1) - np.bincount(start, part, size + 1)
        sums += sums_to_end(net[1:])
    return sums


def window_sums(values: Floats, start: Ints | None, stop: Ints) -> Floats:
    """For each window i, the sum of values[j] over start[i] <= j < stop[i]."""
    if start is None:
        return prefix_sums(values).take(stop)
    coarse, fine = map(prefix_sums, _exact_parts(values))
    sums = np.empty(len(stop))
    for rows in blocks(len(stop), 16384):
        first, last = start[rows], stop[rows]
        np.add(coarse.take(last) - coarse.take(first), fine.take(last) - fine.take(first), out=sums[rows])
    return sums
