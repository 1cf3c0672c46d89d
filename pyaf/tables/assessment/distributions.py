"""The mean relative risk over a normal, log-normal or gamma dose, by integration between the curve's kinks.

`log_risk` takes doses shaped (points, cells). The mean, the sd and each kink have a value for each cell.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import gammainccinv, gammaincinv, gammaln, log_ndtr, ndtr, ndtri

from pyaf.numerics.arrays import Floats

DISTRIBUTIONS = ("normal", "log-normal", "gamma")
LogRisk = Callable[[Floats], Floats]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_SCORES = np.array([-7.5, -4, -2, 0, 2, 4, 7, 12])[:, None]  # a rising curve gives weight to the upper tail
_FAR = 37.0


def quantile(distribution: str, mean: Floats, sd: Floats, share: float) -> Floats:
    if distribution == "gamma":
        return gammaincinv((mean / sd) ** 2, share) * sd**2 / mean
    if distribution == "log-normal":
        centre, spread = _of_logarithm(mean, sd)
        return np.exp(centre + spread * ndtri(share))
    return mean + sd * ndtri(share)


def normal_mean_of_straight_pieces(log_risk: LogRisk, kinks: list[Floats], mean: Floats, sd: Floats) -> Floats:
    """Where log RR = a + b t for the standard score t from t0 to t1, the piece adds
    exp(a + b^2/2) (Phi(t1 - b) - Phi(t0 - b)).
    """
    ends = np.full(len(mean), _FAR)
    scores = np.sort(np.clip([-ends, *((kink - mean) / sd for kink in kinks), ends], -_FAR, _FAR), axis=0)
    heights, widths = log_risk(mean + sd * scores), np.diff(scores, axis=0)
    b = np.where(widths > 1e-10, np.diff(heights, axis=0) / np.maximum(widths, 1e-10), 0)
    scale = heights[:-1] - b * scores[:-1] + b**2 / 2
    start, end = scores[:-1] - b, scores[1:] - b
    # In the upper tail both probabilities are close to 1, so the piece is mirrored.
    start, end = np.where(start > 0, -end, start), np.where(start > 0, -start, end)
    return (_exp(scale + log_ndtr(end)) - _exp(scale + log_ndtr(start))).sum(axis=0)


def mean_by_quadrature(
    distribution: str, log_risk: LogRisk, kinks: list[Floats], mean: Floats, sd: Floats, growth: Floats
) -> Floats:
    """`growth` is the slope of log RR at high doses, which stretches the part of a gamma's tail that matters."""
    if distribution == "normal":
        scores = [(kink - mean) / sd for kink in kinks]
        return _integral(lambda t: log_risk(mean + sd * t), _log_normal_density, _SCORES, scores)
    log_kinks = [np.log(np.maximum(kink, 1e-300)) for kink in kinks]
    if distribution == "log-normal":
        centre, spread = _of_logarithm(mean, sd)
        scores = [(kink - centre) / spread for kink in log_kinks]
        return _integral(lambda t: log_risk(np.exp(centre + spread * t)), _log_normal_density, _SCORES, scores)
    shape, rate = (mean / sd) ** 2, mean / sd**2
    distinct, which = np.unique(shape, return_inverse=True)
    grid = np.maximum(gammainccinv(distinct, ndtr(-_SCORES))[:, which], 1e-12)
    stretch = 1 / np.clip(1 - growth / rate, 0.01, 1)
    grid = np.log(np.vstack([grid, grid[[3, 5, 7]] * stretch, np.maximum(grid[0], [[1e-6], [1e-3]])]))
    return _integral(  # over y = log(rate x), whose density has no pole
        lambda y: log_risk(np.exp(y) / rate),
        lambda y: shape * y - np.exp(y) - gammaln(shape),
        grid,
        [kink + np.log(rate) for kink in log_kinks],
    )


def _integral(log_risk: LogRisk, log_density: LogRisk, grid: Floats, kinks: list[Floats]) -> Floats:
    """Gauss-Legendre on each piece. Whatever lies below the grid has the risk at its start."""
    grid = np.broadcast_to(grid, (len(grid), len(kinks[0])))
    edges = np.sort(np.vstack([grid, np.clip(kinks, grid.min(axis=0), grid.max(axis=0))]), axis=0)
    lowest = np.exp(log_risk(edges[:1]))[0]
    total = lowest.copy()
    for start, half in zip(edges[:-1], np.diff(edges, axis=0) / 2, strict=True):
        points = start + half * (1 + _NODES[:, None])
        density = log_density(points)
        total += half * (_WEIGHTS @ (_exp(log_risk(points) + density) - lowest * np.exp(density)))
    return total


def _of_logarithm(mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    variance = np.log1p((sd / mean) ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


def _log_normal_density(score: Floats) -> Floats:
    return -(score**2) / 2 - np.log(2 * np.pi) / 2


def _exp(power: Floats) -> Floats:
    """A mean relative risk this large gives a fraction of 1, and need not overflow."""
    return np.exp(np.minimum(power, 300))
