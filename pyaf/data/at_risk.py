"""The numbers at risk, for summaries and plots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.data.outcomes import FollowUp
from pyaf.numerics.arrays import Floats, suffix_sums


@dataclass(frozen=True)
class AtRisk:
    """Call it with times to get the number of people under observation just before each."""

    times: Floats
    counts: Floats  # just before each of `times`, then after the last
    start: float

    @classmethod
    def of(cls, follow_up: FollowUp, frequency: Floats, origin: float | None) -> AtRisk:
        ranks = follow_up.ranks
        leaving = np.bincount(ranks.exit, frequency)
        if ranks.entry is not None:
            leaving -= np.bincount(ranks.entry, frequency, len(leaving))
        first = 0.0 if ranks.entry is None else float(ranks.times[0])
        return cls(ranks.times, suffix_sums(leaving), first if origin is None else origin)

    @property
    def end(self) -> float:
        return float(self.times[-1])

    def __call__(self, times: Floats) -> Floats:
        counts = self.counts[np.searchsorted(self.times, times)]
        at_start = self.counts[np.searchsorted(self.times, self.start, "right")]  # with those who enter just then
        return np.where(times == self.start, np.maximum(counts, at_start), counts)


def round_times(start: float, end: float, most: int = 6) -> Floats:
    """Up to `most` evenly spaced round numbers in [start, end]."""
    if not start < end:
        return np.array([end])
    power = np.floor(np.log10((end - start) / most))
    for step in np.array([1, 2, 2.5, 5, 10, 20]) * 10**power:
        times = np.arange(np.ceil(start / step), np.floor(end / step + 1e-9) + 1) * step
        if len(times) <= most:
            break
    return np.round(times, int(2 - power))
