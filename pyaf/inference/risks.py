"""What every method hands to the shared layer.

A method estimates the pair (F, F - F*): the observed risk, and its excess over the risk under the
scenario. Carrying the excess rather than F* keeps the variance of a small fraction accurate.

An influence value is the derivative of an estimate with respect to one person's weight, so that a
variance is a plain sum of squares.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyaf.errors import ScenarioError
from pyaf.numerics.arrays import Floats, Ints


class Risks(Protocol):
    @property
    def times(self) -> Floats | None:
        """Increasing times, or None for an outcome without times (`values` then has one row)."""

    @property
    def values(self) -> Floats:
        """The pair at each time, shaped (times, 2)."""

    def influence(self, weights: Floats) -> Floats:
        """The influence values (people, 2) of `weights @ values`: one time, a difference or an integral."""


@dataclass(frozen=True)
class PointwiseRisks:
    """Risks whose influence values (people, 2) are computed one time after another."""

    times: Floats | None
    values: Floats
    influence_at: Callable[[int], Floats]

    def influence(self, weights: Floats) -> Floats:
        first, *others = weights.nonzero()[0].tolist() or [0]
        return sum((weights[k] * self.influence_at(k) for k in others), weights[first] * self.influence_at(first))


def check_overflow(values: Floats, what: str = "hazard") -> None:
    """Refuse values under a scenario that are too large to compute with, or undefined."""
    if not values.max() < 1e100:
        raise ScenarioError(f"The scenario lies so far outside the data that its {what} overflows. Check its units.")


def as_excess(pair: Floats) -> Floats:
    """Turn (F, F*) on the last axis into (F, F - F*)."""
    found = np.array(pair, float)
    np.subtract(pair[..., 0], pair[..., 1], out=found[..., 1])
    return found


def reached(grid: Floats, times: Floats) -> Ints:
    """The first position of `grid` at which each time has passed; 0.1 + 0.2 has passed at 0.3."""
    return np.searchsorted(grid, times * (1 - 1e-13))
