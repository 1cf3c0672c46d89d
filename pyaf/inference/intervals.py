"""Pointwise confidence limits, and the scales on which they are computed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.special import expit, logit, ndtr, stdtr, stdtrit

from pyaf.numerics.arrays import Floats


def normal_quantile(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


def quantile(level: float, df: Floats) -> Floats:
    """Student's, which is the normal one for infinite degrees of freedom."""
    z, finite = np.full(df.shape, normal_quantile(level)), np.isfinite(df)
    if finite.any():
        z[finite] = stdtrit(df[finite], (1 + level) / 2)
    return z


@dataclass(frozen=True)
class Scale:
    """A transformation of an estimate, its derivative and its inverse. `domain` says where it is defined."""

    forward: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    domain: str = "a finite estimate"


SCALES = {
    "wald": Scale(lambda x: x, np.ones_like, lambda y: y),
    "log-complement": Scale(
        lambda x: -np.log1p(-x), lambda x: 1 / (1 - x), lambda y: -np.expm1(-y), "an estimate below 1"
    ),
    "logit": Scale(logit, lambda x: 1 / (x * (1 - x)), expit, "an estimate between 0 and 1"),
    "log": Scale(np.log, lambda x: 1 / x, np.exp, "an estimate above 0"),
}


def limits(estimate: Floats, se: Floats, z: float | Floats, interval: str) -> tuple[Floats, Floats]:
    """Wald limits on the named scale; NaN where the estimate is outside that scale's domain."""
    scale = SCALES[interval]
    with np.errstate(all="ignore"):
        centre = scale.forward(np.asarray(estimate, float))
        centre = np.where(np.isfinite(centre), centre, np.nan)
        margin = z * se * scale.slope(np.asarray(estimate, float))
        return scale.back(centre - margin), scale.back(centre + margin)


def p_value(estimate: Floats, se: Floats, df: Floats | float) -> Floats:
    """Two-sided, for the hypothesis that the estimate's true value is 0."""
    with np.errstate(all="ignore"):
        distance = -np.abs(estimate / se)
    return np.asarray(2 * np.where(np.isinf(df), ndtr(distance), stdtr(np.minimum(df, 1e9), distance)))
