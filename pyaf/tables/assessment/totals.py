"""Sums over cells as functions of u, with their slopes. No matrix has a row and a column for every stratum.

Propagation moves the inputs differently for each total. So each group of cells gets its own copy of the parameters that
it uses, and its own coordinates of u, and all the groups are then evaluated together.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pyaf.numerics.arrays import Floats, Ints
from pyaf.tables.assessment.joint import Combination
from pyaf.tables.assessment.model import Model, Term
from pyaf.tables.assessment.parameters import Input, stretch

PIECE = 8192  # cells evaluated at once


@dataclass(frozen=True)
class Groups:
    """Some cells, in the order of their groups, which are numbered from 0."""

    cells: Ints
    group: Ints

    @classmethod
    def of(cls, group: Ints) -> Groups:
        cells = np.argsort(group, kind="stable")
        return cls(cells, group[cells])

    def __len__(self) -> int:
        return int(self.group[-1]) + 1

    def batches(self, most_cells: int, most_groups: int = 2**62) -> Iterator[Groups]:
        """Whole groups, in order. A batch exceeds `most_cells` only if it is a single group."""
        starts = np.searchsorted(self.group, np.arange(len(self) + 1))
        first = 0
        while first < len(self):
            fitting = int(np.searchsorted(starts, starts[first] + most_cells, "right")) - 1
            end = min(max(fitting, first + 1), first + most_groups)
            rows = slice(starts[first], starts[end])
            yield Groups(self.cells[rows], self.group[rows] - first)
            first = end

    def pieces(self, size: int) -> Iterator[tuple[Ints, Ints]]:
        """Cells with their groups."""
        for start in range(0, len(self.cells), size):
            yield self.cells[start : start + size], self.group[start : start + size]


@dataclass(frozen=True)
class _Copy:
    """An input's private parameters: a table of so many `rows`, laid out in `span`. `which` picks its columns."""

    span: slice
    rows: int
    which: Ints

    def values(self, parameters: Floats) -> Floats:
        return parameters[self.span].reshape(self.rows, -1).take(self.which, axis=1)

    def add_slopes(self, total: Floats, slopes: Floats, weights: Floats) -> None:
        """Add up slopes (rows, cells) times weights (cells, quantities) for each private parameter."""
        size = self.span.stop - self.span.start
        places = (self.which[:, None] + np.arange(0, size, size // self.rows)).ravel()
        if weights.shape[1] == 1:
            total[self.span, 0] += np.bincount(places, (slopes.T * weights).ravel(), size)
        else:
            starts = np.arange(0, len(places) + 1, self.rows)
            total[self.span] += sparse.csc_array((slopes.T.ravel(), places, starts), (size, len(weights))) @ weights


@dataclass(frozen=True)
class _Part:
    """A term in one piece. It fills `positions` of one `row` of the fractions."""

    term: Term
    row: int
    positions: Ints
    direct: Floats | None
    known: dict[str, Input]
    uncertain: dict[str, _Copy]


@dataclass(frozen=True)
class _Piece:
    group: Ints
    outcome: Ints
    count: _Copy
    parts: list[_Part]


class Totals:
    """For each group, the sums of burden x quantity, for the quantities of a `Combination`, and the burden itself.

    `owner` gives the group of each private coordinate of u, and `coordinate` its place in the u that all share.
    `slot` and `slot_owner` say the same of the private parameters.
    """

    def __init__(self, model: Model, combination: Combination, groups: Groups) -> None:
        self.model, self.combination, self.size = model, combination, len(groups)
        self._slots: list[Ints] = []
        self._owners: list[Ints] = []
        self._copied = 0
        self.pieces = [self._piece(cells, group) for cells, group in groups.pieces(PIECE)]
        self.slot, self.slot_owner = np.concatenate(self._slots), np.concatenate(self._owners)
        parameters = model.parameters
        shared, width = parameters.root[self.slot], max(parameters.root.shape[1], 1)
        private, pairs = pd.factorize(np.repeat(self.slot_owner, np.diff(shared.indptr)) * width + shared.indices)
        self.owner, self.coordinate = np.divmod(pairs, width)
        self.root = sparse.csr_array((shared.data, private, shared.indptr), (len(self.slot), len(pairs)))
        self.centre, self.above = parameters.centre[self.slot], parameters.above[self.slot]
        self.sd = parameters.sd[self.slot]

    def _piece(self, cells: Ints, group: Ints) -> _Piece:
        outcome, parts, sd = self.model.outcome[cells], [], self.model.parameters.sd
        for row, (factor, direct) in enumerate(self.combination.rows):
            for term in self.model.factors[factor].terms:
                positions, inputs = term.within(cells)
                if not len(positions):
                    continue
                known = {name: one for name, one in inputs.items() if not sd[one.slots].any()}
                uncertain = {name: self._copy(inputs[name], group[positions]) for name in inputs if name not in known}
                own = None if direct is None else direct[outcome[positions]]
                parts.append(_Part(term, row, positions, own, known, uncertain))
        return _Piece(group, outcome, self._copy(self.model.count.take(cells), group), parts)

    def _copy(self, given: Input, group: Ints) -> _Copy:
        rows, sets = given.slots.shape
        which, pairs = pd.factorize(group.astype(np.int64) * sets + given.which)
        self._slots.append(given.slots[:, pairs % sets].ravel())
        self._owners.append(np.tile(pairs // sets, rows))
        self._copied += rows * len(pairs)
        return _Copy(slice(self._copied - rows * len(pairs), self._copied), rows, which.astype(np.int32))

    def sums(self, u: Floats, wanted: Sequence[int]) -> Floats:
        """Shaped (groups, quantities + 1), with the burden last."""
        return self._evaluate(u, wanted, None)

    def sums_and_slopes(self, u: Floats, wanted: Sequence[int]) -> tuple[Floats, Floats]:
        """The sums, and their slopes in the moves of the private parameters, shaped (parameters, quantities + 1)."""
        slopes = np.zeros((len(self.slot), len(wanted) + 1))
        sums = self._evaluate(u, wanted, slopes)
        slopes *= stretch(self.root @ u, self.above)[:, None]
        return sums, slopes

    def _evaluate(self, u: Floats, wanted: Sequence[int], slopes: Floats | None) -> Floats:
        moves = self.root @ u
        parameters = self.centre + moves * stretch(moves, self.above)
        sums = np.zeros((self.size, len(wanted) + 1))
        for piece in self.pieces:
            values = [self._values(part, parameters) for part in piece.parts]
            fractions = np.zeros((len(self.combination.rows), len(piece.group)))
            for part, own in zip(piece.parts, values, strict=True):
                fractions[part.row, part.positions] = part.term.formula(own, part.direct)
            count = np.exp(piece.count.values(parameters))
            amounts = np.vstack([self.combination(fractions, piece.outcome, wanted) * count, count])
            for column, amount in enumerate(amounts):
                sums[:, column] += np.bincount(piece.group, amount, self.size)
            if slopes is None:
                continue
            if self.model.counts_are_uncertain:
                piece.count.add_slopes(slopes, np.ones_like(count), amounts.T)
            weights = self.combination.slopes(fractions, piece.outcome, wanted)
            weights *= count.T
            for part, own in zip(piece.parts, values, strict=True):
                sd = {name: copy.values(self.sd) for name, copy in part.uncertain.items()}
                of_fraction, weight = part.term.slopes(own, part.direct, sd), weights[part.row][part.positions]
                for name, copy in part.uncertain.items():
                    copy.add_slopes(slopes[:, :-1], of_fraction[name], weight)
        return sums

    def _values(self, part: _Part, parameters: Floats) -> dict[str, Floats]:
        known = {name: one.values(self.model.parameters.centre) for name, one in part.known.items()}
        return known | {name: copy.values(parameters) for name, copy in part.uncertain.items()}


def as_fractions(sums: Floats) -> Floats:
    """Each sum over the burden, which is the last. A group without burden gets 0."""
    return sums[..., :-1] / np.where(sums[..., -1:] > 0, sums[..., -1:], 1)


def slopes_of_fractions(sums: Floats, slopes: Floats, owner: Ints) -> Floats:
    """The quotient rule. `owner` is the group of each row of `slopes`."""
    burden = np.where(sums[:, -1] > 0, sums[:, -1], 1)[owner, None]
    of_fractions = slopes[:, :-1] / burden
    counted = np.flatnonzero(slopes[:, -1])
    of_fractions[counted] -= as_fractions(sums)[owner[counted]] * slopes[counted, -1:] / burden[counted]
    return of_fractions
