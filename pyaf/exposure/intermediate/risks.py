"""The risk of the final event in a Markov illness-death model, as fitted and with the exposure removed.

With rates r and cumulative baseline hazards L, somebody who starts unexposed is free of the event at t with chance

    exp(-r12 L12(t) - r13 L13(t))
    + sum over exposure times u <= t of [exp(-r12 L12(u-)) - exp(-r12 L12(u))] exp(-r13 L13(u) - r23 (L23(t) - L23(u)))

and without the exposure with chance exp(-r13 L13(t)). At a shared time the final events come first, as in the rows.
Every term has the form exp(-r @ x), so sums over people and over u need no array of both.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyaf.data.sample import Sample
from pyaf.exposure.intermediate.transitions import Transition
from pyaf.inference.risks import PointwiseRisks, as_excess
from pyaf.numerics.arrays import Floats, Ints, Mask, covering_sums, split_groups, window_sums
from pyaf.numerics.survival_matrix import SurvivalMatrix


@dataclass(frozen=True)
class _Routes:
    """Term p has the sign `sign[p]`, and lives through the jumps start[d, p] <= j < stop[d, p] of transition d."""

    start: Ints
    stop: Ints
    sign: Floats


def _unexposed_at_entry(clocks: Sequence[Floats], passed: Ints) -> _Routes:
    onsets = np.repeat(clocks[0][: passed[0]], 2)
    start, stop = np.zeros((3, len(onsets) + 1), np.intp), np.repeat(passed[:, None], len(onsets) + 1, axis=1)
    stop[0] = np.arange(1, len(onsets) + 2) // 2
    stop[1, :-1] = np.searchsorted(clocks[1], onsets, "right")
    start[2] = np.append(np.searchsorted(clocks[2], onsets, "right"), passed[2])
    return _Routes(start, stop, 1.0 - 2 * (np.arange(len(onsets) + 1) % 2))


def _exposed_at_entry(clocks: Sequence[Floats], passed: Ints) -> _Routes:
    return _Routes(np.zeros((3, 1), np.intp), (passed * [0, 0, 1])[:, None], np.ones(1))


def _never_exposed(clocks: Sequence[Floats], passed: Ints) -> _Routes:
    return _Routes(np.zeros((3, 1), np.intp), (passed * [0, 1, 0])[:, None], np.ones(1))


class _Group:
    """People of one stratum with the same routes. Those with equal rates are computed once."""

    def __init__(
        self,
        transitions: Sequence[Transition],
        people: Ints,
        weight: Floats,
        routes: Callable[[Sequence[Floats], Ints], _Routes],
    ) -> None:
        self._transitions, self._people, self._weight, self._routes = transitions, people, weight[people], routes
        self._jumps = [transition.jumps(people[0]) for transition in transitions]
        self._clocks = [one.fit.sets.times[jumps] for one, jumps in zip(transitions, self._jumps, strict=True)]
        self._sizes = [one.sizes[jumps] for one, jumps in zip(transitions, self._jumps, strict=True)]
        rates = np.array([transition.rate[people] for transition in transitions])
        order = np.lexsort(rates)
        new = np.append(True, np.diff(rates[:, order]).any(axis=0))
        self._rates, self._kind = rates[:, order[new]], np.empty(len(people), np.intp)
        self._kind[order] = np.cumsum(new) - 1
        self._mass = np.bincount(self._kind, self._weight)

    def _terms(self, time: float) -> tuple[_Routes, Floats, SurvivalMatrix] | None:
        """None before the first final event, where the risk must be exactly 0."""
        passed = np.array([np.searchsorted(clock, time * (1 + 1e-13), "right") for clock in self._clocks])
        if not passed[1:].any():
            return None
        routes = self._routes(self._clocks, passed)
        path = np.array([window_sums(*one) for one in zip(self._sizes, routes.start, routes.stop, strict=True)])
        return routes, path, SurvivalMatrix(self._rates, path, rising=2)  # the hazard after exposure falls

    def risk(self, time: float) -> float:
        """The group's part of the mean risk."""
        if (terms := self._terms(time)) is None:
            return 0.0
        return float(self._mass @ (1 - terms[2].over_points(terms[0].sign[:, None])[:, 0]))

    def differentiate(self, time: float, own: Floats, by_jump: list[Floats], by_coefficient: list[Floats]) -> None:
        """Add each person's risk to `own`, and the slopes of the mean in each transition's sizes and coefficients."""
        if (terms := self._terms(time)) is None:
            return
        routes, path, matrix = terms
        sums = matrix.over_points((np.vstack([np.ones(len(routes.sign)), path]) * routes.sign).T).T
        pull = matrix.over_people((self._rates * self._mass).T).T * routes.sign
        own[self._people] += 1 - sums[0, self._kind]
        for d, transition in enumerate(self._transitions):
            by_log_rate = (self._rates[d] * sums[1 + d])[self._kind]
            by_coefficient[d] += transition.z[:, self._people] @ (self._weight * by_log_rate)
            by_jump[d][self._jumps[d]] += covering_sums(pull[d], routes.start[d], routes.stop[d], len(self._sizes[d]))


def _groups(transitions: Sequence[Transition], people: Mask, weight: Floats, routes: Callable) -> Iterator[_Group]:
    chosen, stratum = np.flatnonzero(people & (weight != 0)), transitions[0].stratum
    for some in split_groups(stratum[chosen], stratum.max() + 1):
        if len(some):
            yield _Group(transitions, chosen[some], weight, routes)


def intermediate_risks(
    transitions: Sequence[Transition],
    samples: Sequence[Sample],
    exposed_at_entry: Mask,
    times: Floats,
    target: Floats | None = None,
) -> PointwiseRisks:
    """The mean risks over `target`. Each transition has the sample that maps its fit's rows to the people."""
    size, mass = samples[0].size, samples[0].mass
    target = np.ones(size) if target is None else target
    share = target / (mass @ target)
    weight = share * mass
    observed = list(_groups(transitions, ~exposed_at_entry, weight, _unexposed_at_entry))
    observed += _groups(transitions, exposed_at_entry, weight, _exposed_at_entry)
    worlds = observed, list(_groups(transitions, np.ones(size, bool), weight, _never_exposed))
    values = np.array([[sum(group.risk(time) for group in world) for world in worlds] for time in times])

    def influence(k: int, side: int) -> Floats:
        own, by_jump = np.zeros(size), [np.zeros(one.fit.sets.size) for one in transitions]
        by_coefficient = [np.zeros(len(one.z)) for one in transitions]
        for group in worlds[side]:
            group.differentiate(times[k], own, by_jump, by_coefficient)
        total = share * (own - values[k, side])
        for one, sample, loading, slope in zip(transitions, samples, by_jump, by_coefficient, strict=True):
            if one.step is not None:
                slope += np.bincount(one.step, loading * one.sizes, len(slope))
            if loading.any():
                through = one.fit.scores @ (one.fit.maximum.covariance @ slope)
                total += sample.person_sums(one.fit.hazard_influence(loading * one.factor) + through)
        return total

    return PointwiseRisks(
        times, as_excess(values), lambda k: as_excess(np.column_stack([influence(k, 0), influence(k, 1)]))
    )
