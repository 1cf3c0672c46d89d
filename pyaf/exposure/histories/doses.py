"""Everybody's doses as runs on a grid of whole steps. Step u is the time (u - 1, u], and X(u) its dose."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pyaf.numerics.arrays import Floats, Ints, blocks, expand_ranges, group_sums, prefix_sums

MAX_STEPS = 1_000_000
FOREVER = 2**30
OVERLAPS = {
    "queue": "a new supply waits until the old one is used up",
    "replace": "a new supply ends the old one",
    "add": "doses add up",
    "max": "the highest dose counts",
}


def keys(person: Ints, time: Ints | int) -> Ints:
    """One number that sorts by person, then by time."""
    return (person.astype(np.int64) << 32) + (time + 2**31)


def from_keys(key: Ints) -> tuple[Ints, Ints]:
    return key >> 32, (key & 0xFFFFFFFF) - 2**31


@dataclass(frozen=True)
class Doses:
    """A run gives one person `dose` on (start, stop]. Runs are sorted by person and start.

    Only `resolved` and `covered` allow them to overlap.
    """

    person: Ints
    start: Ints
    stop: Ints
    dose: Floats

    def __len__(self) -> int:
        return len(self.dose)

    def __getitem__(self, runs: Ints) -> Doses:
        return Doses(self.person[runs], self.start[runs], self.stop[runs], self.dose[runs])

    @cached_property
    def _keys(self) -> tuple[Ints, Ints]:
        return keys(self.person, self.start), keys(self.person, self.stop)

    @cached_property
    def earlier(self) -> Floats:
        """For each run, the person's total dose before it. Summed by person, so that nobody else's rounding enters."""
        total = pd.Series(self.dose * (self.stop - self.start)).groupby(self.person).cumsum().to_numpy()
        return np.where(np.diff(self.person, prepend=-1) == 0, np.roll(total, 1), 0)

    @property
    def next_start(self) -> Ints:
        return np.where(np.diff(self.person, append=-1) == 0, np.roll(self.start, -1), FOREVER)

    def tidy(self) -> Doses:
        """Without empty runs, and with equal neighbours joined."""
        runs = self[(self.dose > 0) & (self.stop > self.start)]
        last = (np.roll(runs._keys[0], -1) != runs._keys[1]) | (np.roll(runs.dose, -1) != runs.dose)
        return replace(runs[np.roll(last, 1)], stop=runs.stop[last])

    def above(self, threshold: float) -> Doses:
        """A(u), which is 1 where the dose exceeds the threshold by more than rounding, even in single precision."""
        return replace(self, dose=(self.dose > threshold * (1 + 1e-7)).astype(float)).tidy()

    def until(self, end: Ints | int) -> Doses:
        """Each run cut off at its `end`."""
        return replace(self, stop=np.minimum(self.stop, end)).tidy()

    def covered(self) -> Doses:
        """The union of runs in any order, with dose 1."""
        order = np.argsort(self._keys[0], kind="stable")
        start, reach = self._keys[0][order], np.maximum.accumulate(self._keys[1][order])
        stop = np.minimum(reach, np.append(start[1:], reach[-1:]))
        return Doses(*from_keys(start), from_keys(stop)[1], np.ones(len(start))).tidy()

    def resolved(self, overlap: str) -> Doses:
        """Runs that no longer overlap. No rule lets a run change the time before it starts."""
        if overlap == "replace":
            return replace(self, stop=np.minimum(self.stop, self.next_start))
        if overlap == "queue":  # stop[i] = max(start[i], stop[i - 1]) + length[i], unrolled
            length = self.stop - self.start
            supply = pd.Series(length).groupby(self.person).cumsum().to_numpy()
            stop = supply + pd.Series(self.start - supply + length).groupby(self.person).cummax().to_numpy()
            return replace(self, start=stop - length, stop=stop)
        edges = np.unique(np.concatenate(self._keys))
        run, piece = expand_ranges(*(np.searchsorted(edges, key) for key in self._keys))
        dose = np.zeros(len(edges))
        (np.add if overlap == "add" else np.maximum).at(dose, piece, self.dose[run])
        (person, time), used = from_keys(edges), np.flatnonzero(np.bincount(piece))
        return Doses(person[used], time[used], time[used + 1], dose[used])

    def between(self, person: Ints, low: Ints | int, high: Ints | int) -> tuple[Ints, Ints]:
        """The range of the runs of each person that meet (low, high]."""
        first = np.searchsorted(self._keys[1], keys(person, low), "right")
        return first, np.maximum(first, np.searchsorted(self._keys[0], keys(person, high)))

    def _latest(self, person: Ints, time: Ints) -> tuple[Ints, Ints]:
        """The positions at which a run has begun by step `time`, and the last such run of each."""
        run = np.searchsorted(self._keys[0], keys(person, time)) - 1
        found = np.flatnonzero(run >= 0)
        found = found[self.person[run[found]] == person[found]]
        return found, run[found]

    def at(self, person: Ints, time: Ints) -> Floats:
        """X(t)."""
        found, run = self._latest(person, time)
        return group_sums(found, self.dose[run] * (time[found] <= self.stop[run]), len(time))

    def total(self, person: Ints, time: Ints) -> Floats:
        """The sum of X(u) over u <= t."""
        found, run = self._latest(person, time)
        taken = self.dose[run] * (np.minimum(time[found], self.stop[run]) - self.start[run])
        return group_sums(found, self.earlier[run] + taken, len(time))

    def since(self, person: Ints, time: Ints) -> Floats:
        """The steps since the last dose; 0 during use and before any."""
        found, run = self._latest(person, time)
        return group_sums(found, np.maximum(time[found] - self.stop[run], 0), len(time))

    def weighted(self, person: Ints, time: Ints, weights: Floats) -> Floats:
        """The sum over the lags l of weights[:, l] X(t - l), shaped (len(weights), len(time)).

        A run adds its dose x (W(t - start) - W(t - stop)), where W(k) sums the first k weights.
        """
        window, summed = weights.shape[1], prefix_sums(weights)
        first, last = self.between(person, time - window, time)
        out = np.empty((len(weights), len(time)))
        for part in blocks(len(time), max(1, 2**21 // (last - first).max(initial=1))):
            owner, run = expand_ranges(first[part], last[part])
            far, near = (np.clip(time[part][owner] - edge[run], 0, window) for edge in (self.start, self.stop))
            terms = (summed[:, far] - summed[:, near]) * self.dose[run]
            out[:, part] = group_sums(owner, terms.T, part.stop - part.start).T
        return out
