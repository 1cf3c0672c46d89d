"""The Cox engine: start-stop rows, strata, weights, counts, offsets, and Efron's or Breslow's ties."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.outcomes import FollowUp
from pyaf.data.sample import Sample
from pyaf.errors import DataError
from pyaf.models.partial_likelihood import Covariates, PartialLikelihood, ScoreResiduals
from pyaf.models.risk_sets import RiskSets
from pyaf.models.shortcut import maximise_quickly
from pyaf.numerics.arrays import Floats, Ints, blocks
from pyaf.numerics.matrix import check_cells
from pyaf.numerics.newton import Control, Maximum, maximise

TIES = ("efron", "breslow")


class Trend:
    """Fits that the first release stored can hold one. Nothing reads it."""


@dataclass(frozen=True)
class CoxFit:
    """A fitted Cox model. Risk scores and hazards refer to each stratum's `centre`.

    An influence is the derivative with respect to one row's weight. At fixed coefficients that of
    `hazard[j]` is `event_influence[i]` at the row's own event, less `risk[i] * hazard_variance[j]` while
    it is at risk; `hazard_slope[:, j]` is minus the derivative of `hazard[j]` in the coefficients.

    `residuals` gives the rows' scores, unless they are written out in `given_scores`.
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
    residuals: ScoreResiduals | None = None
    given_scores: Floats | None = None
    follow_up: FollowUp | None = None
    cache: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("cache", "scores", "_influence")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The first release stored the scores."""
        vars(self).update({"given_scores": state.pop("scores", None), "cache": {}} | state)

    @property
    def coefficients(self) -> Floats:
        return self.maximum.parameters

    @cached_property
    def scores(self) -> Floats:
        """R's score residuals, shaped (rows, columns). `influence` does without this array."""
        if self.given_scores is not None:
            return self.given_scores
        assert self.residuals is not None
        return self.residuals.columns(np.ones(len(self.coefficients), bool)).T

    def influence(self, gradient: Floats | None = None) -> Floats:
        """Each row's influence U_i' V on the coefficients, shaped (rows, columns).

        With a `gradient` shaped (columns, k) or (columns,), that on gradient' beta, shaped (rows, k) or (rows,).
        """
        if self._written_out:
            return self._influence if gradient is None else (gradient.T @ self._influence.T).T
        assert self.residuals is not None
        directions = self.maximum.covariance if gradient is None else self.maximum.covariance @ gradient
        if directions.ndim == 1:
            return self.residuals.along(directions[None])[0]
        return self.residuals.along(directions.T).T

    @property
    def _written_out(self) -> bool:
        """Whether to keep the influence on every coefficient, which pays for a model with few columns."""
        return self.residuals is None or self.given_scores is not None or len(self.coefficients) <= 8

    @cached_property
    def _influence(self) -> Floats:
        if self.residuals is None or self.given_scores is not None:
            influence = self.maximum.covariance @ self.scores.T
        else:
            influence = self.residuals.along(self.maximum.covariance)
        influence.flags.writeable = False
        return influence.T

    def robust_covariance(self, sample: Sample) -> Floats:
        """The sandwich covariance of the coefficients, over the sample's independent units."""
        if self.residuals is None or self._written_out:
            units = sample.unit_sums(sample.person_sums(self.influence()))
            return units.T @ units
        known, middle = self.cache.get("score products", (None, None))
        if known is None or not sample.has_the_units_of(known):
            middle = self._score_products(self.residuals, sample)
        return self.maximum.covariance @ middle @ self.maximum.covariance

    def keep_score_products(self, sample: Sample, products: Floats) -> None:
        """Take note of the sum of U U' over the sample's units, where other work has found it."""
        self.cache["score products"] = sample, products

    def _score_products(self, residuals: ScoreResiduals, sample: Sample) -> Floats:
        if sample.person is None and sample.cluster is None:
            return residuals.sum_of_squares(sample.loading**2)
        rows, columns = len(self.risk), len(self.coefficients)
        check_cells(columns, sample.clusters or sample.size, "people or clusters")
        sums = np.empty((columns, sample.clusters or sample.size))
        for some in blocks(columns, max(2_000_000 // rows, 1)):  # a few columns at a time, to bound the memory
            chosen = np.zeros(columns, bool)
            chosen[some] = True
            sums[some] = sample.unit_sums(sample.person_sums(residuals.columns(chosen).T)).T
        return sums @ sums.T

    def hazard_influence(self, loading: Floats) -> Floats:
        """Each row's influence on `loading @ hazard`, directly and through the coefficients."""
        direct = self.event_influence * loading[self.sets.stop - 1]
        direct -= self.risk * self.sets.while_at_risk(loading * self.hazard_variance)
        return direct - self.influence(self.hazard_slope @ loading)

    def risk_scores(self, predictors: Predictors) -> Floats:
        """exp(linear predictor) of any rows, relative to the centre of their stratum."""
        level = self.centre @ self.coefficients
        if np.abs(self.centre * self.coefficients).sum(axis=1).max() > 100:  # centring last would lose digits
            return self.centred(predictors)[1]
        eta = predictors.combine(self.coefficients)
        if predictors.offset is not None:
            eta += predictors.offset
            level = level + self.offset_centre
        eta -= level[0] if predictors.strata is None else level.take(predictors.strata.codes)
        with np.errstate(over="ignore"):
            return np.exp(eta, out=eta)

    def centred(self, predictors: Predictors) -> tuple[Floats, Floats]:
        """The centred covariates (columns, rows) and the risk scores of any rows."""
        stratum: Ints | list[int] = [0] if predictors.strata is None else predictors.strata.codes
        z = np.subtract(predictors.matrix.dense(), self.centre.T[:, stratum], order="C")
        eta = self.coefficients @ z
        if predictors.offset is not None:
            eta += predictors.offset - self.offset_centre[stratum]
        with np.errstate(over="ignore"):
            return z, np.exp(eta, out=eta)


def fit_cox(
    follow_up: FollowUp,
    predictors: Predictors,
    weight: Floats | None = None,
    frequency: Floats | None = None,
    *,
    ties: str = "efron",
    control: Control | None = None,
    start: Floats | None = None,
    sets: RiskSets | None = None,
) -> CoxFit:
    """Maximise the partial likelihood, from `start` if given. A row with `frequency` f is the same as f rows.

    With a `control` the steps are those of R's `coxph`; without one, a large fit takes cheaper steps to the same
    maximum. `sets` are the risk sets of an earlier fit to the same rows and strata.
    """
    n, p = predictors.shape
    if not follow_up.event.any():
        raise DataError(f"There are no events in the {n:,} rows used. Check the coding of the status.")
    frequency = np.ones(n) if frequency is None else frequency
    mass = frequency if weight is None or (weight == 1).all() else weight * frequency
    covariates = Covariates.of(predictors, mass)
    if sets is None:
        sets = RiskSets.of(follow_up, None if predictors.strata is None else predictors.strata.codes)
    check_cells(p, sets.size, "event times")
    model = PartialLikelihood(covariates, sets, mass, frequency, ties == "efron")
    start = np.zeros(p) if start is None else start
    found = maximise_quickly(model, covariates, start) if control is None else None
    if found is None:
        size = covariates.mean_square * model.event_mass.sum()
        found = maximise(model, start, control or Control(), covariates.reach, size)
    maximum, point = found
    if maximum.diverging.any():
        maximum = replace(maximum, eventless=predictors.eventless(follow_up.event))
    jumps, risk = point.jumps, point.risk
    martingale = risk * point.exposure
    np.subtract(sets.event, martingale, out=martingale)
    event_influence = np.zeros(n)
    event_influence[model.events] = (jumps.hazard / model.event_mass).take(model.event_jump)
    event_influence[model.tied_rows] += risk[model.tied_rows] * jumps.square_f[model.tied_group]
    return CoxFit(
        maximum=maximum,
        sets=sets,
        centre=covariates.centre,
        offset_centre=covariates.offset_centre,
        risk=risk,
        hazard=jumps.hazard,
        hazard_variance=jumps.square,
        hazard_slope=model.hazard_slope(point),
        event_influence=event_influence,
        martingale=martingale,
        residuals=ScoreResiduals(model, point, jumps, martingale),
        follow_up=follow_up,
    )
