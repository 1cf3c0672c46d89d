"""Measures: each is the excess risk over a denominator that is linear in the pair (F, F - F*)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pyaf.numerics.arrays import Floats


@dataclass(frozen=True)
class Measure:
    """The measure is (F - F*) / (constant + slope @ (F, F - F*)).

    `meaning` and `reversed_meaning` (for a negative value) are sentences with the fields of
    `pyaf.report.summary.sentence`. "survival time" takes the risks' means over time, and a "part" is one of
    several shares that add up.
    """

    name: str
    definition: str
    constant: float
    slope: tuple[float, float]
    meaning: str
    reversed_meaning: str
    kind: Literal["fraction", "survival", "survival time", "count", "part"] = "fraction"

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
ATTRIBUTABLE_SURVIVAL = Measure(
    "Attributable survival",
    "1 - observed survival / survival under the scenario",
    1,
    (-1, 1),
    "With {scenario}, an estimated {share} of those still free of the event{at} would owe it to that change, if the "
    "effect is causal.",
    "The value is negative, {share}: fewer people would be free of the event{at} with {scenario}, if the effect is "
    "causal.",
    kind="survival",
)
ATTRIBUTABLE_SURVIVAL_TIME = Measure(
    "Attributable survival time",
    "1 - observed restricted mean survival / that under the scenario",
    1,
    (-1, 1),
    "With {scenario}, an estimated {share} of the time lived free of the event{when} would be due to that change, if "
    "the effect is causal.",
    "The value is negative, {share}: less time would be lived free of the event{when} with {scenario}, if the effect "
    "is causal.",
    kind="survival time",
)
ATTRIBUTABLE_CASES = Measure(
    "Attributable cases",
    "population size x (observed risk - risk under the scenario)",
    1,
    (0, 0),
    "An estimated {share} {events}{when} would not have happened with {scenario}, if the effect is causal.",
    "The number is negative, {share}: there would have been more {events}{when} with {scenario}, if the effect is "
    "causal.",
    kind="count",
)
ATTRIBUTABLE_HAZARD = Measure(
    "Attributable hazard",
    "1 - mean hazard under the scenario / observed mean hazard",
    0,
    (1, 0),
    "The event rate{at} would be lower by an estimated {share} with {scenario}, if the effect is causal.",
    "The fraction is negative, {share}: the event rate{at} would be higher with {scenario}, if the effect is causal. "
    "For a protective exposure see prevented_hazard.",
)
PREVENTED_HAZARD = Measure(
    "Prevented hazard",
    "1 - observed mean hazard / mean hazard under the scenario",
    0,
    (-1, 1),
    "The present exposure averts an estimated {share} of the event rate expected{at} with {scenario}, if the effect "
    "is causal.",
    "The fraction is negative, {share}: the event rate{at} would be lower with {scenario}, if the effect is causal. "
    "For a harmful exposure see attributable_hazard.",
)
SEQUENTIAL_FRACTION = replace(
    ATTRIBUTABLE_FRACTION,
    name="Sequential fraction",
    definition="the rise in the joint attributable fraction when the factor is removed in its turn",
    meaning="Removed in its turn ({scenario}), this factor accounts for an estimated {share} of the {events}{when}.",
    reversed_meaning="Removed in its turn ({scenario}), this factor has a negative share, {share}: it is protective.",
    kind="part",
)
AVERAGE_FRACTION = replace(
    SEQUENTIAL_FRACTION,
    name="Average fraction",
    definition="the rise in the joint attributable fraction when the factor is removed, averaged over the orders",
    meaning="This factor ({scenario}) is allotted an estimated {share} of the {events}{when}.",
    reversed_meaning="This factor ({scenario}) is allotted a negative share, {share}: it is protective.",
)
