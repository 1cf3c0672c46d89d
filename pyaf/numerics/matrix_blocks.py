"""The two kinds of block in a model matrix: columns of numbers, and a factor's indicators kept as codes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyaf.numerics.arrays import Floats, Ints, group_sums, products, weighted_group_sums


@dataclass(frozen=True)
class Dense:
    """Columns of numbers, shaped (columns, rows). `positions` are their places in the matrix."""

    positions: Ints
    values: Floats

    def column(self, j: int) -> Floats:
        return self.values[j]

    def take(self, rows: Any) -> Dense:
        if isinstance(rows, slice):
            return Dense(self.positions, self.values[:, rows])
        if self.values.flags.f_contiguous:  # stored row by row
            return Dense(self.positions, self.values.T.take(rows, axis=0).T)
        return Dense(self.positions, self.values.take(rows, axis=1))

    def combine(self, coefficients: Floats) -> Floats:
        if len(self.values) == 1:  # which a matrix product does slowly
            return coefficients * self.values[0]
        return coefficients @ self.values

    def sums(self, weight: Floats) -> Floats:
        if self.values.strides[1] == 0 and self.values.size:  # a scenario's constant, which BLAS cannot take
            return np.multiply.outer(weight.sum(axis=-1), self.values[:, 0])
        if weight.ndim == 1 or len(weight) == 1:
            return weight @ self.values.T
        if len(weight) == 2 and len(self.values) > 2:  # which a matrix product does slowly too
            return np.array([self.values @ row for row in weight])
        return products(weight, self.values)

    def grouped(self, weight: Floats, group: Ints, size: int) -> Floats:
        return weighted_group_sums(group, weight, self.values, size)

    def write(self, out: Floats) -> None:
        out[self.positions] = self.values

    def add_to(self, out: Floats, weight: Floats) -> None:
        for position, column in zip(self.positions.tolist(), self.values, strict=True):
            out[position] += column * weight


@dataclass(frozen=True)
class Indicators:
    """Columns of 0 and 1, with at most one 1 in a row: in the column `codes - 1`, or nowhere if the code is 0."""

    positions: Ints
    codes: Ints

    @property
    def levels(self) -> int:
        return len(self.positions) + 1

    def column(self, j: int) -> Floats:
        return (self.codes == j + 1).astype(float)

    def take(self, rows: Any) -> Indicators:
        return Indicators(self.positions, self.codes[rows])

    def combine(self, coefficients: Floats) -> Floats:
        by_level = np.zeros((*coefficients.shape[:-1], self.levels))
        by_level[..., 1:] = coefficients
        return by_level.take(self.codes, axis=-1)

    def sums(self, weight: Floats) -> Floats:
        return group_sums(self.codes, weight, self.levels)[1:]

    def grouped(self, weight: Floats, group: Ints, size: int) -> Floats:
        cell = self.codes * size
        cell += group
        return np.bincount(cell, weight, self.levels * size).reshape(self.levels, size)[1:]

    def write(self, out: Floats) -> None:
        out[self.positions] = 0
        self.add_to(out, np.ones(len(self.codes)))

    def add_to(self, out: Floats, weight: Floats) -> None:
        rows = np.flatnonzero(self.codes)
        out[self.positions[self.codes[rows] - 1], rows] += weight[rows]


Block = Dense | Indicators


def dense_columns(blocks: Sequence[Block]) -> list[tuple[int, Floats]]:
    """The position and the values of each column that is not a factor's, in order of position."""
    dense = [block for block in blocks if isinstance(block, Dense)]
    pairs = [pair for block in dense for pair in zip(block.positions.tolist(), block.values, strict=True)]
    return sorted(pairs, key=lambda pair: pair[0])
