"""Risk sets: which rows are at risk at which event times, stratum by stratum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.data.outcomes import FollowUp
from pyaf.numerics.arrays import Floats, Ints, Mask, covering_sums, window_sums


@dataclass(frozen=True)
class RiskSets:
    """A jump is a distinct event time of one stratum. Jumps are numbered by stratum, then by time.

    Stratum s has the jumps bounds[s] <= j < bounds[s + 1]. Row i is at risk at start[i] <= j < stop[i]
    (`start` is None if it is 0 throughout), and an event happens at the last of these.
    """

    times: Floats
    bounds: Ints
    start: Ints | None
    stop: Ints
    event: Mask

    @classmethod
    def of(cls, follow_up: FollowUp, stratum: Ints | None = None) -> RiskSets:
        times, ranks, passed = follow_up.event_times, follow_up.ranks, np.cumsum(follow_up.is_event_time)
        start, stop = None if ranks.entry is None else passed[ranks.entry], passed[ranks.exit]
        if stratum is None:
            late = start is not None and start.any()
            return cls(times, np.array([0, len(times)]), start if late else None, stop, follow_up.event)
        width = len(times) + 1
        base = stratum * width
        keys = np.unique((base + stop)[follow_up.event])
        bounds = np.searchsorted(keys, np.arange(stratum.max() + 2, dtype=np.int64) * width)
        start = bounds[stratum] if start is None else _count_up_to(keys, base + start)
        return cls(times[keys % width - 1], bounds, start, _count_up_to(keys, base + stop), follow_up.event)

    @property
    def size(self) -> int:
        return len(self.times)

    def at_risk(self, values: Floats) -> Floats:
        """At each jump, the sum of `values` over the rows at risk."""
        return covering_sums(values, self.start, self.stop, self.size)

    def while_at_risk(self, values: Floats) -> Floats:
        """For each row, the sum of `values` over the jumps at which it is at risk."""
        return window_sums(values, self.start, self.stop)


def _count_up_to(ordered: Ints, values: Ints) -> Ints:
    """How many of `ordered` are at most each value. Sorted look-ups stay in cache, and repay the sort."""
    order = np.argsort(values)
    counts = np.empty(len(values), np.intp)
    counts[order] = np.searchsorted(ordered, values[order], "right")
    return counts
