"""Weighted and doubly robust cumulative incidences, where other causes compete (Ozenne et al. 2020).

Censoring is the end of follow-up without an event of any cause, and K_i is the chance of escaping it. Weighting gives
each person the outcome

    O_i(t) = 1{the event of interest at T_i <= t} / K_i(T_i-).

The doubly robust estimate is the cause-specific Cox models' incidence, plus the weighted mean of the residuals

    R_i(t) = O_i(t) + sum over event times v at which i is at risk of [(1 - dN_i(v)) Q_i(v) - Q_i(v-)] / K_i(v-),

where N_i counts events of any cause, and Q_i(v) = (F_i(t) - F_i(v)) / S_i(v) is the models' incidence by t in somebody
who is free of all events at v. The hazards cross their jumps as in `pyaf.methods.cox.causes`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyaf.errors import ModelError, OptionError
from pyaf.inference.risks import Risks
from pyaf.methods.weighting.risks import Cohort, exit_clock
from pyaf.methods.weighting.working_models import ExposureWeights, Gradient, Hazard
from pyaf.numerics.arrays import Floats, Ints, Mask, blocks, split_groups

MOST_TERMS = 3e9  # people x event times x times reported: a few minutes' work
_TERMS_AT_ONCE = 60_000


class WeightedIncidence:
    """The weighted mean of O_i(t). `event` flags the cause of interest, and the cohort's follow-up any cause."""

    def __init__(self, cohort: Cohort, event: Mask, weights: ExposureWeights, times: Floats) -> None:
        self.times, self._cohort, self._weights = times, cohort, weights
        censoring, clock = cohort.censoring, exit_clock(cohort.follow_up)
        counted = event & cohort.present
        self._position = censoring.level_before(censoring.stratum, clock)
        self._lost = censoring.risk * censoring.levels[self._position] * counted
        self._outcome = np.exp(self._lost) * counted
        self._first = np.searchsorted(cohort.moments(times), clock, "right")  # the first time that counts the event
        self._size = cohort.mass @ weights.target
        self._loading = weights.pair * (cohort.mass / self._size)[:, None]
        by_time = [np.bincount(self._first, side * self._outcome, len(times) + 1)[:-1] for side in self._loading.T]
        self.values = self._means = np.cumsum(by_time, axis=1).T

    def influence(self, weights: Floats) -> Floats:
        censoring = Gradient(self._cohort.censoring)
        return self._of_mean(self._differentiate(weights, censoring), weights) + censoring.influence()

    def _differentiate(self, weights: Floats, censoring: Gradient) -> Floats:
        """Return each person's `weights @ O_i`, and add the derivatives of its weighted mean to the gradient."""
        outcome = self._outcome * _from_here_on(np.append(weights, 0))[self._first]
        censoring.by_person += self._loading * (outcome * self._lost)[:, None]
        censoring.add_levels(self._position, self._loading * (outcome * self._cohort.censoring.risk)[:, None])
        return outcome

    def _of_mean(self, outcome: Floats, weights: Floats) -> Floats:
        """The influence on the weighted mean at fixed outcomes."""
        own = self._weights.influence(outcome, self._cohort.mass)
        return (own - np.outer(self._weights.target, weights @ self._means)) / self._size


