"""The numbers at risk, for summaries and plots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.arrays import Floats, suffix_sums
from pyaf.data.outcomes import FollowUp


@dataclass(frozen=True)
class _Tail:
    """Sorted times, and how many rows have each time or a later one."""

    times: Floats
    counts: Floats

    @classmethod
    def of(cls, times: Floats, frequency: Floats) -> _Tail:
        if (frequency == 1).all():
            return cls(np.sort(times), np.arange(len(times), -1, -1.0))
        order = np.argsort(times)
        return cls(times[order], suffix_sums(frequency[order]))

    def __call__(self, times: Floats) -> Floats:
        return self.counts[np.searchsorted(self.times, times)]


@dataclass(frozen=True)
class AtRisk:
    """Call it with times to get the number of people under observation just before each."""

    exits: _Tail
    entries: _Tail | None
    start: float

    @classmethod
    def of(cls, follow_up: FollowUp, frequency: Floats, origin: float | None) -> AtRisk:
        entries = None if follow_up.entry is None else _Tail.of(follow_up.entry, frequency)
        first = 0.0 if entries is None else float(entries.times[0])
        return cls(_Tail.of(follow_up.exit, frequency), entries, first if origin is None else origin)

    @property
    def end(self) -> float:
        return float(self.exits.times[-1])

    def __call__(self, times: Floats) -> Floats:
        if self.entries is None:
            return self.exits(times)
        times = np.where(
            times == self.start, np.nextafter(times, np.inf), times
        )  # count those who enter at the start
        return self.exits(times) - self.entries(times)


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
