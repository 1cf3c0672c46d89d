"""One group's Kaplan-Meier or Aalen-Johansen curve, with its influence values in factorised form."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyaf.data.outcomes import FollowUp, Ranks
from pyaf.data.sample import Sample
from pyaf.inference.risks import reached
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Ints, Mask, covering_sums, split_groups, window_sums
from pyaf.numerics.steps import Changes, last_jumps, martingale_changes


@dataclass(frozen=True)
class Curve:
    """The risk at the grid positions `index`. Its influence is a sum of loading(t) m_i(t), as in `steps`."""

    index: Ints
    risk: Floats
    martingales: tuple[tuple[Changes, Floats, Floats], ...]  # changes by person, compensator, loading

    def at(self, index: Ints, values: Floats) -> Floats:
        """Values by step, on a finer set of grid positions; 0 before the first step."""
        if len(index) == len(self.index):
            return values
        return np.concatenate([[0], values])[np.searchsorted(self.index, index, "right")]


@dataclass(frozen=True)
class Group:
    """The rows of some people, and the times at which any of them has an event of any cause.

    Row i is at risk at the jumps start[i] <= j < stop[i]. `cause` flags the events of interest where there are others.
    """

    times: Floats
    person: Ints
    mass: Floats
    entry: Floats | None
    exit: Floats
    start: Ints | None
    stop: Ints
    event: Mask
    cause: Mask | None
    published: bool

    def between(self, after: float | None, until: float) -> Group:
        """The follow-up in (after, until]."""
        first = 0 if after is None else int(np.searchsorted(self.times, after * (1 + 1e-13), "right"))
        last = max(first, int(np.searchsorted(self.times, until, "right")))
        if (first, last) == (0, len(self.times)):
            return self
        start = None if self.start is None else np.clip(self.start, first, last) - first
        stop = np.clip(self.stop, first, last) - first
        event = self.event & (first < self.stop) & (self.stop <= last)
        cause = None if self.cause is None else self.cause & event
        return replace(self, times=self.times[first:last], start=start, stop=stop, event=event, cause=cause)

    @cached_property
    def counts(self) -> tuple[Floats, Floats]:
        """At each jump, the events dN and those who outlive it, Y - dN."""
        events = self._total(self.event)
        left = covering_sums(self.mass, self.start, self.stop - self.event, len(self.times))
        return events, np.where(left > 1e-14 * events, left, 0)

    def survival(self) -> tuple[float, Floats]:
        """The share free of all events after the last jump, and each row's influence on it."""
        events, left = self.counts
        survival = float(np.prod(1 - _ratio(events, events + left)))
        at_event, increments = self._log_survival(events, left)
        return survival, survival * (window_sums(increments, self.start, self.stop) - self._own(at_event, self.event))

    def curve(self, grid: Floats) -> Curve | None:
        """F(t) = sum of S(u-) dN1(u)/Y(u), or None if it does not step by the end of `grid`.

        With m_i the influence on -log S, the influence on F is (1 - F(t)) m_i(t) for one cause. For several it is
        sum of [S(u-) (dN1_i - Y_i dN1/Y)/Y + F(u) dm_i(u)] - F(t) m_i(t).
        """
        position = reached(grid, self.times)
        steps = last_jumps(position, len(grid))
        if not len(steps):
            return None
        events, left = self.counts
        inverse = _ratio(np.ones(len(left)), events + left)
        survival = np.cumprod(1 - np.where(left > 0, events * inverse, events > 0))
        unit = np.concatenate([[1], survival[:-1]]) * inverse
        drops = unit * (events if self.cause is None else self._total(self.cause))
        risk = np.cumsum(drops)
        at_event, increments = self._log_survival(events, left)
        terms = [(self._own(at_event, self.event), increments, survival if self.cause is None else -risk)]
        if self.cause is not None:
            own = self._own(unit, self.cause) + self._own(risk * at_event, self.event)
            terms.append((own, drops * inverse + risk * increments, np.ones(len(risk))))
        martingales, rate = [], np.ones(len(self.stop))
        for own, rises, loading in terms:
            changes, compensator = martingale_changes(self.person, self.start, self.stop, rate, own, rises, position)
            martingales.append((changes, compensator[steps], loading[steps]))
        return Curve(position[steps], risk[steps], tuple(martingales))

    def _log_survival(self, events: Floats, left: Floats) -> tuple[Floats, Floats]:
        """The a and b in the influence on -log S, the sum over jumps of a dN_i - b Y_i.

        The exact derivative, which gives Greenwood's variance, has a = 1/(Y - dN) and b = a dN/Y. The published
        form (Gassama 2016, Annex A) has a = 1/Y and b = -a log(1 - dN/Y).
        """
        inverse = _ratio((left > 0).astype(float), events + left)
        if self.published:
            return inverse, inverse * np.log1p(_ratio(events, left))
        at_event = _ratio(np.ones(len(left)), left)
        return at_event, at_event * events * inverse

    def _total(self, rows: Mask) -> Floats:
        return np.bincount(self.stop, self.mass * rows, len(self.times) + 1)[1:]

    def _own(self, values: Floats, rows: Mask) -> Floats:
        """For the flagged rows, the value at their last jump."""
        return np.concatenate([[0], values])[self.stop * rows]


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


def split_cohort(
    follow_up: FollowUp, competing: Mask | None, sample: Sample, group: Ints, size: int, published: bool
) -> list[Group]:
    """The groups 0..size-1, given each person's; people with a higher number are left out."""
    ended = follow_up if competing is None else follow_up.ranks.follow_up(follow_up.event | competing)
    person, mass, groups = sample.by_row(np.arange(sample.size)), sample.by_row(sample.mass), []
    for rows in split_groups(np.minimum(sample.by_row(group), size), size + 1)[:size]:
        own, ranks = ended[rows], ended.ranks
        if 8 * len(rows) > len(mass):  # a large group is faster on the cohort's ranks than sorted anew
            entry = None if ranks.entry is None else ranks.entry[rows]
            own = Ranks(ranks.times, entry, ranks.exit[rows]).follow_up(own.event)
        cause = None if competing is None else follow_up.event[rows]
        sets = RiskSets.of(own)
        groups.append(
            Group(
                sets.times,
                person[rows],
                mass[rows],
                own.entry,
                own.exit,
                sets.start,
                sets.stop,
                own.event,
                cause,
                published,
            )
        )
    return groups
