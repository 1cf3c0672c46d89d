"""The joint covariance that a result keeps, and contrasts of its estimates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyaf.inference.intervals import limits, p_value, quantile
from pyaf.numerics.arrays import Floats, Ints

MOST_SAVED = 300  # estimates whose covariance is saved with them
MOST_ASKED = 2_000


@dataclass(frozen=True)
class Covariance:
    """The covariance of `size` estimates: held as a `matrix`, or computed on demand for given positions.

    Only that of a `short` result, which is never a whole curve, is saved or pickled.
    """

    size: int
    matrix: Floats | None = None
    compute: Callable[[Ints], Floats] | None = None
    short: bool = True

    @classmethod
    def holding(cls, matrix: Floats) -> Covariance:
        return cls(len(matrix), np.asarray(matrix, float), short=len(matrix) <= MOST_SAVED)

    @property
    def known(self) -> bool:
        return self.matrix is not None or self.compute is not None

    def of(self, positions: Ints) -> Floats:
        if self.matrix is not None:
            return self.matrix[np.ix_(positions, positions)]
        assert self.compute is not None
        return self.compute(positions)

    def part(self, positions: Ints) -> Covariance:
        """That of some of the estimates."""
        if self.matrix is not None:
            return Covariance.holding(self.of(positions))
        return Covariance(len(positions), None, lambda chosen: self.of(positions[chosen]), self.short)

    def saved(self) -> Floats | None:
        return self.of(np.arange(self.size)) if self.short and self.known else None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"matrix": self.saved(), "compute": None}


def linear_contrast(
    weights: Floats, estimates: Floats, covariance: Floats, df: float, level: float
) -> dict[str, float]:
    """The sum of weight x estimate, with its standard error, Wald limits, and the p-value for its being 0."""
    estimate = weights @ estimates
    variance = weights @ covariance @ weights if np.isfinite(estimate) else np.nan
    se = np.sqrt(np.maximum(variance, 0))
    lower, upper = limits(estimate, se, quantile(level, np.array(df)), "wald")
    # Equal estimates, as of two ways to write one scenario, differ by rounding error alone.
    is_random = variance > 1e-12 * np.abs(covariance).max()
    p = p_value(estimate, se, df) if is_random else np.nan
    figures = {"estimate": estimate, "se": se, "lower": lower, "upper": upper, "p": p}
    return {name: float(value) for name, value in figures.items()}
