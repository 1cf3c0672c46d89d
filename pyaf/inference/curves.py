"""A measure's values over time with their influence values: what every kind of variance starts from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyaf.inference.measures import Measure
from pyaf.inference.risks import Risks
from pyaf.inference.variance import Variance, standard_errors
from pyaf.numerics.arrays import Floats


class Curve(Protocol):
    @property
    def estimate(self) -> Floats:
        """One value for each time."""

    @property
    def values(self) -> Floats:
        """The pair of risks behind each value; NaN if there is no such pair."""

    def influence(self, k: int) -> Floats:
        """Each person's influence on the value at time number k."""

    def se(self, variance: Variance) -> Floats: ...


@dataclass(frozen=True)
class MeasuredCurve:
    """The first `skipped` times of `risks` are not reported."""

    estimate: Floats
    values: Floats
    gradient: Floats
    risks: Risks
    skipped: int

    @classmethod
    def of(cls, measure: Measure, risks: Risks, share: float | None = None, skipped: int = 0) -> MeasuredCurve:
        """A scenario that reaches a random `share` of people removes that share of the excess."""
        reach = np.array([1, 1 if share is None else share])
        values = risks.values[skipped:] * reach
        estimate, gradient = measure(values)
        return cls(estimate, values, gradient * reach, risks, skipped)

    def influence(self, k: int) -> Floats:
        return self.risks.influence(np.eye(1, len(self.risks.values), k + self.skipped)[0]) @ self.gradient[k]

    def se(self, variance: Variance) -> Floats:
        return standard_errors(self.gradient, variance.of_risks(self.risks)[self.skipped :])


@dataclass(frozen=True)
class TabulatedCurve:
    """A few times, whose influence values are held as the columns of `influences`."""

    estimate: Floats
    influences: Floats

    @property
    def values(self) -> Floats:
        return np.full((len(self.estimate), 2), np.nan)

    def influence(self, k: int) -> Floats:
        return self.influences[:, k]

    def se(self, variance: Variance) -> Floats:
        return np.sqrt(np.maximum(np.diag(variance.of_influence(self.influences)), 0))
