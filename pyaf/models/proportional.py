"""The score test of proportional hazards (Grambsch and Therneau 1994), as R's `cox.zph` computes it.

It adds the terms g(t) z to the fitted model, with coefficients of 0. With their score U, their information I_gg, and
their information I_zg with the fitted terms, the statistic is U' (I_gg - I_gz V I_zg)^-1 U.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from pyaf.data.sample import Sample
from pyaf.models.cox import CoxFit
from pyaf.models.denominators import Jumps
from pyaf.models.partial_likelihood import PartialLikelihood, ScoreResiduals
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Mask, blocks, products


def _time_scale(fit: CoxFit, model: PartialLikelihood) -> Floats:
    """g(t) at each jump: the Kaplan-Meier risk of all strata together just before it, which no outlier dominates."""
    if len(fit.sets.bounds) == 2:
        return _risk_before(model.event_count, fit.sets.at_risk(model.frequency))
    assert fit.follow_up is not None
    pooled = RiskSets.of(fit.follow_up)
    place = np.searchsorted(pooled.times, fit.sets.times)
    return _risk_before(np.bincount(place, model.event_count), pooled.at_risk(model.frequency))[place]


def _risk_before(events: Floats, at_risk: Floats) -> Floats:
    risk = np.zeros(len(events))
    risk[1:] = 1 - np.cumprod(1 - events[:-1] / at_risk[:-1])
    return risk


@dataclass(frozen=True)
class _Terms:
    """U, I_zg and I_gg for the added terms of some `columns`."""

    columns: Mask
    score: Floats
    mixed: Floats
    own: Floats

    def only(self, columns: Mask) -> _Terms:
        kept = columns[self.columns]
        return _Terms(columns, self.score[kept], self.mixed[:, kept], self.own[kept][:, kept])


@dataclass(frozen=True)
class _Drift:
    """What the tests of all columns share. The sums in `once` carry a factor g(t), and those in `twice` g(t)^2."""

    residuals: ScoreResiduals
    once: Jumps
    twice: Jumps
    expected_once: Floats  # by row: w r x the sum of g dL
    expected_twice: Floats
    weighted_martingale: Floats

    @classmethod
    def of(cls, fit: CoxFit) -> _Drift:
        assert fit.residuals is not None
        model, point = fit.residuals.model, fit.residuals.point
        g = _time_scale(fit, model)
        g -= g @ model.event_mass / model.event_mass.sum()
        once = point.jumps.times(g, model.tied)
        twice = once.times(g, model.tied)
        first, second = (model.exposure(jumps.hazard, jumps.hazard_f) for jumps in (once, twice))
        first *= point.risk
        second *= point.risk
        martingale = -first
        np.add.at(martingale, model.events, g.take(model.event_jump))
        residuals = ScoreResiduals(model, point, once, martingale)
        return cls(residuals, once, twice, model.weighted(first), model.weighted(second), model.weighted(martingale))

    def terms(self, columns: Mask) -> _Terms:
        model, s1, e1 = self.residuals.model, self.residuals.point.s1, self.residuals.point.e1
        tested = model.z.only(columns)
        if tested.width <= 12:  # with more columns, the whole weighted X'X is the quicker way to I_zg
            mixed, own = np.zeros((model.z.width, tested.width)), np.zeros((tested.width, tested.width))
            for rows in blocks(tested.rows, 200_000 // tested.width):
                z = tested.take(rows).dense()
                mixed += model.z.take(rows).sums(z * self.expected_once[rows]).T
                own += products(z * self.expected_twice[rows], z)
        else:
            mixed, own = model.z.gram(self.expected_once)[:, columns], tested.gram(self.expected_twice)
        mixed -= model.mean_products(self.once, s1, e1, columns)
        own -= model.mean_products(self.twice, s1[columns], e1[columns], columns[columns])
        return _Terms(columns, tested.sums(self.weighted_martingale), mixed, own)


def _drift(fit: CoxFit) -> _Drift:
    if "drift" not in fit.cache:
        fit.cache["drift"] = _Drift.of(fit)
    return fit.cache["drift"]


def _terms(fit: CoxFit, columns: Mask) -> _Terms:
    """The fit keeps the last terms, since those of any of their columns can be read off them."""
    last: _Terms | None = fit.cache.get("drift terms")
    if last is None or (columns & ~last.columns).any():
        last = fit.cache["drift terms"] = _drift(fit).terms(columns)
    return last.only(columns)


def _testable(fit: CoxFit, columns: Mask) -> Mask:
    return columns & ~fit.maximum.aliased & ~fit.maximum.diverging


def prepare_drift_tests(fit: CoxFit, columns: Mask) -> None:
    """Pass over the rows once for all the tests that concern some of these columns."""
    columns = _testable(fit, columns)
    if columns.any():
        _terms(fit, columns)


def drift_test(fit: CoxFit, columns: Mask, sample: Sample, robust: bool = False) -> tuple[float, int, float]:
    """Chi-square, degrees of freedom and p for the coefficients of `columns` being constant over time.

    The variance is `robust`, or else from the model. The figures are NaN where time does not vary enough.
    """
    columns = _testable(fit, columns)
    count = int(columns.sum())
    if not count:
        return np.nan, count, np.nan
    terms = _terms(fit, columns)
    score, mixed, own = terms.score, terms.mixed, terms.own
    variance = own - mixed.T @ fit.maximum.covariance @ mixed
    if not (np.diag(variance) > 1e-9 * np.abs(np.diag(own))).all():
        return np.nan, count, np.nan
    if robust:
        residuals = _drift(fit).residuals.columns(columns).T
        units = sample.unit_sums(sample.person_sums(residuals - fit.influence(mixed)))
        variance = units.T @ units
    scale = np.sqrt(np.diag(variance))
    score = score / scale
    if count == 1:
        statistic = float(score[0] ** 2)
    else:
        statistic = float(score @ np.linalg.pinv(variance / np.outer(scale, scale), 1e-12, hermitian=True) @ score)
    return statistic, count, float(chdtrc(count, statistic))
