"""The covariance of a step curve at every time, in linear time. docs/linear-time.md derives it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from pyaf.data.sample import Sample
from pyaf.numerics.arrays import Floats, Ints, blocks, covering_sums, prefix_sums, suffix_sums
from pyaf.numerics.steps import BLOCK, Changes, Panel, Part, StepRisks, StepSum

Own = Callable[[Ints | slice], Floats]


def step_covariance(risks: StepRisks, sample: Sample) -> Floats:
    """Sum the outer products of the units' contributions; the result is shaped (times, 2, 2).

    Every product is computed as one half, and the transpose added at the end.
    """
    size, shared = len(risks.times), sample.unit_sums(risks.shared)
    half, with_shared = StepSum(2, 2, size), StepSum(2, shared.shape[1], size)
    for part in risks.parts:
        side = _Side(part, sample, part.index)
        products, moments = _half_product(
            side, side, shared.T if len(side.units) == len(shared) else shared.T[:, side.units]
        )
        half.add(part.index, products)
        with_shared.add(part.index, moments)
    for one, other, units in _overlapping(risks.parts, sample):
        if sample.cluster is None and not (one.panels or other.panels) and _once(one.changes) and _once(other.changes):
            half.add(np.arange(size), _plain_product(one, other, sample.loading, size))
            continue
        grid = np.union1d(one.index, other.index)
        grid = grid[grid >= max(one.index[0], other.index[0])]
        a, b = (_Side(part, sample, grid, units) for part in (one, other))
        nothing = np.empty((0, len(units)))
        half.add(grid, _half_product(a, b, nothing)[0] + _half_product(b, a, nothing)[0])
    total, moments, square = half.total(), with_shared.total(), shared.T @ shared / 2
    for at in blocks(size, BLOCK):
        slope = risks.slope[:, :, at]
        total[:, :, at] += np.einsum("apt,bpt->abt", moments[:, :, at] + square @ slope, slope)
    return (total + total.transpose(1, 0, 2)).transpose(2, 0, 1)


def _overlapping(parts: tuple[Part, ...], sample: Sample) -> Iterator[tuple[Part, Part, Ints]]:
    """The pairs of parts that have units in common, such as a cluster that spans two strata."""
    if len(parts) < 2:
        return
    units = [part.members if sample.cluster is None else np.unique(sample.cluster[part.members]) for part in parts]
    flat = np.concatenate(units)
    if np.bincount(flat).max() < 2:
        return
    if len(parts) == 2:
        yield *parts, np.flatnonzero(np.bincount(flat) > 1)
        return
    incidence = sparse.csr_array((np.ones(len(flat)), flat, np.cumsum([0, *map(len, units)])))
    pairs = sparse.triu(incidence @ incidence.T, k=1, format="coo")
    for i, j in zip(pairs.row, pairs.col, strict=True):
        yield parts[i], parts[j], np.intersect1d(units[i], units[j], assume_unique=True)


def _once(changes: Changes) -> bool:
    return bool(np.bincount(changes.owner, minlength=1).max() <= 1)


def _plain_product(one: Part, other: Part, weight: Floats, size: int) -> Floats:
    """The sum of m_a m_b with their loadings, for parts without own terms in which each person changes once."""
    match = np.full(len(weight), -1)
    match[other.members[other.changes.owner]] = np.arange(len(other.changes.owner))
    person = one.members[one.changes.owner]
    match = match[person]
    common = np.flatnonzero(match >= 0)
    a, b, square = one.changes[common], other.changes[match[common]], weight[person[common]] ** 2
    steps = [np.cumsum(np.bincount(part.index, minlength=size)) - 1 for part in (one, other)]
    rise_a, rise_b = (part.compensator[step] for part, step in zip((one, other), steps, strict=True))
    left, right = (part.loading[:, step] * (step >= 0) for part, step in zip((one, other), steps, strict=True))
    first, last = np.minimum(a.index, b.index), np.maximum(a.index, b.index)
    total = np.cumsum(np.bincount(last, square * a.step * b.step, size + 1)[:size], dtype=float)
    total += rise_a * rise_b * covering_sums(square * a.release * b.release, None, first, size)
    for early, late, rise in ((a, b, rise_b), (b, a, rise_a)):
        rows = np.flatnonzero(early.index < late.index)
        values = square[rows] * early.step[rows] * late.release[rows]
        total -= rise * covering_sums(values, first[rows], last[rows], size)
    return left[:, None] * right * total


class _Side:
    """A part seen by unit rather than by person, on a given grid, perhaps for some units only."""

    def __init__(self, part: Part, sample: Sample, grid: Ints, only: Ints | None = None) -> None:
        cluster = sample.cluster
        self.weight, self.size, self.clustered = sample.loading[part.members], len(grid), cluster is not None
        unit = part.members if cluster is None else cluster[part.members]
        self.units, self.unit_of, self.people = unit, None, None
        changes = part.changes
        whole = len(grid) == grid[-1] + 1
        index = np.minimum(changes.index, len(grid)) if whole else np.searchsorted(grid, changes.index)
        self.changes = replace(changes, index=index)
        if not sample.unweighted:
            weight = self.weight[changes.owner]
            self.changes = Changes(changes.owner, index, changes.step * weight, changes.release * weight)
        if only is not None or self.clustered:
            self.units = np.unique(unit) if only is None else only
            self.unit_of = pd.Index(self.units).get_indexer(unit)
            self.people = np.argsort(self.unit_of)[np.count_nonzero(self.unit_of < 0) :]
            self.changes = replace(self.changes, owner=self.unit_of[changes.owner])
            self.changes = self.changes[np.flatnonzero(self.changes.owner >= 0)]
        step = np.arange(len(grid)) if grid is part.index else np.searchsorted(part.index, grid, "right") - 1
        self.loading, self.compensator = part.loading[:, step], part.compensator[step]
        self.pieces: list[tuple[slice, Floats, Panel]] = []
        for panel in part.panels:
            span = slice(*np.searchsorted(step, [panel.steps.start, panel.steps.stop]))
            if span.start < span.stop:
                basis = panel.basis if grid is part.index else panel.basis[:, step[span] - panel.steps.start]
                self.pieces.append((span, basis, panel))

    def own(self, panel: Panel) -> Own:
        """The units' coefficients in a panel, shaped (2 x basis size, units)."""

        def of_people(people: Ints | slice) -> Floats:
            terms = panel.own(people, self.weight[people])
            return terms.reshape(2 * len(panel.basis), -1)

        people, unit_of = self.people, self.unit_of
        if people is None or unit_of is None:
            return of_people
        if not self.clustered:
            return lambda units: of_people(people[units])
        sums = np.zeros((len(self.units), 2 * len(panel.basis)))
        for block in blocks(len(people), BLOCK):
            unit = unit_of[people[block]]
            firsts = np.flatnonzero(np.diff(unit, prepend=-1))
            sums[unit[0] : unit[-1] + 1] += np.add.reduceat(of_people(people[block]), firsts, axis=1).T
        return lambda units: sums[units].T


