"""The Cox engine: start-stop rows, strata, weights, counts, offsets, and Efron's or Breslow's ties."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.outcomes import FollowUp
from pyaf.data.sample import Sample
from pyaf.errors import DataError
from pyaf.models.denominators import Denominators, Jumps
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Ints, gram, group_sums
from pyaf.numerics.newton import Control, Maximum, maximise

TIES = ("efron", "breslow")


@dataclass(frozen=True)
class _Point:
    loglik: float
    score: Floats
    information: Floats
    risk: Floats  # by row: exp(centred linear predictor)
    exposure: Floats  # by row: the baseline hazard that it lived through
    jumps: Jumps
    s1: Floats  # (columns, jumps)
    e1: Floats  # (columns, tied jumps)


class PartialLikelihood(Denominators):
    def __init__(
        self, z: Floats, offset: Floats | None, sets: RiskSets, mass: Floats, frequency: Floats, efron: bool
    ) -> None:
        super().__init__(sets, mass, frequency, efron)
        self.z, self.offset, self.observed = z, offset, mass * sets.event

    def __call__(self, beta: Floats) -> _Point:
        z, sets, tied, rows = self.z, self.sets, self.tied, self.tied_rows
        eta = beta @ z if self.offset is None else beta @ z + self.offset
        loglik = float(self.observed @ eta)
        risk = np.exp(eta, out=eta)
        weighted = self.mass * risk
        jumps = self.jumps(sets.at_risk(weighted), group_sums(self.tied_group, weighted[rows], len(tied)))
        s1 = np.empty((len(z), sets.size))
        for out, column in zip(s1, z, strict=True):
            out[:] = sets.at_risk(column * weighted)
        e1 = group_sums(self.tied_group, (z[:, rows] * weighted[rows]).T, len(tied)).T
        exposure = self.exposure(jumps)
        expected = np.multiply(weighted, exposure, out=weighted)
        loglik -= jumps.log_denominator.sum()
        information = self.information(expected, jumps, s1, e1)
        return _Point(loglik, z @ (self.observed - expected), information, risk, exposure, jumps, s1, e1)

    def exposure(self, jumps: Jumps) -> Floats:
        exposure = self.sets.while_at_risk(jumps.hazard)
        exposure[self.tied_rows] -= jumps.hazard_f[self.tied_group]
        return exposure

    def information(self, expected: Floats, jumps: Jumps, s1: Floats, e1: Floats) -> Floats:
        return self.less_means(gram(self.z, expected), jumps, s1, e1)


@dataclass(frozen=True)
class Trend:
    """What tests whether the coefficients drift with g(t): the score of the added terms g(t) z, at 0.

    `mixed` is their information with z and `information` their own; `scores` splits the score by row.
    """

    score: Floats
    mixed: Floats
    information: Floats
    scores: Floats | None


@dataclass(frozen=True)
class CoxFit:
    """A fitted Cox model. Risk scores and hazards refer to each stratum's `centre`.

    An influence is the derivative with respect to one row's weight. At fixed coefficients that of
    `hazard[j]` is `event_influence[i]` at the row's own event, less `risk[i] * hazard_variance[j]` while
    it is at risk; `hazard_slope[:, j]` is minus the derivative of `hazard[j]` in the coefficients.
    """

    maximum: Maximum
    sets: RiskSets
    centre: Floats  # (strata, columns)
    offset_centre: Floats  # (strata,)
    risk: Floats
    hazard: Floats
    hazard_variance: Floats
    hazard_slope: Floats
    event_influence: Floats
    martingale: Floats
    scores: Floats  # (rows, columns): R's score residuals
    trend: Trend | None = None
    source: tuple[PartialLikelihood, _Point, FollowUp, Floats] | None = None

    @property
    def coefficients(self) -> Floats:
        return self.maximum.parameters

    def influence(self, gradient: Floats | None = None) -> Floats:
        """Each row's influence on the coefficients, (rows, columns), or on gradient' beta, (rows, k)."""
        loading = self.maximum.covariance if gradient is None else self.maximum.covariance @ gradient
        return (loading.T @ self.scores.T).T

    def robust_covariance(self, sample: Sample) -> Floats:
        """The sandwich covariance of the coefficients, over the sample's independent units."""
        units = sample.unit_sums(sample.person_sums(self.influence()))
        return units.T @ units

    def risk_scores(self, predictors: Predictors) -> Floats:
        """exp(linear predictor) of any rows, relative to the centre of their stratum."""
        return self.centred(predictors)[1]

    def hazard_influence(self, loading: Floats) -> Floats:
        """Each row's influence on `loading @ hazard`, directly and through the coefficients."""
        direct = self.event_influence * loading[self.sets.stop - 1]
        direct -= self.risk * self.sets.while_at_risk(loading * self.hazard_variance)
        return direct - self.scores @ (self.maximum.covariance @ (self.hazard_slope @ loading))

    def centred(self, predictors: Predictors) -> tuple[Floats, Floats]:
        """The centred covariates (columns, rows) and the risk scores of any rows."""
        z, offset = centre_rows(predictors, self.centre, self.offset_centre)
        with np.errstate(over="ignore"):
            return z, np.exp(self.coefficients @ z + (0 if offset is None else offset))


