"""Interpolate functions such as 1 - exp(-r L) in the cumulative hazard L, for all risk scores r at once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev

from pyaf.arrays import Floats, blocks

NODES = 18
_FIRST_PANEL = 6.0  # ends where the largest r L reaches this
_GROWTH = 3.0
_POINTS = chebyshev.chebpts1(NODES)
_TO_LAGRANGE = np.linalg.inv(chebyshev.chebvander(_POINTS, NODES - 1)).T


def panels(hazard: Floats, largest_risk: float) -> Iterator[tuple[slice, Floats, Floats]]:
    """Cut increasing values of L into panels: (their slice, the nodes, the basis shaped (nodes, values)).

    The functions must vanish at L = 0. A panel with few values takes them as its nodes, which is exact.
    """
    first = 0
    while first < len(hazard):
        from_zero = first == 0 and hazard[0] * largest_risk < _FIRST_PANEL
        end = _FIRST_PANEL / largest_risk if from_zero else _GROWTH * hazard[first]
        last = max(int(np.searchsorted(hazard, end, "right")), first + 1)
        if len(hazard) - first <= NODES:
            last = len(hazard)
        values = hazard[first:last]
        low, high = 0.0 if from_zero else values[0], values[-1]
        if len(values) <= NODES:
            yield slice(first, last), values, np.eye(len(values))
        elif low == high:
            yield slice(first, last), values[:1], np.ones((1, len(values)))
        else:
            nodes = low + (high - low) * (_POINTS + 1) / 2
            yield slice(first, last), nodes, _basis(values, low, high, nodes if from_zero else None)
        first = last


def _basis(values: Floats, low: float, high: float, nodes: Floats | None) -> Floats:
    """With `nodes`, interpolate f(L)/L instead of f, so that the earliest times keep their relative accuracy."""
    basis = np.empty((NODES, len(values)))
    transform = _TO_LAGRANGE if nodes is None else _TO_LAGRANGE / nodes[:, None]
    for block in blocks(len(values), 4096):
        basis[:, block] = (
            transform @ chebyshev.chebvander(2 * (values[block] - low) / (high - low) - 1, NODES - 1).T
        )
        if nodes is not None:
            basis[:, block] *= values[block]
    return basis
