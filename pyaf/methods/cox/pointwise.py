"""Risks standardised over a Cox model at a few times (Chen, Lin and Zeng 2010).

With r_i = exp(beta'(x_i - centre)), the baseline L(t) of the person's stratum, and H_i = r_i L(t),

    F(t) = weighted mean of F_i,    F_i = 1 - exp(-H_i),    dF_i / d log H_i = q_i = H_i exp(-H_i).

The influence of person i on F(t) has three parts:

    (F_i - F) / total weight                              their own place in the mean
    + mean of q_k (x_k - centre) x influence on beta      the coefficients
    + mean of q_k / L(t)         x influence on L(t)      the baseline, which also moves with beta.

F* is the same with the scenario's x. The influence on beta and on L(t) is shared by all scenarios and subgroups.
`curve` gives the same risks at every event time.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.sample import Sample
from pyaf.inference.risks import FactoredRisks, Means, Source, check_overflow
from pyaf.methods.personal import linear_shift
from pyaf.models.cox import CoxFit
from pyaf.numerics.arrays import Floats, Ints, Mask, group_sums
from pyaf.numerics.matrix import ModelMatrix

_MOST_COPIED = 40_000_000  # cells of the model matrix


class _Design(NamedTuple):
    """People's strata in one world, and the `columns` that stand there in place of the observed ones that `moved`."""

    stratum: Ints | None
    moved: Mask | None = None
    columns: ModelMatrix | None = None


@dataclass(frozen=True)
class People:
    """Some people in one world, observed or changed, with their risk scores r_i."""

    risk: Floats
    design: _Design

    @property
    def stratum(self) -> Ints | None:
        return self.design.stratum

    def some(self, chosen: Ints) -> People:
        stratum, moved, columns = self.design
        stratum = None if stratum is None else stratum[chosen]
        columns = None if columns is None else columns.take(chosen)
        return People(self.risk[chosen], _Design(stratum, moved, columns))


