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

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.sample import Sample
from pyaf.inference.risks import FactoredRisks, check_overflow
from pyaf.methods.personal import linear_shift
from pyaf.models.cox import CoxFit
from pyaf.numerics.arrays import Floats, Ints, Mask, group_sums


@dataclass(frozen=True)
class People:
    """Some people in one world, observed or changed: their predictors and risk scores r_i."""

    predictors: Predictors
    risk: Floats

    @property
    def stratum(self) -> Ints | None:
        return None if self.predictors.strata is None else self.predictors.strata.codes

    def __getitem__(self, chosen: Ints | None) -> People:
        return self if chosen is None else People(self.predictors[chosen], self.risk[chosen])


class CoxAtTimes:
    """A Cox fit read at `times`, counted from `origin`. Its parameters are beta, then L(t) by time and stratum."""

    def __init__(self, fit: CoxFit, observed: Predictors, sample: Sample, times: Floats, origin: float | None) -> None:
        self.fit, self.observed, self.sample, self.times = fit, observed, sample, times
        self.coefficients, self.everybody = fit.coefficients, People(observed, sample.by_person(fit.risk))
        sets = fit.sets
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

    def changed(self, predictors: Predictors, differs: Mask) -> People:
        """Everybody under a scenario. Somebody who changes stratum is then measured from its centre."""
        shift = linear_shift(self.observed, predictors, self.coefficients, differs)
        if self.observed.strata is not None and predictors.strata is not None:
            centres = self.fit.centre @ self.coefficients + self.fit.offset_centre
            shift -= centres[predictors.strata.codes] - centres[self.observed.strata.codes]
        with np.errstate(over="ignore", invalid="ignore"):
            risk = self.everybody.risk * np.exp(shift, out=shift)
        check_overflow(risk)
        return People(predictors, risk)

    def hazards(self, people: People) -> Floats:
        """H_i at each time."""
        return self.baseline[:, [0] if people.stratum is None else people.stratum] * people.risk

    def means(self, people: People, weight: Floats) -> tuple[Floats, Floats]:
        """The weighted mean of F_i at each time, and its slopes in the parameters."""
        hazard = self.hazards(people)
        minus_risk = np.expm1(-hazard)
        mean = -(minus_risk @ weight)
        by_eta = hazard * (1 + minus_risk) * weight
        by_columns = people.predictors.sums(by_eta)
        slopes = [self._slope(k, by_eta[[k]], by_columns[[k]], people.stratum)[0] for k in range(len(mean))]
        return mean, np.array(slopes)

    @cached_property
    def overall(self) -> tuple[Floats, Floats]:
        """`means` of everybody as observed, which all scenarios share."""
        return self.means(self.everybody, self.sample.mass / self.sample.mass.sum())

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
        risk = -np.expm1(-hazard)
        return risk, hazard * (1 - risk)

    def slope(self, k: int, by_eta: Floats, by_columns: Floats) -> Floats:
        return self._slope(k, by_eta, by_columns, self.everybody.stratum)


def pointwise_risks(model: CoxAtTimes, changed: People, who: Floats | None) -> FactoredRisks:
    """The pair (F, F - F*), averaged over the people flagged in `who`."""
    mass = model.sample.mass
    people = None if who is None else np.flatnonzero(who)
    share = 1 / mass.sum() if who is None else who[people] / (mass @ who)
    weight = share * (mass if people is None else mass[people])
    before, after = model.everybody[people], changed[people]
    observed, observed_slope = model.overall if people is None else model.means(before, weight)
    scenario, scenario_slope = model.means(after, weight)
    values = np.column_stack([observed, observed - scenario])
    # Only what the own terms need is kept: the people's predictors may be large.
    strata, scores = (before.stratum, after.stratum), (before.risk, after.risk)

    def own() -> Floats:
        terms = np.empty((len(values), 2, len(scores[0])))
        for side, (stratum, score) in enumerate(zip(strata, scores, strict=True)):
            np.multiply(-model.baseline[:, [0] if stratum is None else stratum], score, out=terms[:, side])
        np.expm1(terms, out=terms)  # -F_i and -F*_i
        np.subtract(terms[:, 0], terms[:, 1], out=terms[:, 1])
        terms += values[:, :, None]
        terms *= -share
        return terms

    slope = np.stack([observed_slope, observed_slope - scenario_slope], axis=1)
    return FactoredRisks(model.times, values, people, own, model, slope)