def _half_product(a: _Side, b: _Side, shared: Floats) -> tuple[Floats, Floats]:
    """Sums over units of (own_a own_b + m_a m_b)/2 + own_a m_b, and of (own_a + m_a) x `shared`."""
    products = a.loading[:, None] * b.loading * (_martingale_product(a, b) / 2)
    moments = np.empty((2, len(shared), a.size))
    for j, column in enumerate(shared):
        steps, releases = _running(a.changes, column[a.changes.owner], a.size)
        moments[:, j] = a.loading * (steps - a.compensator * releases)
    for span, basis, panel in a.pieces:
        own, changes, count = a.own(panel), b.changes, len(a.units)
        first, last = np.searchsorted(changes.index, [span.start, span.stop - 1], "right")
        settled = np.bincount(changes.owner[:first], changes.step[:first], count)
        waiting = np.bincount(changes.owner[last:], changes.release[last:], count)
        partners = [piece for piece in b.pieces if piece[0].start < span.stop and span.start < piece[0].stop]
        others = [own if a is b else b.own(piece[2]) for piece in partners]
        grams = [np.zeros((2 * len(basis), 2 * len(piece[1]))) for piece in partners]
        sums = np.zeros((2 * len(basis), 2 + len(shared)))
        for units in blocks(count, BLOCK):
            terms = own(units)
            sums += terms @ np.vstack([settled[units], waiting[units], shared[:, units]]).T
            for gram, other in zip(grams, others, strict=True):
                gram += terms @ (terms if other is own else other(units)).T
        for gram, (other_span, other_basis, _) in zip(grams, partners, strict=True):
            _add_quadratic(products, gram / 2, span, basis, other_span, other_basis)
        steps, releases = _running_own(own, changes[first:last], span.start, basis)
        for block in blocks(basis.shape[1], BLOCK):
            fixed = sums.reshape(2, len(basis), -1).transpose(0, 2, 1) @ basis[:, block]
            at = slice(span.start + block.start, span.start + block.stop)
            moments[:, :, at] += fixed[:, 2:]
            mixed = fixed[:, 0] + steps[:, block] - b.compensator[at] * (fixed[:, 1] + releases[:, block])
            products[:, :, at] += mixed[:, None] * b.loading[:, at]
    return products, moments


