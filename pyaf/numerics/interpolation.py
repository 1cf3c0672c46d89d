"""Interpolate 1 - exp(-r L) and r L exp(-r L) in the cumulative hazard L, for all risk scores r at once."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg

from pyaf.numerics.arrays import Floats, blocks

NODES = 21
_FIRST_PANEL = 64.0  # ends where the largest r L reaches this
_GROWTH = 3.0


def panels(hazard: Floats, largest_risk: float, tolerance: float = 2e-13) -> Iterator[tuple[slice, Floats, Floats]]:
    """Cut increasing values of L into panels: (their slice, the nodes, the basis shaped (nodes, values)).

    A panel with few values takes them as its nodes, which is exact. `tolerance` is the first panel's relative error.
    """
    first = 0
    basis: Floats
    while first < len(hazard):
        from_zero = first == 0 and hazard[0] * largest_risk < _FIRST_PANEL
        end = _FIRST_PANEL / largest_risk if from_zero else _GROWTH * hazard[first]
        last = max(int(np.searchsorted(hazard, end, "right")), first + 1)
        if len(hazard) - first <= NODES:
            last = len(hazard)
        values = hazard[first:last]
        low, high = values[0], values[-1]
        if len(values) <= NODES:
            nodes, basis = values, np.eye(len(values))
        elif low == high:
            nodes, basis = values[:1], np.ones((1, len(values)))
        elif from_zero:
            half_octaves = max(int(np.ceil(2 * np.log2(high * largest_risk))), -12)
            points, series = _first_panel(half_octaves, tolerance)
            nodes, basis = high * points, _evaluate(series, values / high, times_x=True)
        else:
            points, series = _lagrange(NODES)
            nodes, basis = low + (high - low) * points, _evaluate(series, (values - low) / (high - low))
        yield slice(first, last), nodes, basis
        first = last


@cache
def _lagrange(size: int) -> tuple[Floats, Floats]:
    """Chebyshev nodes on (0, 1), and the Chebyshev series of each node's Lagrange polynomial."""
    points = chebyshev.chebpts1(size)
    return (points + 1) / 2, np.linalg.inv(chebyshev.chebvander(points, size - 1)).T


@cache
def _first_panel(half_octaves: int, tolerance: float) -> tuple[Floats, Floats]:
    """Nodes and series for f(L)/L on (0, 1), for all r up to 2^(half_octaves/2).

    Dividing by L keeps the earliest times' relative accuracy. The functions span far fewer dimensions than a
    polynomial needs, so a pivoted QR keeps only the nodes from which the others follow.
    """
    largest = 2 ** (half_octaves / 2)
    points, series = _lagrange(int(10 + 5 * np.sqrt(largest)))
    risk = largest * _lagrange(100)[0][:, None]
    scale = -np.expm1(-risk) * points
    functions = np.vstack([-np.expm1(-risk * points) / scale, risk * points * np.exp(-risk * points) / scale])
    triangle, order = linalg.qr(functions, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(triangle)) > tolerance * abs(triangle[0, 0]))
    weights = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])
    kept = points[order[:rank]]
    return kept, weights @ series[order] / kept[:, None]


def _evaluate(series: Floats, x: Floats, times_x: bool = False) -> Floats:
    """Each Chebyshev series on (0, 1) at each x, perhaps multiplied by x."""
    basis = np.empty((len(series), len(x)))
    buffer = np.empty((series.shape[1], min(len(x), 4096)))
    for block in blocks(len(x), 4096):
        u, polynomials = 2 * x[block] - 1, buffer[:, : block.stop - block.start]
        polynomials[0] = x[block] if times_x else 1
        np.multiply(polynomials[0], u, out=polynomials[1])
        u *= 2
        for before, last, new in zip(polynomials, polynomials[1:], polynomials[2:], strict=False):
            np.multiply(u, last, out=new)
            new -= before
        np.matmul(series, polynomials, out=basis[:, block])
    return basis
