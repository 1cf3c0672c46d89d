"""The working models of the weighting estimators, each with the chain rule from its predictions to the weights."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.models.cox import CoxFit
from pyaf.models.glm import GlmFit
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Ints, Mask, group_sums, prefix_sums, suffix_sums


@dataclass(frozen=True)
class Hazard:
    """Survival exp(-risk_i L(t)), where L adds up the `jumps` of the person's stratum.

    The influence of a jump is `event_influence[i]` at i's own event, less `risk[i] * variance[j]` while i is at risk.
    """

    sets: RiskSets
    stratum: Ints
    risk: Floats
    jumps: Floats
    event_influence: Floats
    variance: Floats
    regression: tuple[CoxFit, Predictors] | None = None
    first: Ints | None = None  # each stratum's first jump that counts in L, if there is an origin

    @classmethod
    def of_cox(cls, fit: CoxFit, predictors: Predictors) -> Hazard:
        stratum = np.zeros(len(fit.risk), np.intp) if predictors.strata is None else predictors.strata.codes
        regression = fit, predictors
        return cls(fit.sets, stratum, fit.risk, fit.hazard, fit.event_influence, fit.hazard_variance, regression)

    @classmethod
    def product_limit(cls, sets: RiskSets, stratum: Ints, mass: Floats) -> Hazard:
        """Kaplan-Meier in each stratum: the jumps are -log(1 - dN/Y). Somebody must outlast each."""
        events = np.bincount(sets.stop, mass * sets.event, sets.size + 1)[1:]
        at_risk = sets.at_risk(mass)
        own = 1 / (at_risk - events)
        event_influence = np.concatenate([[0], own])[sets.stop * sets.event]
        return cls(sets, stratum, np.ones(len(mass)), np.log1p(events * own), event_influence, own * events / at_risk)

    def after(self, origin: float) -> Hazard:
        """The survival of those who are free of the event at the origin."""
        bounds = self.sets.bounds
        earlier = np.diff(prefix_sums(self.sets.times <= origin * (1 + 1e-13))[bounds])
        return replace(self, first=bounds[:-1] + earlier.astype(np.intp))

    def span(self, stratum: int) -> slice:
        return slice((self.sets.bounds if self.first is None else self.first)[stratum], self.sets.bounds[stratum + 1])

    def cumulative(self, stratum: int) -> Floats:
        """L after 0, 1, 2... of a stratum's jumps."""
        return prefix_sums(self.jumps[self.span(stratum)])

    @cached_property
    def counted(self) -> Mask:
        """Which jumps count in L."""
        if self.first is None:
            return np.ones(self.sets.size, bool)
        return np.arange(self.sets.size) >= self.first[self.sets.stratum]

    @cached_property
    def levels(self) -> Floats:
        """L in all strata at once: 0, and then its value just after each jump."""
        return self.sets.sums_so_far(self.jumps * self.counted)

    def level_before(self, stratum: Ints, times: Floats) -> Ints:
        """The position in `levels` of each stratum's L just before each time. The two arrays are broadcast."""
        distinct, rank = np.unique(self.sets.times, return_inverse=True)
        keys = self.sets.stratum * len(distinct) + rank
        passed = np.searchsorted(keys, stratum * len(distinct) + np.searchsorted(distinct, times))
        return np.where(passed > self.sets.bounds[stratum], passed, 0)


class Gradient:
    """Collects the derivatives of a pair of estimates in a hazard's jumps and in people's log risk scores."""

    def __init__(self, hazard: Hazard) -> None:
        self.hazard = hazard
        self.by_jump, self.by_person = np.zeros((2, len(hazard.jumps))), np.zeros((len(hazard.risk), 2))

    def add_cumulative(self, stratum: int, passed: Ints, derivatives: Floats) -> None:
        """Derivatives (points, 2) in L at points by which `passed` of the stratum's jumps have happened."""
        span = self.hazard.span(stratum)
        sums = group_sums(passed, derivatives, span.stop - span.start + 1)
        self.by_jump[:, span] += suffix_sums(sums.T)[:, 1:-1]

    def add_levels(self, position: Ints, derivatives: Floats) -> None:
        """Derivatives (points, 2) in the values of L at these positions of `Hazard.levels`."""
        sets = self.hazard.sets
        sums = group_sums(position, derivatives, sets.size + 1)[1:]
        self.by_jump += sets.sums_onwards(sums.T) * self.hazard.counted

    def influence(self) -> Floats:
        """What each person adds to the pair through the model, shaped (people, 2)."""
        model, sets = self.hazard, self.hazard.sets
        total = np.column_stack(
            [
                model.event_influence * np.concatenate([[0], row])[sets.stop]
                - model.risk * sets.while_at_risk(row * model.variance)
                for row in self.by_jump
            ]
        )
        if model.regression is not None:
            fit, predictors = model.regression
            by_stratum = group_sums(model.stratum, self.by_person, len(fit.centre))
            in_risk_scores = predictors.sums(self.by_person.T).T - fit.centre.T @ by_stratum
            total += fit.influence(in_risk_scores - fit.hazard_slope @ self.by_jump.T)
        return total


@dataclass(frozen=True)
class Arrivals:
    """A logistic model of moving to one exposure level, among the `people` who move there or already have it.

    Those who have it stand in for `odds` of the others; `odds` is 0 for those who move.
    """

    level: int
    people: Ints
    fit: GlmFit
    odds: Floats


@dataclass(frozen=True)
class Presence:
    """A logistic model of not being at risk at the origin. Those who are at risk stand in for `odds` of the others."""

    present: Mask
    fit: GlmFit
    odds: Floats


@dataclass(frozen=True)
class ExposureWeights:
    """`scenario` makes people's outcomes represent `target` under the scenario: U/pi if all become unexposed.

    Without `presence`, everybody is at risk from the start.
    """

    target: Floats
    scenario: Floats
    arrivals: tuple[Arrivals, ...]
    presence: Presence | None = None

    @property
    def at_origin(self) -> Floats:
        """1/P(at risk at the origin) for those who are, and 0 for the others."""
        return np.ones(len(self.target)) if self.presence is None else self.presence.present + self.presence.odds

    @property
    def _balance(self) -> Floats:
        return np.column_stack([self.target, self.target - self.scenario])

    @property
    def pair(self) -> Floats:
        """The weights that give (F, F - F*), shaped (people, 2)."""
        return self._balance * self.at_origin[:, None]

    def influence(self, outcome: Floats, mass: Floats) -> Floats:
        """The influence on the sum of mass x pair x outcome, at fixed outcomes."""
        total = self.pair * outcome[:, None]
        if self.presence is not None:
            fit = self.presence.fit
            for column, balance in zip(total.T, self._balance.T, strict=True):
                column += fit.influence(fit.predictors.sums(mass * outcome * balance * self.presence.odds))
        outcome = outcome * self.at_origin
        for model in self.arrivals:
            gradient = model.fit.predictors.sums(mass[model.people] * outcome[model.people] * model.odds)
            total[model.people, 1] -= model.fit.influence(gradient)
        return total