def _add_quadratic(out: Floats, gram: Floats, span: slice, basis: Floats, other_span: slice, other: Floats) -> None:
    start, stop = max(span.start, other_span.start), min(span.stop, other_span.stop)
    basis, other = basis[:, start - span.start :], other[:, start - other_span.start :]
    gram = gram.reshape(2, len(basis), 2, len(other)).transpose(0, 2, 1, 3).reshape(-1, len(other))
    for block in blocks(stop - start, BLOCK):
        partial = (gram @ other[:, block]).reshape(2, 2, len(basis), -1)
        out[:, :, start:stop][:, :, block] += np.einsum("abkt,kt->abt", partial, basis[:, block])


def _running(changes: Changes, values: Floats, size: int) -> tuple[Floats, Floats]:
    """At each position, the sums of a x values and c x values, given a value for each change."""
    steps = np.cumsum(np.bincount(changes.index, changes.step * values, size + 1)[:size])
    return steps, covering_sums(changes.release * values, None, changes.index, size)


def _running_own(own: Own, changes: Changes, start: int, basis: Floats) -> tuple[Floats, Floats]:
    """The same for the own terms, over the changes inside a panel that begins at position `start`.

    Each block of changes is summed on its own span of time; the blocks' totals are then passed on.
    """
    k, size = basis.shape
    steps, releases = np.zeros((2, size)), np.zeros((2, size))
    index = changes.index - start
    chunks = list(blocks(len(index), BLOCK))
    spans = [slice(*edges) for edges in pairwise([0, *index[BLOCK::BLOCK], size])][: len(chunks)]
    totals = np.zeros((2, 2 * k, len(chunks)))
    for i, (chunk, span) in enumerate(zip(chunks, spans, strict=True)):
        count, width = chunk.stop - chunk.start, span.stop - span.start + 1
        slots, sizes = np.empty(2 * count, np.intp), np.empty(2 * count)
        slots[::2], slots[1::2] = index[chunk] - span.start, index[chunk] + (width - span.start)
        sizes[::2], sizes[1::2] = changes.step[chunk], changes.release[chunk]
        by_time = sparse.csc_array((sizes, slots, np.arange(0, 2 * count + 1, 2)), (2 * width, count))
        sums = by_time @ own(changes.owner[chunk]).T
        paired = sums.view(complex)  # a running sum waits on each addition, so two columns cost as much as one
        np.cumsum(paired[:width], axis=0, out=paired[:width])
        np.cumsum(paired[: width - 1 : -1], axis=0, out=paired[: width - 1 : -1])
        totals[:, :, i] = sums[width - 1 : width + 1]
        for out, running in ((steps, sums[: width - 1]), (releases, sums[width + 1 :])):
            out[:, span] = np.einsum("tak,kt->at", running.reshape(-1, 2, k), basis[:, span])
    earlier, later = prefix_sums(totals[0]), suffix_sums(totals[1])
    for i, span in enumerate(spans):
        steps[:, span] += earlier[:, i].reshape(2, k) @ basis[:, span]
        releases[:, span] += later[:, i + 1].reshape(2, k) @ basis[:, span]
    return steps, releases


def _martingale_product(a: _Side, b: _Side) -> Floats:
    """The sum over units of m_a m_b at each position."""
    if a is b and _once(a.changes):
        changes = replace(a.changes, step=a.changes.step**2, release=a.changes.release**2)
        steps, releases = _running(changes, np.ones(1), a.size)
        return steps + a.compensator**2 * releases
    sides = [a.changes] if a is b else [a.changes, b.changes]
    owner, index = np.concatenate([c.owner for c in sides]), np.concatenate([c.index for c in sides])
    order = np.argsort(owner.astype(np.int64) * (a.size + 1) + index)
    owner, index = owner[order], index[order]
    opens, closes = np.diff(owner, prepend=-1) != 0, np.diff(owner, append=-1) != 0
    # Each unit's time is cut at its changes: one stretch before each change, and one after the last.
    start = np.concatenate([np.where(opens, 0, np.roll(index, 1)), index[closes]])
    stop = np.concatenate([index, np.full(closes.sum(), a.size)])
    states = []
    for side in sides:
        step, release = (
            np.concatenate([getattr(c, field) * (c is side) for c in sides])[order] for field in ("step", "release")
        )
        after, before = _sums_within(owner, step), _sums_within(owner[::-1], release[::-1])[::-1]
        levels = np.concatenate([np.where(opens, 0, np.roll(after, 1)), after[closes]])
        states.append((levels, np.concatenate([before, np.zeros(closes.sum())])))
    return sum(
        (
            factor_a * factor_b * covering_sums(state_a * state_b, start, stop, a.size)
            for state_a, factor_a in zip(states[0], (np.ones(1), -a.compensator), strict=True)
            for state_b, factor_b in zip(states[-1], (np.ones(1), -b.compensator), strict=True)
        ),
        np.zeros(a.size),
    )


def _sums_within(group: Ints, values: Floats) -> Floats:
    """Running sums that restart in each group, so that one unit's size never costs another its digits."""
    return pd.Series(values).groupby(group, sort=False).cumsum().to_numpy()
