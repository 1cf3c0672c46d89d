"""Inverse probability weighted and doubly robust risks (Sjölander and Vansteelandt 2014).

K_i is the chance of remaining uncensored and S_i the outcome model's survival. Events precede censorings at
tied times, so K is always taken just before a time. Influence values include every fitted parameter.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyaf.data.outcomes import FollowUp
from pyaf.inference.risks import Risks
from pyaf.methods.weighting.working_models import ExposureWeights, Gradient, Hazard
from pyaf.numerics import interpolation
from pyaf.numerics.arrays import Floats, Ints, Mask, blocks, group_sums, prefix_sums, split_groups, suffix_sums
from pyaf.numerics.exponential_sums import ExponentialSums

_NODES_AT_ONCE = 7


@dataclass(frozen=True)
class Cohort:
    """The clock of `censoring` reads 2k at the k-th distinct time's events, and 2k + 1 at its censorings.

    Only those `present` at the origin are followed; `follow_up` ends there for the others.
    """

    follow_up: FollowUp
    present: Mask
    mass: Floats
    censoring: Hazard

    def moments(self, times: Floats) -> Ints:
        """The clock just after the events of each time, and before its censorings."""
        distinct = self.follow_up.ranks.times
        before, up_to = (
            np.searchsorted(distinct, times * (1 - 1e-13)),
            np.searchsorted(distinct, times * (1 + 1e-13), "right"),
        )
        return 2 * before + (up_to > before)

    def censored_by(self, stratum: int, moments: Ints) -> Ints:
        """How many of a stratum's censoring jumps precede each moment."""
        return np.searchsorted(self.censoring.sets.times[self.censoring.span(stratum)], moments)


def exit_clock(follow_up: FollowUp) -> Ints:
    return 2 * follow_up.ranks.exit + ~follow_up.event


def _groups(codes: Ints) -> list[Ints]:
    return [people for people in split_groups(codes, codes.max() + 1) if len(people)]


def _without_rounding(pair: Floats) -> Floats:
    """Until a group's first event its risk is a difference of equal sums. A ratio to what is left would be noise."""
    return np.where(np.abs(pair) < 1e-12, 0.0, pair)


class WeightedRisks:
    """F(t) = 1 - mean of w_i(t), where w_i = 1/K_i(t-) for those known to be free of the event at t, else 0.

    Before the first event the risks are 0; the formula would give the noise in the weights.
    """

    def __init__(self, cohort: Cohort, weights: ExposureWeights, times: Floats) -> None:
        self.times, self._cohort, self._weights = times, cohort, weights
        model, moments, clock = cohort.censoring, cohort.moments(times), exit_clock(cohort.follow_up)
        self._started = moments > clock[cohort.follow_up.event].min()
        self._size = cohort.mass @ weights.target
        self._loading = weights.pair * (cohort.mass / self._size)[:, None]
        self._survival, self._strata = np.zeros((len(times), 2)), []
        for people in _groups(model.stratum):
            stratum = int(model.stratum[people[0]])
            passed = cohort.censored_by(stratum, moments)
            path = model.cumulative(stratum)[passed]
            stop = np.searchsorted(moments, clock[people], "right")
            sums = ExponentialSums(model.risk[people][None], stop, path[None])
            self._survival += sums.over_people(self._loading[people], len(times))
            self._strata.append((stratum, people, passed, path, sums))
        self.values = _without_rounding(np.array([1, 0]) - self._survival) * self._started[:, None]

    def influence(self, weights: Floats) -> Floats:
        model, weights = self._cohort.censoring, weights * self._started
        gradient, outcome = Gradient(model), np.zeros(len(model.risk))
        for stratum, people, passed, path, sums in self._strata:
            outcome[people], slope = sums.over_points(np.column_stack([weights, weights * path])).T
            loading = self._loading[people] * model.risk[people, None]
            gradient.by_person[people] = loading * slope[:, None]
            gradient.add_cumulative(stratum, passed, sums.over_people(loading, len(weights)) * weights[:, None])
        own = self._weights.influence(outcome, self._cohort.mass)
        return (np.outer(self._weights.target, weights @ self._survival) - own) / self._size - gradient.influence()


class RobustRisks:
    """The outcome model's risks plus the weighted mean of its residuals, which is 0 on average if it is right:

        R_i(t) = S_i(t) x sum over event times v <= t of [dN_i(v) - Y_i(v) (1 - S_i(v)/S_i(v-))] / (K_i(v-) S_i(v)).

    Summing by parts turns this into the usual sum over censoring times.
    """

    def __init__(
        self, cohort: Cohort, weights: ExposureWeights, outcome: Hazard, modelled: Risks, times: Floats
    ) -> None:
        self.times, self._cohort, self._weights, self._outcome, self._modelled = (
            times,
            cohort,
            weights,
            outcome,
            modelled,
        )
        self._size = cohort.mass @ weights.target
        loading = weights.pair * (cohort.mass / self._size)[:, None]
        joint = np.unique(
            outcome.stratum * (cohort.censoring.stratum.max() + 1) + cohort.censoring.stratum, return_inverse=True
        )[1]
        self._strata = [_Residuals(cohort, outcome, people, loading[people], times) for people in _groups(joint)]
        self._correction = np.sum([stratum.means() for stratum in self._strata], axis=0)
        self.values = _without_rounding(modelled.values + self._correction)

    def influence(self, weights: Floats) -> Floats:
        outcome, censoring = Gradient(self._outcome), Gradient(self._cohort.censoring)
        residuals = np.zeros(len(self._cohort.mass))
        for stratum in self._strata:
            residuals[stratum.people] = stratum.differentiate(weights, outcome, censoring)
        own = self._weights.influence(residuals, self._cohort.mass) - np.outer(
            self._weights.target, weights @ self._correction
        )
        return self._modelled.influence(weights) + own / self._size + outcome.influence() + censoring.influence()