class CoxAtTimes:
    """A Cox fit read at `times`, counted from `origin`. Its parameters are beta, then L(t) by time and stratum."""

    def __init__(self, fit: CoxFit, observed: Predictors, sample: Sample, times: Floats, origin: float | None) -> None:
        self.fit, self.observed, self.sample, self.times = fit, observed, sample, times
        self.coefficients = fit.coefficients
        self.everybody = People(sample.by_person(fit.risk), _Design(_codes(observed)))
        sets, self.total = fit.sets, float(sample.mass.sum())
        self.strata = len(sets.bounds) - 1
        self._counted = sets.times * (1 - 1e-13) <= times[:, None]  # 0.1 + 0.2 has passed at 0.3
        if origin is not None:
            self._counted &= sets.times > origin * (1 + 1e-13)
        stratum = np.repeat(np.arange(self.strata), np.diff(sets.bounds))
        self.baseline = group_sums(stratum, (self._counted * fit.hazard).T, self.strata).T  # (times, strata)
        if self.strata == 1:
            self._baseline_slope = (self._counted @ fit.hazard_slope.T)[:, None]  # minus dL / d beta
        else:
            self._baseline_slope = np.array(
                [group_sums(stratum, (fit.hazard_slope * counted).T, self.strata) for counted in self._counted]
            )

    @property
    def parameters(self) -> CoxAtTimes:
        return self

    @cached_property
    def _martingales(self) -> Floats:
        """Each person's influence on L(t) of their own stratum at fixed beta, shaped (times, people)."""
        fit, sets, found = self.fit, self.fit.sets, []
        for counted in self._counted:
            own_event = fit.event_influence * counted[sets.stop - 1]
            found.append(
                self.sample.person_sums(own_event - fit.risk * sets.while_at_risk(counted * fit.hazard_variance))
            )
        return np.array(found)

    def influence(self, slopes: Floats) -> Floats:
        width, stratum = len(self.coefficients), self.everybody.stratum
        total = np.ascontiguousarray(self.sample.person_sums(self.fit.influence(slopes[:, :width].T)).T)
        by_baseline = slopes[:, width:].reshape(len(slopes), *self.baseline.shape)
        for row, k in np.argwhere(by_baseline.any(axis=2)):
            total[row] += self._martingales[k] * by_baseline[row, k, 0 if stratum is None else stratum]
        return total

    @property
    def _has_scores_by_row(self) -> bool:
        has_residuals = self.fit.residuals is not None and self.fit.given_scores is None
        return has_residuals and self.sample.person is None and self.strata == 1

    def sources(self, slopes: Floats) -> tuple[Floats, list[Source]]:
        """The sources are the score residuals, and then the influence on L(t)."""
        if not self._has_scores_by_row:
            return slopes, [self.influence(np.eye(slopes.shape[1])).T.__getitem__]
        assert self.fit.residuals is not None
        width = len(self.coefficients)
        loadings = np.hstack([slopes[:, :width] @ self.fit.maximum.covariance, slopes[:, width:]])
        return loadings, [self.fit.residuals.by_row(), self._martingales.T.__getitem__]

    def keep_products(self, sample: Sample, products: Floats) -> None:
        """Those of the scores give the coefficients' robust errors."""
        if self._has_scores_by_row:
            width = len(self.coefficients)
            self.fit.keep_score_products(sample, products[:width, :width])

    def changed(self, predictors: Predictors, differs: Mask) -> People:
        """Everybody under a scenario. Somebody who changes stratum is then measured from its centre."""
        shift = linear_shift(self.observed, predictors, self.coefficients, differs)
        if self.observed.strata is not None and predictors.strata is not None:
            centres = self.fit.centre @ self.coefficients + self.fit.offset_centre
            shift -= centres[predictors.strata.codes] - centres[self.observed.strata.codes]
        with np.errstate(over="ignore", invalid="ignore"):
            risk = np.exp(shift, out=shift)
            risk *= self.everybody.risk
        check_overflow(risk)
        return People(risk, _Design(_codes(predictors), differs, predictors.matrix.only(differs)))

    def minus_hazards(self, stratum: Ints | None, risk: Floats, out: Floats | None = None) -> Floats:
        """-H_i at each time."""
        return np.multiply(-self.baseline[:, [0] if stratum is None else stratum], risk, out=out)

    def _minus_risks(self, stratum: Ints | None, risk: Floats) -> Floats:
        terms = self.minus_hazards(stratum, risk)
        return np.expm1(terms, out=terms)

    def means(
        self, worlds: Sequence[Callable[[], People]], chosen: Ints | None = None, share: Floats | None = None
    ) -> list[Means]:
        """The mean of F_i in each world, over everybody or the `chosen`. The worlds share one pass over the columns.

        `share` is what a unit of each chosen person's weight adds to the mean. A world's people are made only when
        their turn comes. All that stays of them is one number for each: F_i, or with several times r_i.
        """
        x, weight = self.observed.matrix, self._mean_weights
        if chosen is not None:
            x, weight = self._columns_of(chosen), share * self.sample.mass_of(chosen)
        shape = len(worlds), len(self.times), x.rows
        q, kept = np.empty(shape), np.empty(shape) if len(self.times) == 1 else None
        values, owns, designs = [], [], []
        for j, world in enumerate(worlds):
            people = world()
            self.minus_hazards(people.stratum, people.risk, out=q[j])
            minus_risks = np.expm1(q[j], out=None if kept is None else kept[j])
            q[j] *= -1 - minus_risks
            q[j] *= weight
            values.append(-(minus_risks @ weight))
            again = partial(self._minus_risks, people.stratum, people.risk) if kept is None else minus_risks.copy
            owns.append(partial(_own_terms, again, values[j], 1 / self.total if share is None else share))
            designs.append(people.design)
        by_columns = x.sums(q.reshape(-1, x.rows)).reshape(*shape[:2], x.width)
        slopes = map(self._slopes, designs, q, by_columns)
        return [Means(mean, chosen, own, self, slope) for mean, own, slope in zip(values, owns, slopes, strict=True)]

    def _columns_of(self, chosen: Ints) -> ModelMatrix:
        """A small subgroup is mostly one of many, which repay a copy of the matrix that is quicker to take from."""
        x = self.observed.matrix
        is_worth_a_copy = 8 * len(chosen) < x.rows and x.rows * x.width <= _MOST_COPIED
        return (self._row_by_row if is_worth_a_copy else x).take(chosen)

    @cached_property
    def _row_by_row(self) -> ModelMatrix:
        return self.observed.matrix.row_by_row()

    def slopes(self, people: People, by_eta: Floats) -> Floats:
        """The slopes (times, parameters) of a weighted sum of risks, from its derivatives in each log H_i."""
        return self._slopes(people.design, by_eta, self.observed.sums(by_eta))

    def _slopes(self, design: _Design, by_eta: Floats, by_columns: Floats) -> Floats:
        """`by_columns` holds the sums of `by_eta` times the observed columns."""
        if design.columns is not None:
            by_columns[:, design.moved] = design.columns.sums(by_eta)
        times = range(len(self.times))
        return np.array([self._slope(k, by_eta[k : k + 1], by_columns[[k]], design.stratum)[0] for k in times])

    @cached_property
    def _mean_weights(self) -> Floats:
        return self.sample.mass / self.total

    def overall(self) -> Means:
        """The means of everybody as observed. They refer to this model, so it is for the caller to keep them."""
        (means,) = self.means([lambda: self.everybody])
        return replace(means, own=cache(means.own), kept=True)

    def _slope(self, k: int, by_eta: Floats, by_columns: Floats, stratum: Ints | None) -> Floats:
        if stratum is None:
            by_log_baseline = by_eta.sum(axis=1, keepdims=True)
        else:
            by_log_baseline = group_sums(stratum, by_eta.T, self.strata).T
        by_baseline = np.zeros((len(by_eta), *self.baseline.shape))
        by_baseline[:, k] = by_log_baseline / np.where(self.baseline[k] > 0, self.baseline[k], np.inf)
        by_beta = by_columns - by_log_baseline @ self.fit.centre - by_baseline[:, k] @ self._baseline_slope[k]
        return np.hstack([by_beta, by_baseline.reshape(len(by_eta), -1)])

    # What `share_out` needs: eta is log H.

    def predictor(self, k: int) -> Floats:
        stratum = self.everybody.stratum
        with np.errstate(divide="ignore"):
            return np.log(self.baseline[k, 0 if stratum is None else stratum] * self.everybody.risk)

    def risk(self, eta: Floats) -> tuple[Floats, Floats]:
        hazard = np.exp(eta)
        risk = np.negative(hazard)
        np.expm1(risk, out=risk)  # -F
        hazard *= 1 + risk
        return np.negative(risk, out=risk), hazard

    def slope(self, k: int, by_eta: Floats, by_columns: Floats) -> Floats:
        return self._slope(k, by_eta, by_columns, self.everybody.stratum)


