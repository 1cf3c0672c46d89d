"""Aalen-Johansen probabilities of six states: an intermediate exposure, a final event and a competing one.

    0 unexposed      2 competing event from 0      3 final event from 0
    1 exposed        4 competing event from 1      5 final event from 1

The row of probabilities follows P_j = P_(j-1) (1 + dH_j). For a set of states, let B_j(r) be the chance of being in it
at time t, for somebody in state r just after time j. A person's influence on the set's probability is the sum of

    P_(j-1)(r) (dN_rs - Y_r dH_rs) (B_j(s) - B_j(r)) / (the weight at risk in r),    over times j and moves r to s.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from pyaf.exposure.intermediate.subjects import Subjects
from pyaf.numerics.arrays import Floats, Ints, Mask, covering_sums, window_sums

STATES = 6


def competing_events(subjects: Subjects) -> Mask:
    others = subjects.frame.competing
    return np.zeros(len(subjects.time), bool) if others is None else others.codes >= 0


@dataclass(frozen=True)
class _Stays:
    """The `people` who are at risk in one `state` at the times start < j <= stop, and the state that they `reach`.

    Somebody who is censored reaches the same state. `hazards` is shaped (states, times).
    """

    state: int
    people: Ints
    start: Ints
    stop: Ints
    reach: Ints
    per_unit: Floats
    hazards: Floats

    @classmethod
    def of(cls, state: int, people: Ints, start: Ints, stop: Ints, reach: Ints, mass: Floats, size: int) -> _Stays:
        at_risk = covering_sums(mass[people], start + 1, stop + 1, size)
        anybody = covering_sums(np.ones(len(people)), start + 1, stop + 1, size) > 0.5
        per_unit = 1 / np.where(anybody, at_risk, np.inf)
        moves = np.bincount(reach * size + stop, mass[people] * (reach != state), STATES * size)
        return cls(state, people, start, stop, reach, per_unit, moves.reshape(STATES, size) * per_unit)

    @property
    def staying(self) -> Floats:
        return 1 - self.hazards.sum(axis=0)


def _carried(first: float, factor: Floats, added: Floats) -> Floats:
    """x_0 = first, and x_j = factor_j x_(j-1) + added_j, for the factors and additions from j = 1 on."""
    if not len(factor):
        return np.array([first])
    bands = np.array([np.ones(len(factor) + 1), np.append(-factor, 0)])
    return solve_banded((1, 0), bands, np.append(first, added), check_finite=False)


class AalenJohansen:
    """`probabilities` is shaped (states, times), for the people flagged in `who`.

    Without the `exposure`, everybody starts in state 0, and its onset censors. Somebody who is exposed at time t is
    still at risk in state 0 at t.
    """

    def __init__(self, subjects: Subjects, who: Mask, *, exposure: bool = True) -> None:
        until, mass = subjects.unexposed_until, subjects.frame.sample.mass
        self.times, places = np.unique(np.concatenate([until, subjects.time, [0]]), return_inverse=True)
        (left, ended), size = places[:-1].reshape(2, -1), len(self.times)
        ending = np.select([subjects.frame.follow_up.event, competing_events(subjects)], [3, 2], 0)
        first = np.flatnonzero(who & (subjects.onset > 0))
        second = np.flatnonzero(who & subjects.exposed & exposure)
        from_unexposed = np.where(subjects.exposed, int(exposure), ending)[first]
        from_exposed = np.where(ending > 0, ending + 2, 1)[second]
        self._stays = unexposed, exposed = (
            _Stays.of(0, first, np.zeros_like(first), left[first], from_unexposed, mass, size),
            _Stays.of(1, second, left[second], ended[second], from_exposed, mass, size),
        )
        self._share, self._at_entry = who / (mass @ who), 1 * ((subjects.onset == 0) & exposure)
        start = np.bincount(self._at_entry, self._share * mass, 2)
        p0 = start[0] * np.cumprod(unexposed.staying)
        p1 = _carried(start[1], exposed.staying[1:], p0[:-1] * unexposed.hazards[1, 1:])
        self._before = np.append(0, p0[:-1]), np.append(0, p1[:-1])
        self.probabilities = np.cumsum(self._before[0] * unexposed.hazards + self._before[1] * exposed.hazards, axis=1)
        self.probabilities[:2] = p0, p1

    def passed(self, times: Floats) -> Ints:
        return np.searchsorted(self.times, times * (1 + 1e-13), "right") - 1

    def probability(self, states: Collection[int], times: Floats) -> Floats:
        return self.probabilities[list(states)].sum(axis=0)[self.passed(times)]

    def influence(self, states: Collection[int], time: float) -> Floats:
        """Each person's influence on the probability of being in one of the `states`."""
        last = int(self.passed(np.array(time)))
        chances = np.zeros((STATES, len(self.times)))  # B, which is left at 0 after the time
        chances[list(states), : last + 1] = 1
        backwards = slice(last, 0, -1)
        for stays in reversed(self._stays):
            by_moving = (stays.hazards * chances).sum(axis=0)
            found = _carried(chances[stays.state, last], stays.staying[backwards], by_moving[backwards])
            chances[stays.state, : last + 1] = found[::-1]
        total = self._share * (chances[self._at_entry, 0] - self.probabilities[list(states), last].sum())
        for stays, before in zip(self._stays, self._before, strict=True):
            gain = before * stays.per_unit * (chances - chances[stays.state])
            expected = window_sums((gain * stays.hazards).sum(axis=0), stays.start + 1, stays.stop + 1)
            total[stays.people] += gain[stays.reach, stays.stop] - expected
        return total
