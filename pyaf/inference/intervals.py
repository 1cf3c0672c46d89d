"""Pointwise confidence limits."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np
from scipy.special import stdtrit

from pyaf.numerics.arrays import Floats


def normal_quantile(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


def quantile(level: float, df: Floats) -> Floats:
    """Student's, which is the normal one for infinite degrees of freedom."""
    z, finite = np.full(df.shape, normal_quantile(level)), np.isfinite(df)
    if finite.any():
        z[finite] = stdtrit(df[finite], (1 + level) / 2)
    return z


def limits(estimate: Floats, se: Floats, z: float | Floats, interval: str) -> tuple[Floats, Floats]:
    """Wald limits on the named scale; NaN where the estimate is outside that scale's domain."""
    margin = np.multiply.outer([-1, 1], z * se)
    with np.errstate(all="ignore"):
        if interval == "wald":
            ends = estimate + margin
        elif interval == "log-complement":
            ends = np.where(estimate < 1, 1 - (1 - estimate) * np.exp(-margin / (1 - estimate)), np.nan)
        else:
            ends = 1 / (1 + np.exp(-np.log(estimate / (1 - estimate)) - margin / (estimate * (1 - estimate))))
    return ends[0], ends[1]