def _own_terms(minus_risks: Callable[[], Floats], mean: Floats, share: Floats | float) -> Floats:
    """(F_i - F) x share, shaped (times, people)."""
    terms = minus_risks()
    terms += mean[:, None]
    terms *= -share
    return terms


def pointwise_risks(
    model: CoxAtTimes, overall: Callable[[], Means], changed: People, who: Floats | None
) -> FactoredRisks:
    """The pair (F, F - F*), averaged over the people flagged in `who`. All scenarios share `overall`."""
    if who is None:
        return paired(model, overall(), *model.means([lambda: changed]))
    people = np.flatnonzero(who != 0)
    share = who[people]
    share = share / (model.sample.mass_of(people) @ share)
    worlds = [partial(world.some, people) for world in (model.everybody, changed)]
    return paired(model, *model.means(worlds, people, share))


def paired(model: CoxAtTimes, observed: Means, scenario: Means) -> FactoredRisks:
    """The pair (F, F - F*), from the means of the same people in both worlds."""

    def own() -> Floats:
        terms = scenario.own()
        return np.subtract(observed.own(), terms, out=terms)

    excess = Means(observed.values - scenario.values, observed.people, own, model, observed.slope - scenario.slope)
    return FactoredRisks(model.times, observed, excess)


def _codes(predictors: Predictors) -> Ints | None:
    return None if predictors.strata is None else predictors.strata.codes
