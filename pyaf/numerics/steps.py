"""Step curves whose influence values factorise, so that no people x times array is ever needed.

A curve is a sum of parts (strata or cells). The influence of person i at time t is

    sum over parts of [ own_i(t) + loading(t) m_i(t) ]  +  slope(t) @ shared_i

- own_i(t) = coefficients_i @ basis(t), with a short basis in each panel of time;
- m_i(t) = a_i(t) - c_i(t) compensator(t), where a and c change only when the person enters or leaves;
- shared_i holds the person's influence on a few parameters that all parts use.

docs/development/linear-time.md derives it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pyaf.numerics.arrays import (
    Floats,
    Ints,
    blocks,
    expand_ranges,
    group_sums,
    in_order,
    prefix_sums,
    stable_order,
    suffix_sums,
    window_sums,
)

BLOCK = 6000  # people or times at once; the rows of such a block stay in cache


@dataclass(frozen=True)
class Panel:
    """Some consecutive steps of a part.

    `own(members, weights)` gives those members' coefficients times the weights, shaped (2, basis size, members).
    """

    steps: slice
    basis: Floats  # (basis size, steps)
    own: Callable[[Ints | slice, Floats | float], Floats]


@dataclass(frozen=True)
class Changes:
    """At grid position `index`, a of `owner` rises by `step` and c falls by `release`. Sorted by index.

    a starts at 0 and c ends at 0. An index past the grid's end never arrives.
    """

    owner: Ints
    index: Ints
    step: Floats
    release: Floats

    def __getitem__(self, rows: Ints | slice) -> Changes:
        return Changes(self.owner[rows], self.index[rows], self.step[rows], self.release[rows])


@dataclass(frozen=True)
class Part:
    """One stratum or cell. It steps at the grid positions `index`; owners count within `members`."""

    index: Ints
    members: Ints
    panels: tuple[Panel, ...]
    changes: Changes
    compensator: Floats  # (steps,)
    loading: Floats  # (2, steps)

    @cached_property
    def runs(self) -> Ints:
        """The changes are sorted, so each sum over the steps applies to one run of them."""
        edges = np.concatenate([[0], self.changes.index.searchsorted(self.index, "right"), [len(self.changes.index)]])
        return edges[1:] - edges[:-1]


@dataclass(frozen=True)
class StepRisks:
    times: Floats
    values: Floats
    parts: tuple[Part, ...]
    shared: Floats  # (people, parameters)
    slope: Floats  # (2, parameters, times)

    def influence(self, weights: Floats) -> Floats:
        total = (self.slope @ weights) @ self.shared.T  # (2, people): scattering into rows of two is slow
        for part in self.parts:
            local = np.add.reduceat(weights, part.index)
            if not local.any():
                continue
            changes, size = part.changes, len(part.members)
            runs = part.runs
            loading = part.loading * local
            terms = np.repeat(suffix_sums(loading), runs, axis=1) * changes.step
            terms -= np.repeat(prefix_sums(loading * part.compensator), runs, axis=1) * changes.release
            values = group_sums(changes.owner, terms.T, size).T
            for panel in (panel for panel in part.panels if local[panel.steps].any()):
                combined = panel.basis @ local[panel.steps]
                for members in blocks(size, BLOCK):
                    values[:, members] += combined @ panel.own(members, 1.0)
            for row, addition in zip(total, values, strict=True):
                row[part.members] += addition
        return total.T


def martingale_changes(
    owner: Ints | None,
    start: Ints | None,
    stop: Ints,
    rate: Floats,
    event: Floats,
    increments: Floats,
    position: Ints,
    order: Ints | None = None,
) -> tuple[Changes, Floats]:
    """Write m_i(t) = sum over jumps up to t of [event_i at its last jump - rate_i increments_j] as changes.

    Row i is at risk at the jumps start_i <= j < stop_i, and jump j falls at grid `position[j]`.
    Without an `owner`, row i belongs to member i. Also returns the compensator after each jump.
    If there are no starts, an `order` that sorts the stops saves finding one.
    """
    if start is None or not (start[start < stop]).any():
        # Everybody is at risk from the first jump, and changes once.
        if start is None and order is not None:
            last = stop.take(order)
        else:
            order, last = in_order(np.maximum(stop, 0) if start is None else np.where(start < stop, stop, 0))
        at_risk = slice(last.searchsorted(1), None)
        rows, last = order[at_risk], last[at_risk]
        last -= 1
        compensator, rate = increments.cumsum(), rate.take(rows)
        step = compensator.take(last)
        step *= rate
        np.subtract(event.take(rows), step, out=step)
        return Changes(rows if owner is None else owner.take(rows), position.take(last), step, rate), compensator
    rows = np.flatnonzero(start < stop)
    owner = rows if owner is None else owner[rows]
    first, stop, rate, event = start[rows], stop[rows], rate[rows], event[rows]
    final = event - rate * window_sums(increments, first, stop)
    # Count the compensator from a large risk set, so that thin early ones cost no accuracy later; but not from
    # so late a one that the compensator would dwarf the variance at the first jump.
    variance = np.cumsum(increments)
    middle = int(increments[variance <= 100 * variance[0]].argmin())
    before = np.concatenate([-suffix_sums(increments[:middle])[:-1], prefix_sums(increments[middle:])])
    entry = rate * before[first]
    # Where a and c x compensator would still cancel badly, list the row's few jumps one by one instead.
    steep = entry**2 > 1e4 * variance[first]
    row, jump = expand_ranges(first[steep], stop[steep])
    kept, entry = np.where(steep, 0, rate), np.where(steep, 0, entry)
    changes = Changes(
        np.concatenate([owner, owner, owner[steep][row]]),
        position[np.concatenate([first, stop - 1, jump])],
        np.concatenate([entry, np.where(steep, event, final - entry), -rate[steep][row] * increments[jump]]),
        np.concatenate([-kept, kept, np.zeros(len(row))]),
    )
    return changes[stable_order(changes.index)], before[1:]


def change_sums(rows: Floats, index: Ints, step: Floats, release: Floats, compensator: Floats) -> tuple[Floats, Floats]:
    """At each t, the sum of step x row where index <= t, less compensator[t] x that of release x row where index > t.

    `rows` is shaped (changes, an even number of columns), and no index exceeds the number of times. Returns these
    sums, shaped (columns, times), and the two totals over all changes.
    """
    (count, width), times = rows.shape, len(compensator)
    # Sum the steps by time, and after them the releases by time in reverse, so that both accumulate forwards.
    slots, sizes = np.empty(2 * count, np.int32), np.empty(2 * count)
    slots[::2], slots[1::2] = index, 2 * times + 1 - index
    sizes[::2], sizes[1::2] = step, release
    starts = np.arange(0, 2 * count + 1, 2, dtype=np.int32)
    sums = (sparse.csc_array((sizes, slots, starts), (2 * times + 2, count)) @ rows).reshape(2, times + 1, width)
    # A running sum waits on each addition, so two columns, read as one complex number, cost as much as one.
    paired = sums.view(complex)
    paired.cumsum(axis=1, out=paired)
    totals, steps, releases = sums[:, -1].copy(), sums[0, :-1], sums[1, -2::-1]
    releases *= compensator[:, None]
    steps -= releases
    return steps.T, totals


def last_jumps(position: Ints, size: int) -> Ints:
    """The last of the jumps that fall at each position of a grid of `size` times."""
    following = np.append(position[1:], size)[: len(position)]
    return np.flatnonzero(following > position)


class StepSum:
    """Add up step functions that each step at their own positions of one grid (the last axis)."""

    def __init__(self, *shape: int) -> None:
        self._shape = shape
        self._jumps: Floats | None = None
        self._whole: Floats | None = None

    def add(self, index: Ints, values: Floats) -> None:
        if len(index) == self._shape[-1]:
            self._whole = values if self._whole is None else self._whole + values
            return
        if self._jumps is None:
            self._jumps = np.zeros(self._shape)
        steps = values.copy()
        steps[..., 1:] -= values[..., :-1]
        self._jumps[..., index] += steps

    def total(self) -> Floats:
        if self._jumps is None:
            return np.zeros(self._shape) if self._whole is None else self._whole
        return np.cumsum(self._jumps, axis=-1) + (0 if self._whole is None else self._whole)
