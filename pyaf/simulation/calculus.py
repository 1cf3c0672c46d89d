"""The integrals and roots behind a cohort's true values."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from pyaf.numerics.arrays import Floats

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def integral(function: Callable[[Floats], Floats], end: Floats | float) -> Floats:
    """From 0 to `end` for each kind of person, by Gauss-Legendre on panels that shrink towards both ends.

    Adaptive quadrature is far slower here, and can miss an integrand that lives in a sliver near 0.
    """
    edges = np.concatenate([[0], 0.5 ** np.arange(40, 0, -1), 1 - 0.25 ** np.arange(1, 16), [1]])
    panels = itertools.pairwise(edges)
    return np.asarray(end) * sum(
        (b - a) / 2 * _WEIGHTS @ function((a + (b - a) * (_POINTS[:, None] + 1) / 2) * end) for a, b in panels
    )


def solve(function: Callable[[float], float], typical: float) -> float | None:
    """The time at which a monotone function is 0, within nine orders of magnitude of a typical one."""
    from scipy.optimize import brentq

    low, high = math.log(typical * 1e-9), math.log(typical * 1e9)
    if function(math.exp(low)) * function(math.exp(high)) > 0:
        return None
    return math.exp(brentq(lambda u: function(math.exp(u)), low, high, xtol=1e-13))