class _Residuals:
    """R_i for people who share their stratum in both models.

    Each event time gives two points, before and after the jump of S. R_i/S_i(t) is the sum of 1/(K_i S_i) over
    them with alternating signs, and a person's own event removes the last.
    """

    def __init__(self, cohort: Cohort, outcome: Hazard, people: Ints, loading: Floats, times: Floats) -> None:
        self.people, self._loading = people, loading
        self._strata = int(outcome.stratum[people[0]]), int(cohort.censoring.stratum[people[0]])
        span, hazard = outcome.span(self._strata[0]), outcome.cumulative(self._strata[0])
        events = outcome.sets.times[span]
        # The distinct numbers of jumps that the times have passed; 0 always comes first.
        self._counts, step = np.unique(
            np.append(np.searchsorted(events, times * (1 + 1e-13), "right"), 0), return_inverse=True
        )
        self._step, self._hazard = step[:-1], hazard[self._counts]
        points = np.arange(2 * self._counts[-1])
        censored = cohort.censored_by(self._strata[1], cohort.moments(events[: self._counts[-1]]))
        self._passed, self._sign = ((points + 1) // 2, np.repeat(censored, 2)), 1.0 - 2 * (points % 2)
        self._path = np.stack([hazard[self._passed[0]], cohort.censoring.cumulative(self._strata[1])[self._passed[1]]])
        self._rates = np.stack([outcome.risk[people], cohort.censoring.risk[people]])
        stop = 2 * (outcome.sets.stop[people] - span.start) - outcome.sets.event[people]
        self._sums = ExponentialSums(self._rates, stop * cohort.present[people], self._path)

    def _factors(self, wanted: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        """S_i at the steps flagged in `wanted`, as sums of products: (steps, survival at nodes, basis)."""
        steps = np.flatnonzero((wanted != 0) & (self._counts > 0))
        for panel, nodes, basis in interpolation.panels(self._hazard[steps], self._rates[0].max()):
            for some in blocks(len(nodes), _NODES_AT_ONCE):
                # The basis interpolates r L exp(-r L).
                scaled = basis[some] * nodes[some, None] / self._hazard[steps[panel]]
                yield steps[panel], np.exp(-np.outer(self._rates[0], nodes[some])), scaled

    def _over_people(self, survival: Floats, loading: Floats, end: int) -> Floats:
        """Signed sums of survival x loading / (K S) at each point, shaped (points, nodes, loading's columns)."""
        columns = (survival[:, :, None] * loading[:, None]).reshape(len(survival), -1)
        return (self._sums.over_people(columns, end) * self._sign[:end, None]).reshape(end, survival.shape[1], -1)

    def _at_steps(self, sums: Floats, steps: Ints, basis: Floats) -> Floats:
        return np.einsum("ams,ms->sa", prefix_sums(sums.T)[:, :, 2 * self._counts[steps]], basis)

    def means(self) -> Floats:
        values = np.zeros((len(self._counts), 2))
        for steps, survival, basis in self._factors(np.ones(len(self._counts))):
            sums = self._over_people(survival, self._loading, 2 * self._counts[steps[-1]])
            values[steps] += self._at_steps(sums, steps, basis)
        return values[self._step]

    def differentiate(self, weights: Floats, outcome: Gradient, censoring: Gradient) -> Floats:
        """Return each person's `weights @ R_i`, and add the derivatives of `weights @ means()` to the gradients."""
        weights, totals = np.bincount(self._step, weights, len(self._counts)), np.zeros((len(self.people), 3))
        by_rate = (self._rates.T[:, :, None] * self._loading[:, None]).reshape(len(self.people), 4)
        for steps, survival, basis in self._factors(weights):
            end, basis = 2 * self._counts[steps[-1]], basis * weights[steps]
            # The weight of the times that each point counts for, and the same times L(t).
            later, hazard = (
                np.repeat(suffix_sums(group_sums(self._counts[steps] - 1, terms.T, end // 2).T)[:, :-1].T, 2, axis=0)
                for terms in (basis, basis * self._hazard[steps])
            )
            x, y = self._path[:, :end, None]
            columns = np.hstack([later, later * x - hazard, later * y]) * self._sign[:end, None]
            totals += np.einsum("iam,im->ia", self._sums.over_points(columns).reshape(len(totals), 3, -1), survival)
            sums = self._over_people(survival, by_rate, end)
            by_point = np.einsum("pma,pm->pa", sums, later)
            outcome.add_cumulative(self._strata[0], self._passed[0][:end], by_point[:, :2])
            outcome.add_cumulative(self._strata[0], self._counts[steps], -self._at_steps(sums[:, :, :2], steps, basis))
            censoring.add_cumulative(self._strata[1], self._passed[1][:end], by_point[:, 2:])
        outcome.by_person[self.people] += by_rate[:, :2] * totals[:, [1]]
        censoring.by_person[self.people] += by_rate[:, 2:] * totals[:, [2]]
        return totals[:, 0]
