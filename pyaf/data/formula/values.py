"""What the functions of a formula work on: columns, bases of several columns, and a memory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from pyaf.data.columns import Factor
from pyaf.errors import FormulaError, listing
from pyaf.numerics.arrays import Floats

T = TypeVar("T")


@dataclass(frozen=True)
class Basis:
    """Several numeric columns that enter a model together, shaped (rows, columns)."""

    columns: Floats

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, rows: Any) -> Basis:
        return Basis(self.columns[rows])


Value = Floats | Factor | Basis


@dataclass(frozen=True)
class Memory:
    """What one call learnt from the data (knots, a mean, levels), so that a scenario cannot change it.

    Its `key` is an expression that can be parsed.
    """

    store: dict[str, Any]
    key: str
    frequency: Floats | None

    def learn(self, compute: Callable[[], T]) -> T:
        if self.key not in self.store:
            self.store[self.key] = compute()
        return self.store[self.key]

    def sample(self, x: Floats) -> tuple[Floats, Floats]:
        """The values that are not missing, and how many subjects hold each."""
        counts = self.frequency if self.frequency is not None and len(x) == len(self.frequency) else np.ones(len(x))
        present = ~np.isnan(x) & (counts > 0)
        if not present.any():
            raise FormulaError("every value is missing")
        if np.isinf(x).any():
            raise FormulaError("some values are infinite; correct them or set them to missing")
        return x[present], counts[present]

    def quantile(self, x: Floats, probabilities: Floats) -> Floats:
        """R's default quantiles, with counted rows taken as repeated."""
        x, counts = self.sample(x)
        order = np.argsort(x)
        ranks = np.cumsum(counts[order])
        position = probabilities * (ranks[-1] - 1)
        low, high = (x[order[np.searchsorted(ranks, f(position), "right")]] for f in (np.floor, np.ceil))
        return low + (position - np.floor(position)) * (high - low)


def numeric(value: Value) -> Floats:
    """The value as numbers; logicals count as 0 and 1."""
    if isinstance(value, Basis):
        raise FormulaError("a basis of several columns cannot be used inside another expression")
    if not isinstance(value, Factor):
        return value
    if (stored := value.stored_numbers()) is not None:
        return stored
    if value.kind != "logical":
        raise FormulaError(f"numbers are needed, but the values are categories ({listing(value.levels, 4)})")
    return np.where(value.codes < 0, np.nan, value.codes)


def scalar(value: Value | float, argument: str) -> float:
    if isinstance(value, int | float):
        return value
    number = numeric(value)
    if len(number) != 1 or not np.isfinite(number[0]):
        raise FormulaError(f"{argument} must be a single number")
    return float(number[0])


def whole(value: Value | float, argument: str, low: int, high: int) -> int:
    number = scalar(value, argument)
    if number != int(number) or not low <= number <= high:
        raise FormulaError(f"{argument} must be a whole number from {low} to {high}")
    return int(number)