def centre_rows(predictors: Predictors, centre: Floats, offset_centre: Floats) -> tuple[Floats, Floats | None]:
    stratum: Ints | list[int] = [0] if predictors.strata is None else predictors.strata.codes
    offset = None if predictors.offset is None else predictors.offset - offset_centre[stratum]
    return np.subtract(predictors.x.T, centre.T[:, stratum], order="C"), offset


def fit_cox(
    follow_up: FollowUp,
    predictors: Predictors,
    weight: Floats | None = None,
    frequency: Floats | None = None,
    *,
    ties: str = "efron",
    control: Control | None = None,
    start: Floats | None = None,
    drift: Callable[[Floats], Floats] | None = None,
    drift_scores: bool = False,
) -> CoxFit:
    """Maximise the partial likelihood. A row with `frequency` f is the same as f rows.

    `drift` is the function of time for `CoxFit.trend`; its scores by row are computed only on request.
    """
    n, p = predictors.x.shape
    if not follow_up.event.any():
        raise DataError(f"There are no events in the {n:,} rows used. Check the coding of the status.")
    frequency = np.ones(n) if frequency is None else frequency
    mass = frequency if weight is None else weight * frequency
    stratum = None if predictors.strata is None else predictors.strata.codes
    centre = _means(predictors.x, mass, stratum)
    offset_centre: Floats = np.zeros(1)
    if predictors.offset is not None:
        offset_centre = _means(predictors.offset[:, None], mass, stratum)[:, 0]
    z, offset = centre_rows(predictors, centre, offset_centre)
    if offset is not None and np.abs(offset).max() > 300:
        raise DataError("The offset is too large to be a log hazard ratio. Take its logarithm, or change its unit.")
    sets = RiskSets.of(follow_up, stratum)
    likelihood = PartialLikelihood(z, offset, sets, mass, frequency, ties == "efron")
    # The second term judges a column that only rounding keeps from being constant.
    size = (np.einsum("ji,ji->j", z, z) / n + 1e-14 * (centre**2).max(axis=0)) * likelihood.event_mass.sum()
    start = np.zeros(p) if start is None else start
    maximum, point = maximise(likelihood, start, control or Control(), np.ptp(z, axis=1), size)
    trend = None if drift is None else _trend(likelihood, point, drift(sets.times), drift_scores)
    if maximum.diverging.any():
        maximum = replace(maximum, eventless=predictors.eventless(follow_up.event))
    fit = _with_influence(likelihood, maximum, point, centre, offset_centre)
    return replace(fit, trend=trend, source=(likelihood, point, follow_up, frequency))


def _trend(model: PartialLikelihood, point: _Point, g: Floats, by_row: bool) -> Trend:
    g = g - np.average(g, weights=model.event_mass)
    once, twice = point.jumps.times(g, model.tied), point.jumps.times(g**2, model.tied)
    expected = point.risk * model.exposure(once)
    residual = model.sets.event * g[model.sets.stop - 1] - expected
    return Trend(
        model.z @ (model.mass * residual),
        model.information(model.mass * expected, once, point.s1, point.e1),
        model.information(model.mass * point.risk * model.exposure(twice), twice, point.s1, point.e1),
        _scores(model, point, once, residual)[0] if by_row else None,
    )


def _means(x: Floats, mass: Floats, stratum: Ints | None) -> Floats:
    if stratum is None:
        return (mass @ x / mass.sum())[None]
    totals = np.bincount(stratum, mass)
    return group_sums(stratum, (x.T * mass).T, len(totals)) / np.where(totals > 0, totals, 1)[:, None]


def _scores(model: PartialLikelihood, point: _Point, jumps: Jumps, martingale: Floats) -> tuple[Floats, Floats]:
    """The score residuals (rows, columns), and the slope of each jump of the hazard."""
    risk, rows = point.risk, model.tied_rows
    slope, event_mean, unused = model.means(jumps, point.s1, point.e1)
    scores = model.z * martingale
    for j, score in enumerate(scores):
        score += risk * model.sets.while_at_risk(slope[j])
        score[model.events] -= event_mean[j, model.event_jump]
        score[rows] -= risk[rows] * unused[j, model.tied_group]
    return scores.T, slope


def _with_influence(
    model: PartialLikelihood, maximum: Maximum, point: _Point, centre: Floats, offset_centre: Floats
) -> CoxFit:
    sets, events, jump = model.sets, model.events, model.event_jump
    jumps, risk, rows, group = point.jumps, point.risk, model.tied_rows, model.tied_group
    martingale = sets.event - risk * point.exposure
    scores, slope = _scores(model, point, jumps, martingale)
    event_influence = np.zeros(len(risk))
    event_influence[events] = (jumps.hazard / model.event_mass)[jump]
    event_influence[rows] += risk[rows] * jumps.square_f[group]
    return CoxFit(
        maximum=maximum,
        sets=sets,
        centre=centre,
        offset_centre=offset_centre,
        risk=risk,
        hazard=jumps.hazard,
        hazard_variance=jumps.square,
        hazard_slope=slope,
        event_influence=event_influence,
        martingale=martingale,
        scores=scores,
    )
