"""Weighted doses for people x times, one small tile after another, so that no person-time table is ever held.

With W(k) the sum of the first k weights, a change of dose by d at time c adds d W(t - c) at time t. So a tile is
a sparse matrix of its people's changes times a small dense table of W.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pyaf.exposure.histories.doses import Doses
from pyaf.numerics.arrays import Floats, Ints, Mask, blocks, expand_ranges, prefix_sums, split_groups

_STEPS, _ROWS = 64, 512


@dataclass(frozen=True)
class Tile:
    """Some rows at some columns of the grid. `changes` is None where none of them has a dose in the window."""

    rows: Ints
    columns: slice
    at_risk: Mask
    changes: csr_array | None
    tables: Floats

    def weighted(self, k: int) -> Floats:
        """The doses under the k-th set of weights, shaped (rows, columns)."""
        return np.zeros(self.at_risk.shape) if self.changes is None else self.changes @ self.tables[k]

    def risk(self, fixed: Floats) -> Floats:
        """exp(fixed + the doses under the first set of weights) while at risk, and otherwise 0."""
        if self.changes is None:
            return np.exp(fixed[self.rows])[:, None] * self.at_risk
        eta = self.weighted(0)
        eta += fixed[self.rows, None]
        return np.exp(eta, out=np.zeros_like(eta), where=self.at_risk)


@dataclass(frozen=True)
class Moments:
    """With e = risk score x the column's loading, and z the weighted doses."""

    total: Floats  # by row, the sum of e
    first: Floats  # (weights, rows): the sum of e z
    by_column: Floats  # (weights, columns): the sum of mass x e z
    second: Floats  # the sum of mass x e z z'


class Grid:
    """Row i, of `person[i]`, is at risk in the columns start[i] <= j < stop[i], which stand for the steps `times`.

    Times increase between the `bounds` of the strata.
    """

    def __init__(
        self, doses: Doses, window: int, person: Ints, times: Ints, start: Ints, stop: Ints, bounds: Ints | None = None
    ) -> None:
        self.doses, self.window, self.times, self.start, self.stop = doses, window, times, start, stop
        new = np.diff(times // _STEPS, prepend=-1) != 0
        if bounds is not None:
            new[bounds[bounds < len(times)]] = True
        block, edges = np.cumsum(new) - 1, np.append(np.flatnonzero(new), len(times))
        used = np.flatnonzero(stop > start)
        owner, member = expand_ranges(block[start[used]], block[stop[used] - 1] + 1)
        self.blocks = []
        for k, members in enumerate(split_groups(member, len(edges) - 1)):
            rows, columns = used[owner[members]], slice(edges[k], edges[k + 1])
            first, last = doses.between(person[rows], times[columns][0] - window, times[columns][-1])
            order = np.argsort(first == last, kind="stable")  # the unexposed fill tiles of their own
            self.blocks.append((columns, rows[order], first[order], last[order]))

    def tiles(self, weights: Floats) -> Iterator[Tile]:
        """In order of time. `weights` is shaped (sets, window)."""
        summed, doses = prefix_sums(weights), self.doses
        for columns, rows, first, last in self.blocks:
            times, position = self.times[columns], np.arange(columns.start, columns.stop)
            low, high = times[0] - self.window, times[-1]
            tables = summed.take(np.clip(times - np.arange(low, high + 1)[:, None], 0, self.window), axis=1)
            for part in blocks(len(rows), _ROWS):
                some, changes = rows[part], None
                if last[part.start] > first[part.start]:
                    run = expand_ranges(first[part], last[part])[1]
                    where = np.clip(np.column_stack([doses.start[run], doses.stop[run]]).ravel(), low, high) - low
                    pointers = np.append(0, 2 * np.cumsum(last[part] - first[part]))
                    sizes = np.outer(doses.dose[run], [1, -1]).ravel()
                    changes = csr_array((sizes, where, pointers), shape=(len(some), high - low + 1))
                at_risk = (self.start[some, None] <= position) & (position < self.stop[some, None])
                yield Tile(some, columns, at_risk, changes, tables)

    def at_risk(self, weight: Floats, fixed: Floats, values: Floats) -> Floats:
        """For each column, the sum of risk score x `values` (any, rows) over the rows at risk."""
        sums = np.zeros((len(values), len(self.times)))
        for tile in self.tiles(weight[None]):
            sums[:, tile.columns] += values[:, tile.rows] @ tile.risk(fixed)
        return sums

    def while_at_risk(self, weight: Floats, fixed: Floats, values: Floats) -> Floats:
        """For each row, the sum of risk score x `values` (any, columns) over the columns at which it is at risk."""
        sums = np.zeros((len(values), len(fixed)))
        for tile in self.tiles(weight[None]):
            sums[:, tile.rows] += values[:, tile.columns] @ tile.risk(fixed).T
        return sums

    def moments(self, weight: Floats, fixed: Floats, basis: Floats, loading: Floats, mass: Floats) -> Moments:
        """The risk score comes from `weight`, and z from each set of weights in `basis`."""
        size = len(basis)
        total, first = np.zeros(len(fixed)), np.zeros((size, len(fixed)))
        by_column, second = np.zeros((size, len(self.times))), np.zeros((size, size))
        for tile in self.tiles(np.vstack([weight, basis])):
            risk, load, heft = tile.risk(fixed), loading[tile.columns], mass[tile.rows]
            total[tile.rows] += risk @ load
            if tile.changes is None:
                continue
            risk *= load
            z, ones = [tile.weighted(j + 1) for j in range(size)], np.ones(len(load))
            for j in range(size):
                product = z[j] * risk
                first[j, tile.rows] += product @ ones
                by_column[j, tile.columns] += heft @ product
                product *= heft[:, None]
                second[j, : j + 1] += [np.vdot(product, other) for other in z[: j + 1]]
        return Moments(total, first, by_column, second + np.tril(second, -1).T)
