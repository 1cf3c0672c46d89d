"""Measures: smooth functions of the observed risk F and the risk F* under a scenario."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyaf.errors import OptionError, check_choice
from pyaf.inference.intervals import SCALES
from pyaf.numerics.arrays import Floats

_STEP = 1e-30  # of the complex step, whose derivative has no rounding error however small it is


@dataclass(frozen=True)
class RiskPair:
    """What a measure's formula receives: the `observed` risk F, the `scenario` risk F*, and their `excess`, F - F*.

    The excess is carried as such, so that a small fraction keeps its digits.
    """

    observed: Floats
    excess: Floats

    @property
    def scenario(self) -> Floats:
        return self.observed - self.excess


@dataclass(frozen=True)
class Measure:
    """A function of the two risks, with the scale of its interval and the words that report it.

    Parameters
    ----------
    name, definition
        Its title, and its formula in words.
    formula
        Takes a `RiskPair` to the measure. It is differentiated by a complex step, so it may use arithmetic, powers,
        exp and log, but not abs, maximum or comparisons.
    scales
        The scales on which its interval may be computed. The first is the default, and imputations are pooled on it.
    meaning, reversed_meaning
        What a value above, or below, `neutral` means. They may use the fields {share}, {events}, {when}, {at} and
        {scenario}.
    neutral
        The value when the scenario changes nothing.
    percent
        Whether it is shown as a percentage.
    relative
        Whether it depends on $F^* / F$ alone, so that a case-control study can estimate it.
    of_survival
        Whether it concerns freedom from any event.
    over_time
        Whether the risks are first averaged over time.
    per_population
        Whether it is multiplied by the number of people, `size`.
    inverted
        Whether 1 / formula is what is reported. Intervals and tests are then those of the formula, inverted.
    additive
        Whether it is one of several shares that add up.
    topic
        Chooses the references of a report.

    Examples
    --------
    >>> import pyaf
    >>> def odds_ratio(risk):
    ...     return risk.observed * (1 - risk.scenario) / (risk.scenario * (1 - risk.observed))
    >>> measure = pyaf.Measure("Marginal odds ratio", "observed odds / odds under the scenario", odds_ratio,
    ...                        scales=("log",), neutral=1)
    >>> result = pyaf.estimate(measure, "death ~ nodes + age", pyaf.example("rotterdam"), {"nodes": 0})
    >>> print(result.estimate.round(2))
    [1.57]
    """

    name: str
    definition: str
    formula: Callable[[RiskPair], Floats] | None
    scales: tuple[str, ...] = ("wald",)
    meaning: str = "With {scenario}, the estimate{when} is {share}."
    reversed_meaning: str = ""
    neutral: float = 0.0
    percent: bool = False
    relative: bool = False
    of_survival: bool = False
    over_time: bool = False
    per_population: bool = False
    inverted: bool = False
    additive: bool = False
    topic: str = "fraction"
    size: float = 1.0

    def __call__(self, risks: Floats) -> tuple[Floats, Floats]:
        """For pairs (F, F - F*) shaped (times, 2), the values and their gradients; NaN where undefined."""
        assert self.formula is not None
        observed, excess = np.asarray(risks, float).T
        with np.errstate(all="ignore"):
            value = self.size * np.asarray(self.formula(RiskPair(observed, excess)), float)
            gradient = np.empty((2, len(observed)))
            gradient[0] = np.imag(self.formula(RiskPair(observed + _STEP * 1j, excess + 0j)))
            gradient[1] = np.imag(self.formula(RiskPair(observed + 0j, excess + _STEP * 1j)))
            gradient *= self.size / _STEP
        defined = np.isfinite(value)
        return np.where(defined, value, np.nan), np.where(defined, gradient, np.nan).T

    def check(self) -> None:
        """Refuse a user's formula whose complex step is not its derivative, since the interval would be wrong."""
        for scale in self.scales:
            check_choice("A measure's scale", scale, SCALES)
        probes, step = np.array([[0.31, 0.12], [0.22, -0.07]]), 1e-6
        try:
            gradient = self(probes)[1]
            differences = [
                (self(probes + shift)[0] - self(probes - shift)[0]) / (2 * step) for shift in step * np.eye(2)
            ]
            smooth = np.allclose(gradient, np.column_stack(differences), rtol=1e-5, atol=1e-7, equal_nan=True)
        except (TypeError, ValueError, AttributeError, AssertionError):
            smooth = False
        if not smooth:
            raise OptionError(
                f"The formula of {self.name!r} cannot be differentiated. Write it with arithmetic, powers, np.exp and "
                "np.log of risk.observed, risk.scenario and risk.excess."
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 1 stored a ratio of linear forms, with a kind."""
        if "formula" not in state:
            words = {name: state[name] for name in ("name", "definition", "meaning", "reversed_meaning")}
            state = vars(replace(built_in_like(state["name"]), **words))
        vars(self).update(state)


def attributable_share(risk: RiskPair) -> Floats:
    return risk.excess / risk.observed  # 1 - F*/F


def prevented_share(risk: RiskPair) -> Floats:
    return -risk.excess / risk.scenario  # 1 - F/F*


def share_of_survival(risk: RiskPair) -> Floats:
    return risk.excess / (1 - risk.scenario)  # 1 - S/S*, with S = 1 - F


def difference(risk: RiskPair) -> Floats:
    return risk.excess  # F - F*


def ratio(risk: RiskPair) -> Floats:
    return risk.observed / risk.scenario  # F/F*


_FRACTION_SCALES = ("log-complement", "wald", "logit")
_IF = ", if the effect is causal."

ATTRIBUTABLE_FRACTION = Measure(
    "Attributable fraction",
    "1 - risk under the scenario / observed risk",
    attributable_share,
    _FRACTION_SCALES,
    "An estimated {share} of the {events}{when} would not have happened with {scenario}" + _IF,
    "The fraction is negative, {share}: there would have been more {events}{when} with {scenario}, if the effect is "
    "causal. For a protective exposure see prevented_fraction.",
    percent=True,
    relative=True,
)
PREVENTED_FRACTION = Measure(
    "Prevented fraction",
    "1 - observed risk / risk under the scenario",
    prevented_share,
    _FRACTION_SCALES,
    "The present exposure averts an estimated {share} of the {events} expected{when} with {scenario}" + _IF,
    "The fraction is negative, {share}: there would have been fewer {events}{when} with {scenario}, if the effect is "
    "causal. For a harmful exposure see attributable_fraction.",
    percent=True,
    relative=True,
)
ATTRIBUTABLE_SURVIVAL = Measure(
    "Attributable survival",
    "1 - observed survival / survival under the scenario",
    share_of_survival,
    _FRACTION_SCALES,
    "With {scenario}, an estimated {share} of those still free of the event{at} would owe it to that change" + _IF,
    "The value is negative, {share}: fewer people would be free of the event{at} with {scenario}" + _IF,
    percent=True,
    of_survival=True,
    topic="survival",
)
ATTRIBUTABLE_SURVIVAL_TIME = replace(
    ATTRIBUTABLE_SURVIVAL,
    name="Attributable survival time",
    definition="1 - observed restricted mean survival / that under the scenario",
    meaning="With {scenario}, an estimated {share} of the time lived free of the event{when} would be due to that "
    "change" + _IF,
    reversed_meaning="The value is negative, {share}: less time would be lived free of the event{when} with "
    "{scenario}" + _IF,
    over_time=True,
)
ATTRIBUTABLE_CASES = Measure(
    "Attributable cases",
    "population size x (observed risk - risk under the scenario)",
    difference,
    ("wald",),
    "An estimated {share} {events}{when} would not have happened with {scenario}" + _IF,
    "The number is negative, {share}: there would have been more {events}{when} with {scenario}" + _IF,
    per_population=True,
    topic="count",
)
RISK_DIFFERENCE = Measure(
    "Risk difference",
    "observed risk - risk under the scenario",
    difference,
    ("wald",),
    "With {scenario}, the risk{when} would be lower by an estimated {share} of all people" + _IF,
    "The difference is negative, {share}: the risk{when} would be higher with {scenario}" + _IF,
    percent=True,
)
RISK_RATIO = Measure(
    "Risk ratio",
    "observed risk / risk under the scenario",
    ratio,
    ("log", "wald"),
    "The risk{when} is an estimated {share} times what it would be with {scenario}" + _IF,
    neutral=1.0,
    relative=True,
)
NUMBER_NEEDED = Measure(
    "Number needed",
    "1 / (observed risk - risk under the scenario)",
    difference,
    ("wald",),
    "With {scenario}, there would be one event fewer{when} for every {share} people, exposed or not" + _IF,
    "The number is negative, {share}: with {scenario}, there would be one event more{when} for that many people" + _IF,
    inverted=True,
)
ATTRIBUTABLE_HAZARD = replace(
    ATTRIBUTABLE_FRACTION,
    name="Attributable hazard",
    definition="1 - mean hazard under the scenario / observed mean hazard",
    meaning="The event rate{at} would be lower by an estimated {share} with {scenario}" + _IF,
    reversed_meaning="The fraction is negative, {share}: the event rate{at} would be higher with {scenario}, if the "
    "effect is causal. For a protective exposure see prevented_hazard.",
)
PREVENTED_HAZARD = replace(
    PREVENTED_FRACTION,
    name="Prevented hazard",
    definition="1 - observed mean hazard / mean hazard under the scenario",
    meaning="The present exposure averts an estimated {share} of the event rate expected{at} with {scenario}" + _IF,
    reversed_meaning="The fraction is negative, {share}: the event rate{at} would be lower with {scenario}, if the "
    "effect is causal. For a harmful exposure see attributable_hazard.",
)
SEQUENTIAL_FRACTION = replace(
    ATTRIBUTABLE_FRACTION,
    name="Sequential fraction",
    definition="the rise in the joint attributable fraction when the factor is removed in its turn",
    scales=("wald",),
    meaning="Removed in its turn ({scenario}), this factor accounts for an estimated {share} of the {events}{when}.",
    reversed_meaning="Removed in its turn ({scenario}), this factor has a negative share, {share}: it is protective.",
    additive=True,
    topic="part",
)
AVERAGE_FRACTION = replace(
    SEQUENTIAL_FRACTION,
    name="Average fraction",
    definition="the rise in the joint attributable fraction when the factor is removed, averaged over the orders",
    meaning="This factor ({scenario}) is allotted an estimated {share} of the {events}{when}.",
    reversed_meaning="This factor ({scenario}) is allotted a negative share, {share}: it is protective.",
)
TOTAL_FRACTION = replace(ATTRIBUTABLE_FRACTION, name="Pathway fraction", scales=("wald",), topic="pathway")
DIRECT_FRACTION = replace(
    TOTAL_FRACTION,
    definition="1 - risk under the scenario, with the mediators as observed / observed risk",
    meaning="An estimated {share} of the {events}{when} would not have happened with {scenario}, had the mediators "
    "stayed as they were" + _IF,
    reversed_meaning="The direct fraction is negative, {share}: apart from the mediators, the exposure is protective.",
)
PATHWAY_FRACTION = replace(
    TOTAL_FRACTION,
    definition="1 - risk with only this mediator following the scenario / observed risk",
    meaning="An estimated {share} of the {events}{when} would not have happened had only this mediator been as with "
    "{scenario}" + _IF,
    reversed_meaning="The fraction is negative, {share}: through this mediator the exposure is protective.",
)
INDIRECT_FRACTION = replace(
    TOTAL_FRACTION,
    definition="the total fraction - the direct fraction",
    meaning="With {scenario}, the mediators together add an estimated {share} of the {events}{when} to the direct "
    "part.",
    reversed_meaning="The indirect fraction is negative, {share}: through the mediators the exposure is protective.",
    additive=True,
)

BUILT_IN = {name.lower(): value for name, value in list(globals().items()) if isinstance(value, Measure)}


def built_in_like(name: str) -> Measure:
    """The built-in measure whose name starts a stored one, such as "Attributable fraction among the exposed"."""
    alike = [measure for measure in BUILT_IN.values() if name.startswith(measure.name)]
    if not alike:
        return Measure(name, "", None)
    return max(alike, key=lambda measure: len(measure.name))
