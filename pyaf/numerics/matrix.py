"""A model matrix X whose products cost what its terms hold: a factor is one code per row, not a column per level.

Columns come first in every array here, so that each column is contiguous. `tests/models/test_matrix.py` compares every
product with that of the dense matrix.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pyaf.errors import ModelError
from pyaf.numerics.arrays import Floats, Ints, Mask, gram, weighted_group_sums
from pyaf.numerics.matrix_blocks import Block, Dense, Indicators

MAX_CELLS = 500_000_000  # of any one array that has a row for each of the model's columns
_MOST_CROSSED = 2048  # cells in a cross table of factors, which then stays in cache


def check_cells(columns: int, length: int, unit: str = "rows") -> None:
    """Refuse, rather than run out of memory, where an analysis has to write a large factor out."""
    if columns * length > MAX_CELLS:
        raise ModelError(
            f"This analysis needs {columns:,} columns for each of {length:,} {unit}; the limit is "
            f"{MAX_CELLS // length:,}. Merge the levels of the largest factor, or put it in strata()."
        )


class ModelMatrix:
    """Blocks that fill the columns between them. None is ever changed, so matrices can share them."""

    def __init__(self, blocks: Iterable[Block], rows: int) -> None:
        self.blocks = tuple(block for block in blocks if len(block.positions))
        self.rows, self.width = rows, sum(len(block.positions) for block in self.blocks)
        only = self.blocks[0] if len(self.blocks) == 1 else None
        self._whole = only if isinstance(only, Dense) else None

    @classmethod
    def of(cls, columns: Floats) -> ModelMatrix:
        """From an array shaped (columns, rows), which is not copied."""
        return cls([Dense(np.arange(len(columns)), columns)], columns.shape[1])

    @property
    def indicators(self) -> list[Indicators]:
        return [block for block in self.blocks if isinstance(block, Indicators)]

    def dense(self) -> Floats:
        """Every column, shaped (columns, rows); not always a copy."""
        if self._whole is not None:
            return self._whole.values
        check_cells(self.width, self.rows)
        out = np.empty((self.width, self.rows))
        for block in self.blocks:
            block.write(out)
        return out

    def add_to(self, out: Floats, weight: Floats) -> None:
        """Add each row times its weight to `out`, which is shaped (columns, rows)."""
        for block in self.blocks:
            block.add_to(out, weight)

    @cached_property
    def _homes(self) -> dict[int, tuple[Block, int]]:
        return {position: (block, j) for block in self.blocks for j, position in enumerate(block.positions.tolist())}

    def column(self, position: int) -> Floats:
        block, j = self._homes[position]
        return block.column(j)

    def columns(self, chosen: Mask) -> Floats:
        """A copy of the chosen columns, shaped (chosen, rows)."""
        count = int(np.count_nonzero(chosen))
        check_cells(count, self.rows)
        out = np.empty((count, self.rows))
        for row, position in zip(out, np.flatnonzero(chosen).tolist(), strict=True):
            row[:] = self.column(position)
        return out

    def only(self, chosen: Mask) -> ModelMatrix:
        """The matrix of the chosen columns. A factor stays codes."""
        place, blocks = np.cumsum(chosen) - 1, []
        for block in self.blocks:
            kept = np.flatnonzero(chosen[block.positions])
            positions = place[block.positions[kept]]
            if len(kept) == len(block.positions):
                blocks.append(replace(block, positions=positions))
            elif len(kept) and isinstance(block, Indicators):
                recoded = np.zeros(block.levels, np.intp)
                recoded[kept + 1] = np.arange(1, len(kept) + 1)
                blocks.append(Indicators(positions, recoded[block.codes]))
            elif len(kept) and isinstance(block, Dense):
                adjacent = kept[-1] - kept[0] < len(kept)  # which spares a copy
                blocks.append(
                    Dense(positions, block.values[kept[0] : kept[-1] + 1] if adjacent else block.values[kept])
                )
        return ModelMatrix(blocks, self.rows)

    def take(self, rows: Any) -> ModelMatrix:
        """Some rows, given as a slice, a mask or their positions."""
        if isinstance(rows, slice):
            count = len(range(self.rows)[rows])
        else:
            rows = np.asarray(rows)
            rows = np.flatnonzero(rows) if rows.dtype == bool else rows
            count = len(rows)
        return ModelMatrix([block.take(rows) for block in self.blocks], count)

    def row_by_row(self) -> ModelMatrix:
        """A copy in which each row's numbers lie together. Scattered rows are taken from it at twice the speed."""
        dense = [block for block in self.blocks if isinstance(block, Dense)]
        copies = [Dense(block.positions, np.asfortranarray(block.values)) for block in dense]
        return ModelMatrix([*copies, *self.indicators], self.rows)

    def combine(self, coefficients: Floats) -> Floats:
        """X c in a new array: (rows,) for c shaped (columns,), and (k, rows) for (k, columns)."""
        if self._whole is not None:
            return self._whole.combine(coefficients)
        if not self.blocks:
            return np.zeros((*coefficients.shape[:-1], self.rows))
        check_cells(coefficients.size // self.width, self.rows)
        first, *others = self.blocks
        total = first.combine(coefficients[..., first.positions])
        for block in others:
            own = coefficients[..., block.positions]
            if isinstance(block, Dense) or total.ndim == 1:
                total += block.combine(own)
            else:  # one combination at a time, which stays in cache
                for out, by_level in zip(total, own, strict=True):
                    out += block.combine(by_level)
        return total

    def sums(self, weight: Floats) -> Floats:
        """w' X: (columns,) for w shaped (rows,), and (k, columns) for (k, rows)."""
        if self._whole is not None:
            return self._whole.sums(weight)
        out = np.empty((*weight.shape[:-1], self.width))
        for block in self.blocks:
            if isinstance(block, Dense):
                out[..., block.positions] = block.sums(weight)
        for factor, sums in self._within_levels(np.atleast_2d(weight), None):
            out[..., factor.positions] = sums
        return out

    def _within_levels(self, values: Floats, weight: Floats | None) -> Iterator[tuple[Indicators, Floats]]:
        """Each factor, with the sums of weight x `values` (k, rows) in its columns' levels, shaped (k, columns).

        Small factors share one pass over the rows, which fills their cross table.
        """
        factors = self.indicators
        levels = [factor.levels for factor in factors]
        if len(factors) < 2 or math.prod(levels) > min(_MOST_CROSSED, self.rows):
            for factor in factors:
                yield factor, weighted_group_sums(factor.codes, weight, values, factor.levels)[:, 1:]
            return
        table = weighted_group_sums(self._cells, weight, values, math.prod(levels)).reshape(len(values), *levels)
        for axis, factor in enumerate(factors, 1):
            others = tuple(other for other in range(1, table.ndim) if other != axis)
            yield factor, table.sum(axis=others)[:, 1:]

    @cached_property
    def _cells(self) -> Ints:
        """Each row's place in the cross table of the factors."""
        first, *others = self.indicators
        cells = first.codes
        for factor in others:
            cells = cells * factor.levels + factor.codes
        return cells

    def grouped(self, weight: Floats, group: Ints, size: int) -> Floats:
        """w' X within each of the groups 0..size-1, shaped (columns, size)."""
        if self._whole is not None:
            return self._whole.grouped(weight, group, size)
        out = np.empty((self.width, size))
        for block in self.blocks:
            out[block.positions] = block.grouped(weight, group, size)
        return out

    def gram(self, weight: Floats) -> Floats:
        """X' diag(w) X. A factor's rows of it are the other columns' sums within its levels."""
        if self._whole is not None:
            return gram(self._whole.values, weight)
        out = np.zeros((self.width, self.width))
        dense, factors = [block for block in self.blocks if isinstance(block, Dense)], self.indicators
        if dense:
            positions = np.concatenate([block.positions for block in dense])
            values = dense[0].values if len(dense) == 1 else np.vstack([block.values for block in dense])
            out[np.ix_(positions, positions)] = gram(values, weight)
            for factor, sums in self._within_levels(values, weight):
                out[np.ix_(positions, factor.positions)] = sums
                out[np.ix_(factor.positions, positions)] = sums.T
        for number, factor in enumerate(factors):
            out[factor.positions, factor.positions] = factor.sums(weight)
            for block in factors[:number]:
                sums = block.grouped(weight, factor.codes, factor.levels)[:, 1:]
                out[np.ix_(block.positions, factor.positions)] = sums
                out[np.ix_(factor.positions, block.positions)] = sums.T
        return out

    def differs(self, other: ModelMatrix) -> Mask:
        """Which columns differ in any row. Those that the two matrices share are not read."""
        found = np.zeros(self.width, bool)
        for block in self.blocks:
            twin = other._homes[int(block.positions[0])][0]
            if twin is block:
                continue
            if isinstance(block, Indicators) and _same_columns(block, twin):
                assert isinstance(twin, Indicators)
                moved, touched = block.codes != twin.codes, np.zeros(block.levels, bool)
                touched[block.codes[moved]] = touched[twin.codes[moved]] = True
                found[block.positions] = touched[1:]
                continue
            for j, position in enumerate(block.positions.tolist()):
                ours, theirs = block.column(j), other.column(position)
                found[position] = not _same_memory(ours, theirs) and _differ(ours, theirs)
        return found

    def without(self, removed: Mask) -> list[Block]:
        """The blocks of all but the `removed` columns, which take any factor as a whole. Nothing is copied."""
        kept: list[Block] = []
        for block in self.blocks:
            gone = np.flatnonzero(removed[block.positions]).tolist()
            if not gone:
                kept.append(block)
            elif isinstance(block, Dense):
                for before, after in zip([-1, *gone], [*gone, len(block.positions)], strict=True):
                    kept.append(Dense(block.positions[before + 1 : after], block.values[before + 1 : after]))
        return kept

    def followed_by(self, other: ModelMatrix) -> ModelMatrix:
        """The rows of both."""
        blocks: list[Block] = []
        for block in self.blocks:
            twin = other._homes[int(block.positions[0])][0]
            if isinstance(block, Indicators) and isinstance(twin, Indicators) and _same_columns(block, twin):
                blocks.append(Indicators(block.positions, np.concatenate([block.codes, twin.codes])))
                continue
            pairs = enumerate(block.positions.tolist())
            joined = [np.concatenate([block.column(j), other.column(position)]) for j, position in pairs]
            blocks.append(Dense(block.positions, np.array(joined)))
        return ModelMatrix(blocks, self.rows + other.rows)

    def spread(self) -> Floats:
        """The standard deviation of each column."""
        out = np.empty(self.width)
        for block in self.blocks:
            if isinstance(block, Dense):
                out[block.positions] = [column.std() for column in block.values]
            else:
                share = block.sums(np.ones(self.rows)) / self.rows
                out[block.positions] = np.sqrt(share * (1 - share))
        return out

    def any_nonzero(self) -> Mask:
        """Which columns are not 0 throughout."""
        out = np.empty(self.width, bool)
        for block in self.blocks:
            if isinstance(block, Dense):
                out[block.positions] = block.values.any(axis=1)
            else:
                out[block.positions] = np.bincount(block.codes, minlength=block.levels)[1:] > 0
        return out


def _same_columns(one: Block, other: Block) -> bool:
    return type(one) is type(other) and np.array_equal(one.positions, other.positions)


def _same_memory(one: Floats, other: Floats) -> bool:
    return one.strides == other.strides and np.may_share_memory(one[:1], other[:1])


def _differ(one: Floats, other: Floats) -> bool:
    """The first rows mostly show it."""
    return bool((one[:1000] != other[:1000]).any() or (one != other).any())