class RobustIncidence(WeightedIncidence):
    """The `modelled` incidence plus the weighted mean of R_i(t). `hazards` are the causes', that of interest first."""

    def __init__(
        self, cohort: Cohort, hazards: Sequence[Hazard], weights: ExposureWeights, modelled: Risks, times: Floats
    ) -> None:
        super().__init__(cohort, hazards[0].sets.event, weights, times)
        self._hazards, self._modelled = hazards, modelled
        needed = np.flatnonzero(self._loading.any(axis=1))
        both = hazards[0].stratum * (cohort.censoring.stratum.max() + 1) + cohort.censoring.stratum
        distinct, joint = np.unique(both[needed], return_inverse=True)
        strata = [_Stratum.of(cohort, hazards, needed[some], times) for some in split_groups(joint, len(distinct))]
        self._strata = [stratum for stratum in strata if len(stratum.event_times)]
        if sum(len(one.people) * len(one.event_times) for one in self._strata) * (1 + len(times)) > MOST_TERMS:
            raise OptionError(
                "With a cause, method='dr' visits every person at every event time, which would take too long here. "
                "Round the times (to weeks, say), name fewer with times=, or use method='ipw' or 'cox'."
            )
        for stratum, terms in self._blocks():
            so_far = np.cumsum((terms.incidence * terms.balance).T @ self._loading[terms.people], axis=0)
            self._means = self._means + np.vstack([np.zeros(2), so_far])[stratum.passed]
        self.values = modelled.values + self._means

    def _blocks(self) -> Iterator[tuple[_Stratum, _Terms]]:
        """A few people at a time, which bounds the memory."""
        for stratum in self._strata:
            for some in blocks(len(stratum.people), max(_TERMS_AT_ONCE // len(stratum.event_times), 8)):
                yield stratum, _Terms(self._cohort, self._hazards, stratum, stratum.people[some])

    def influence(self, weights: Floats) -> Floats:
        censoring, causes = Gradient(self._cohort.censoring), [Gradient(hazard) for hazard in self._hazards]
        residual = self._differentiate(weights, censoring)
        for stratum, terms in self._blocks():
            # The weight of the times that each event time counts for.
            counts = _from_here_on(np.bincount(stratum.passed, weights, len(stratum.event_times) + 1))[1:]
            residual[terms.people] += terms.differentiate(counts, self._loading[terms.people], causes, censoring)
        through_models = sum((gradient.influence() for gradient in causes), censoring.influence())
        return self._modelled.influence(weights) + self._of_mean(residual, weights) + through_models


@dataclass(frozen=True)
class _Stratum:
    """People who share their stratum in the models of the causes and of the censoring, and its event times.

    `jumps` holds the causes' baseline hazards at those times, shaped (causes, event times). For each cause, `own` has
    the positions of its jumps in its model and among these times. `passed` counts the event times up to each time
    reported, and `censored` is the position in the censoring's levels just before each event time.
    """

    people: Ints
    event_times: Floats
    jumps: Floats
    own: list[tuple[Ints, Ints]]
    passed: Ints
    censored: Ints

    @classmethod
    def of(cls, cohort: Cohort, hazards: Sequence[Hazard], people: Ints, times: Floats) -> _Stratum:
        limits, stratum, in_model = times * (1 + 1e-13), int(hazards[0].stratum[people[0]]), []
        for hazard in hazards:
            span = hazard.span(stratum)
            in_model.append(span.start + np.flatnonzero(hazard.sets.times[span] <= limits[-1]))
        clocks = [hazard.sets.times[jumps] for hazard, jumps in zip(hazards, in_model, strict=True)]
        event_times = np.unique(np.concatenate(clocks))
        own = [(jumps, np.searchsorted(event_times, clock)) for jumps, clock in zip(in_model, clocks, strict=True)]
        sizes = np.zeros((len(hazards), len(event_times)))
        for size, hazard, (jumps, places) in zip(sizes, hazards, own, strict=True):
            size[places] = hazard.jumps[jumps]
        censored = cohort.censoring.level_before(cohort.censoring.stratum[people[:1]], cohort.moments(event_times))
        return cls(people, event_times, sizes, own, np.searchsorted(event_times, limits, "right"), censored)


class _Terms:
    """R_i(t) - O_i(t) = the sum over event times v <= t of dF_i(v) B_i(v). Arrays are shaped (people, event times).

    The `balance` B_i(v) is the sum of b before v, less the sum of a up to v. While i is at risk,
    a = 1/(K_i(v-) S_i(v-)) and b = 1/(K_i(v-) S_i(v)); but b is 0 at the person's own event.
    """

    def __init__(self, cohort: Cohort, hazards: Sequence[Hazard], stratum: _Stratum, people: Ints) -> None:
        self.people, self._stratum = people, stratum
        self._rates = np.array([hazard.risk[people] for hazard in hazards])
        self._lost_rate, self._lost_level = cohort.censoring.risk[people], cohort.censoring.levels[stratum.censored]
        exit, event = cohort.follow_up.exit[people, None], cohort.follow_up.event[people, None]
        at_risk = stratum.event_times <= exit
        survives = at_risk & ~(event & (stratum.event_times == exit))
        self._jump = jump = np.maximum(self._rates.T @ stratum.jumps, 1e-300)
        before, lost = self._rates.T @ _before(stratum.jumps), np.outer(self._lost_rate, self._lost_level)
        if ((before + jump) * survives).max() > 500:
            raise ModelError(
                "By the Cox models, somebody had no chance of surviving so long. Look for extreme values, transform "
                "or cap that term, or use method='ipw'."
            )
        self._a = np.exp((lost + before) * at_risk) * at_risk
        self._b = np.exp((lost + before + jump) * survives) * survives
        self._share = -np.expm1(-jump) / jump  # the mean survival across the jump
        self._per_hazard = np.exp(-before) * self._share
        self.incidence = self._per_hazard * np.outer(self._rates[0], stratum.jumps[0])
        self.balance = _before(self._b) - np.cumsum(self._a, axis=1)

    def differentiate(self, counts: Floats, loading: Floats, causes: Sequence[Gradient], censoring: Gradient) -> Floats:
        """Return each person's sum of `counts` x dF B, and add the derivatives of its mean to the gradients."""
        stratum, jump, rise = self._stratum, self._jump, counts * self.incidence
        terms, onwards = rise * self.balance, _from_here_on(rise)
        by_a, by_b = -self._a * onwards, self._b * (onwards - rise)  # in log a and log b
        by_lost = by_a + by_b
        censoring.by_person[self.people] += loading * (self._lost_rate * (by_lost @ self._lost_level))[:, None]
        censoring.add_levels(stratum.censored, by_lost.T @ (loading * self._lost_rate[:, None]))
        # A jump of any cause acts on its own b, on the later a, b and dF, and on the survival across itself.
        later = by_lost - terms
        across = np.where(jump < 1e-4, jump / 12 - 0.5, (np.exp(-jump) / self._share - 1) / jump)
        by_any = by_b + (_from_here_on(later) - later) + terms * across
        for cause, (gradient, rate, (jumps, places)) in enumerate(zip(causes, self._rates, stratum.own, strict=True)):
            by_hazard = by_any + counts * self._per_hazard * self.balance if cause == 0 else by_any
            gradient.by_person[self.people] += loading * (rate * (by_hazard @ stratum.jumps[cause]))[:, None]
            gradient.by_jump[:, jumps] += ((loading.T * rate) @ by_hazard)[:, places]
        return terms.sum(axis=1)


def _before(values: Floats) -> Floats:
    """The sum of the earlier values, along the last axis."""
    sums = np.zeros_like(values)
    np.cumsum(values[..., :-1], axis=-1, out=sums[..., 1:])
    return sums


def _from_here_on(values: Floats) -> Floats:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
