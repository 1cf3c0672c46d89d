"""Measures: each is the excess risk over a denominator that is linear in the pair (F, F - F*)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.arrays import Floats


@dataclass(frozen=True)
class Measure:
    """The measure is (F - F*) / (constant + slope @ (F, F - F*)).

    `meaning` and `reversed_meaning` (for a negative value) are sentences with the fields of
    `pyaf.report.summary.sentence`.
    """

    name: str
    definition: str
    constant: float
    slope: tuple[float, float]
    meaning: str
    reversed_meaning: str

    def __call__(self, risks: Floats) -> tuple[Floats, Floats]:
        """The values and their gradients; NaN where the denominator is 0."""
        denominator = self.constant + risks @ self.slope
        denominator = np.where(denominator == 0, np.nan, denominator)
        value = risks[:, 1] / denominator
        return value, ((0, 1) - value[:, None] * self.slope) / denominator[:, None]


ATTRIBUTABLE_FRACTION = Measure(
    "Attributable fraction",
    "1 - risk under the scenario / observed risk",
    0,
    (1, 0),
    "An estimated {share} of the {events}{when} would not have happened with {scenario}, if the effect is causal.",
    "The fraction is negative, {share}: there would have been more {events}{when} with {scenario}, if the effect is "
    "causal. For a protective exposure see prevented_fraction.",
)
PREVENTED_FRACTION = Measure(
    "Prevented fraction",
    "1 - observed risk / risk under the scenario",
    0,
    (-1, 1),
    "The present exposure averts an estimated {share} of the {events} expected{when} with {scenario}, if the effect "
    "is causal.",
    "The fraction is negative, {share}: there would have been fewer {events}{when} with {scenario}, if the effect is "
    "causal. For a harmful exposure see attributable_fraction.",
)
