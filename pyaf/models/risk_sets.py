"""Risk sets: which rows are at risk at which event times, stratum by stratum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyaf.data.outcomes import FollowUp
from pyaf.numerics.arrays import Floats, Ints, Mask, covering_sums, group_sums, sums_to_end, window_sums
from pyaf.numerics.matrix import ModelMatrix


@dataclass(frozen=True)
class RiskSets:
    """A jump is a distinct event time of one stratum. Jumps are numbered by stratum, then by time.

    Stratum s has the jumps bounds[s] <= j < bounds[s + 1]. Row i is at risk at start[i] <= j < stop[i]
    (`start` is None if it is 0 throughout), and an event happens at the last of these. `order` sorts the rows by
    `stop`, where that is known at no cost.
    """

    times: Floats
    bounds: Ints
    start: Ints | None
    stop: Ints
    event: Mask
    order: Ints | None = None

    @classmethod
    def of(cls, follow_up: FollowUp, stratum: Ints | None = None) -> RiskSets:
        times, ranks, passed = follow_up.event_times, follow_up.ranks, np.cumsum(follow_up.is_event_time)
        start, stop = None if ranks.entry is None else passed.take(ranks.entry), passed.take(ranks.exit)
        if stratum is None:
            late = start is not None and start.any()
            return cls(times, np.array([0, len(times)]), start if late else None, stop, follow_up.event, ranks.order)
        width = len(times) + 1
        base = stratum * width
        keys = np.unique((base + stop)[follow_up.event])
        bounds = np.searchsorted(keys, np.arange(stratum.max() + 2, dtype=np.int64) * width)
        start = bounds[stratum] if start is None else _count_up_to(keys, base + start)
        return cls(times[keys % width - 1], bounds, start, _count_up_to(keys, base + stop), follow_up.event)

    @property
    def size(self) -> int:
        return len(self.times)

    @cached_property
    def late_entry(self) -> bool:
        """Whether any row joins its stratum's risk sets after their first jump."""
        if self.start is None:
            return False
        is_first = np.zeros(self.size + 1, bool)
        is_first[self.bounds] = True
        return not is_first[self.start].all()

    @cached_property
    def _last(self) -> Ints:
        """Each row's last jump, counted from 1; or 0 if it is never at risk."""
        return self.stop if self.start is None else np.where(self.start < self.stop, self.stop, 0)

    @cached_property
    def stratum(self) -> Ints:
        """The stratum of each jump."""
        return np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))

    def at_risk(self, values: Floats) -> Floats:
        """At each jump, the sum of `values` over the rows at risk."""
        if self.late_entry:
            return covering_sums(values, self.start, self.stop, self.size)
        return self.sums_onwards(group_sums(self._last, values, self.size + 1)[1:])

    def columns_at_risk(self, matrix: ModelMatrix, weight: Floats, totals: Floats) -> Floats:
        """At each jump, the sums of weight x column, shaped (columns, jumps). `totals` are those of the weight."""
        if not self.late_entry:
            return self.sums_onwards(matrix.grouped(weight, self._last, self.size + 1)[:, 1:])
        assert self.start is not None
        if matrix.rows * matrix.width < 50_000:
            return np.reshape([self.at_risk(column * weight) for column in matrix.dense()], (matrix.width, self.size))
        net = matrix.grouped(weight, self.stop, self.size + 1)
        net -= matrix.grouped(weight, self.start, self.size + 1)
        sums = sums_to_end(net[:, 1:])
        # Exits less entries lose the digits of a risk set that holds little of the weight. Sum those again, exactly.
        thin = totals < 1e-4 * weight.sum()
        if thin.any():
            before = np.concatenate([[0], np.cumsum(thin)])
            start, stop = before[self.start], before[self.stop]
            rows = np.flatnonzero(start < stop)
            few, start, stop, weight = matrix.take(rows), start[rows], stop[rows], weight[rows]
            for j, column in enumerate(sums):
                column[thin] = covering_sums(few.column(j) * weight, start, stop, before[-1])
        return sums

    def while_at_risk(self, values: Floats) -> Floats:
        """For each row, the sum of `values` over the jumps at which it is at risk."""
        if self.start is None or self.late_entry:
            return window_sums(values, self.start, self.stop)
        return self.sums_so_far(values).take(self._last)

    def sums_so_far(self, values: Floats) -> Floats:
        """A leading 0, then for each jump the sum of `values` from the first jump of its stratum up to it."""
        sums = np.zeros(self.size + 1)
        sums[1:] = window_sums(values, self.bounds[self.stratum], np.arange(1, self.size + 1))
        return sums

    def sums_onwards(self, values: Floats) -> Floats:
        """Along the last axis, the sums from each jump to the last of its stratum. They may overwrite the values."""
        if self.start is None:
            return sums_to_end(values)
        jumps, ends = np.arange(self.size), self.bounds[self.stratum + 1]
        sums = [window_sums(one, jumps, ends) for one in np.atleast_2d(values)]
        return np.reshape(sums, values.shape)


def _count_up_to(ordered: Ints, values: Ints) -> Ints:
    """How many of `ordered` are at most each value. Without a table of them all, sorted look-ups are quickest."""
    if values.max() < 4 * len(values):
        return np.cumsum(np.bincount(ordered, minlength=values.max() + 1)).take(values)
    order = np.argsort(values)
    counts = np.empty(len(values), np.intp)
    counts[order] = np.searchsorted(ordered, values[order], "right")
    return counts
