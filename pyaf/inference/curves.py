"""A measure's values over time with their influence values: what every kind of variance starts from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.inference.measures import Measure
from pyaf.inference.risks import Risks
from pyaf.numerics.arrays import Floats


@dataclass(frozen=True)
class Curve:
    """One value for each time, with the pair (F, F - F*) behind it and its gradient in that pair.

    The pair is `reach` times that of `risks`, whose first `skipped` times are not reported.
    """

    estimate: Floats
    values: Floats
    gradient: Floats
    risks: Risks
    reach: Floats
    skipped: int

    @classmethod
    def of(cls, measure: Measure, risks: Risks, share: float | None = None, skipped: int = 0) -> Curve:
        """A scenario that reaches a random `share` of people removes that share of the excess."""
        reach = np.array([1.0, 1.0 if share is None else share])
        values = risks.values[skipped:] * reach
        estimate, gradient = measure(values)
        return cls(estimate, values, gradient, risks, reach, skipped)

    def influence(self, k: int) -> Floats:
        """Each person's influence on the value at time number k."""
        at_that_time = np.eye(1, len(self.risks.values), k + self.skipped)[0]
        return self.risks.influence(at_that_time) @ (self.gradient[k] * self.reach)
