"""The numbers at risk, for summaries and plots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyaf.data.outcomes import FollowUp
from pyaf.numerics.arrays import Floats, Ints, spread_out, suffix_sums


@dataclass(frozen=True)
class AtRisk:
    """Call it with times to get the number of people under observation just before each."""

    times: Floats
    counts: Floats  # just before each of `times`, then after the last
    start: float

    @classmethod
    def of(cls, follow_up: FollowUp, frequency: Floats, origin: float | None, rows: Ints | None = None) -> AtRisk:
        """Of all rows, or of those listed in `rows`."""
        ranks, chosen = follow_up.ranks, slice(None) if rows is None else rows
        leaving = np.bincount(ranks.exit[chosen], frequency[chosen], len(ranks.times))
        if ranks.entry is not None:
            leaving -= np.bincount(ranks.entry[chosen], frequency[chosen], len(leaving))
        first = 0.0 if ranks.entry is None else float(ranks.times[0])
        return cls(ranks.times, suffix_sums(leaving), first if origin is None else origin)

    def thinned(self, times: Floats) -> AtRisk:
        """A short version that gives the same counts at these times, at the start and at the end."""
        kept = np.searchsorted(self.times, [*times, self.start, self.end])
        kept = np.unique(np.minimum([*kept, np.searchsorted(self.times, self.start, "right")], len(self.times) - 1))
        return AtRisk(self.times[kept], np.append(self.counts[kept], self.counts[-1]), self.start)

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


class Curve(Protocol):
    @property
    def estimate(self) -> Floats: ...
    @property
    def times(self) -> Floats | None: ...
    @property
    def whole_curve(self) -> bool: ...
    @property
    def smooth(self) -> bool: ...
    @property
    def at_risk(self) -> AtRisk | None: ...


def rows_shown(result: Curve) -> tuple[Ints, Floats | None]:
    """Every row, or a long curve read at a few round times."""
    if result.times is None or not result.whole_curve or len(result.times) <= 12:
        return np.arange(len(result.estimate)), result.times
    if result.smooth:  # its value between two of its times is unknown
        rows = spread_out(len(result.times), 7)[1:]
        return rows, result.times[rows]
    times = round_times(result.times[0], result.times[-1])
    start = -np.inf if result.at_risk is None else result.at_risk.start  # a death on the first day is no summary
    times = times[(times >= result.times[0]) & (times > start)]
    return np.searchsorted(result.times, times, "right") - 1, times
