"""The estimators for stratified 2x2 tables. A single table is one stratum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from pyaf.inference.propagation import propagate
from pyaf.numerics.arrays import Floats
from pyaf.tables.common import Ratio

Design = Literal["cohort", "case-control", "person-time"]


@dataclass(frozen=True)
class Strata:
    """By stratum, the exposed and unexposed cases (a, b) and what they are set against (D1, D0).

    That base is the group's size in a cohort, the controls in a case-control study, or the person-time.
    """

    design: Design
    a: Floats
    b: Floats
    base1: Floats
    base0: Floats


def _over(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


def weighted_sum(strata: Strata, among_exposed: bool, fixed_exposure: bool = False) -> Ratio:
    """F*/F = sum_j b_j (1 + D1_j/D0_j) / (a + b), or among the exposed sum_j (b_j D1_j/D0_j) / a.

    With g the gradient of its logarithm in the counts x, the variance is sum x g^2, less (sum x g)^2 / sum x
    for each group of fixed size (Walter 1976, Whittemore 1982). For the whole sample, for the cases and for
    the controls that term is 0, because the ratio does not change when such a group is scaled.
    """
    a, b = strata.a, strata.b
    ratio, gradient = weighted_sum_gradient(strata, among_exposed)
    cells = np.array([a, b, strata.base1, strata.base0])
    if strata.design == "cohort":
        cells[2:] -= cells[:2]
        gradient[:2] += gradient[2:]  # a case also adds to the size of its group
    terms = cells * gradient**2
    variance = terms[:2].sum() if strata.design == "person-time" else terms.sum()
    if fixed_exposure:
        for group in (slice(0, 4, 2), slice(1, 4, 2)):
            variance -= _over((cells * gradient)[group].sum(axis=0) ** 2, cells[group].sum(axis=0)).sum()
    return Ratio(ratio, max(variance, 0.0))


def weighted_sum_gradient(strata: Strata, among_exposed: bool) -> tuple[float, Floats]:
    """F*/F and the gradient of its logarithm in (a, b, D1, D0), shaped (4, strata)."""
    unexposed_count = 0.0 if among_exposed else 1.0
    odds, rate = _over(strata.base1, strata.base0), _over(strata.b, strata.base0)
    expected = strata.b @ (odds + unexposed_count)
    observed = strata.a.sum() + unexposed_count * strata.b.sum()
    gradient = np.array([np.zeros(len(odds)), odds + unexposed_count, rate, -rate * odds]) / expected
    gradient[:2] -= np.array([[1], [unexposed_count]]) / observed
    return expected / observed, gradient


def cross_products(strata: Strata) -> tuple[Floats, Floats, Floats]:
    """G_j = a_j D0_j/N_j, H_j = b_j D1_j/N_j and 1/N_j, where N_j is the stratum's subjects or person-time."""
    size = strata.base1 + strata.base0 + (strata.a + strata.b if strata.design == "case-control" else 0)
    weight = _over(np.ones(len(size)), size)
    return strata.a * strata.base0 * weight, strata.b * strata.base1 * weight, weight


def common_ratio(strata: Strata) -> tuple[float, float]:
    """The Mantel-Haenszel ratio R = sum G / sum H and the variance of log R, which holds in sparse strata too.

    Odds ratio: Robins, Breslow and Greenland (1986). Risk and rate ratios: Greenland and Robins (1985).
    """
    g, h, weight = cross_products(strata)
    if strata.design == "case-control":
        p = (strata.a + strata.base0) * weight
        variance = (p / g.sum() + (1 - p) / h.sum()) @ (g / g.sum() + h / h.sum()) / 2
    else:
        spread = strata.base1 * strata.base0 * (strata.a + strata.b) * weight**2
        if strata.design == "cohort":
            spread -= strata.a * strata.b * weight
        variance = max(spread.sum(), 0) / (g.sum() * h.sum())
    return g.sum() / h.sum(), variance


def mantel_haenszel(strata: Strata, among_exposed: bool) -> Ratio:
    """F*/F = 1 - p + p/R, where p is the exposed share of the n cases; among the exposed, 1/R (Greenland 1987).

    Var(p) = p(1 - p)/n and Cov(p, log R) = k/n. For odds and rate ratios k = 1. For a risk ratio the cases are
    binomial and k = 1 - ((1 - p) R + p) sum(a_j b_j/N_j) / sum G_j, which needs no rare disease.
    """
    ratio, variance = common_ratio(strata)
    if among_exposed:
        return Ratio(1 / ratio, variance)
    p, covariance = _share_of_cases(strata)
    value = 1 - p + p / ratio
    gradient = np.array([-p / ratio, 1 / ratio - 1]) / value
    return Ratio(value, float(gradient @ covariance @ gradient))


def _share_of_cases(strata: Strata) -> tuple[float, Floats]:
    """p, and the covariance of (log R, p)."""
    ratio, variance = common_ratio(strata)
    cases = strata.a.sum() + strata.b.sum()
    p, k = strata.a.sum() / cases, 1.0
    if strata.design == "cohort":
        g, _, weight = cross_products(strata)
        k -= ((1 - p) * ratio + p) * (strata.a * strata.b) @ weight / g.sum()
    return p, np.array([[variance, k / cases], [k / cases, p * (1 - p) / cases]])


def propagated(strata: Strata, among_exposed: bool, fixed_exposure: bool, z: float) -> tuple[float, float]:
    """The limits of F*/F by propagation, from the common ratio and the logit of the exposed share of the cases."""
    ratio, variance = common_ratio(strata)
    if among_exposed or fixed_exposure:  # the share exposed is known, so the ratio's limits are substituted
        exposed = 1.0 if among_exposed else strata.base1.sum() / (strata.base1 + strata.base0).sum()
        greatest, least = 1 / (1 - exposed + exposed * ratio * np.exp(np.array([-z, z]) * np.sqrt(variance)))
        return least, greatest
    p, covariance = _share_of_cases(strata)
    scale = np.array([1, 1 / (p * (1 - p))])

    def value(points: Floats) -> Floats:
        return 1 - expit(points[:, 1]) * (1 - np.exp(-points[:, 0]))

    return propagate(value, np.array([np.log(ratio), logit(p)]), covariance * np.outer(scale, scale), z)
