"""E-values, and estimates that are corrected for a confounder, as results of their own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyaf.engine.confounding import Asked, Reopened
from pyaf.errors import Notes, OptionError, check_switch, collect_notes, flag, is_number, note
from pyaf.inference import confounding, measures
from pyaf.inference.measures import Measure
from pyaf.inference.results import ResultData
from pyaf.numerics.arrays import Floats
from pyaf.report.summary import figure

_UNCHANGED = confounding.corrected_by(1)
# A value of each measure that depends on F*/F alone, as an attributable fraction.
_AS_FRACTION = {
    measures.attributable_share: lambda value: value,
    measures.prevented_share: lambda value: 1 - 1 / (1 - value) if value < 1 else np.nan,
    measures.ratio: lambda value: 1 - 1 / value if value > 0 else np.nan,
}


def reopened(asked: Asked | None) -> Reopened:
    if asked is None:
        raise OptionError(
            "This result cannot be analysed for confounding. That needs the people's data, and a result straight from "
            "attributable_fraction or another measure of risks. It does not work on one that was loaded or unpickled, "
            "comes from a table, concerns hazards, is one of several scenarios, methods or shares, or is itself a bias "
            "analysis. Run attributable_fraction on the data; a table of counts can be given with frequency=."
        )
    return Reopened.of(asked)


def confounded(
    result: ResultData, asked: Asked | None, bound: Any, away: Any, risk_ratio: Any, exposed: Any, unexposed: Any
) -> ResultData:
    specified = [value is not None for value in (risk_ratio, exposed, unexposed)]
    if any(specified) if bound is not None else not all(specified):
        raise OptionError(
            "Describe the confounder either by bound, as in bound=(2, 2), or by all of risk_ratio, exposed and "
            "unexposed, as in risk_ratio=2, exposed=0.5, unexposed=0.2."
        )
    if bound is None:
        if check_switch("away", away):
            raise OptionError("away goes with bound. A specified confounder has a direction of its own.")
        ratio = confounding.read_risk_ratio(risk_ratio)
        shares = confounding.read_prevalence("exposed", exposed), confounding.read_prevalence("unexposed", unexposed)
        source, factor = reopened(asked), confounding.confounder_factor(ratio, *shares)
        words = (
            f"corrected for a confounder with a risk ratio of {ratio:g}, present in {100 * shares[0]:g}% of the "
            f"exposed and {100 * shares[1]:g}% of the unexposed"
        )
    else:
        ratios, away = confounding.read_bound(bound), check_switch("away", away)
        source, factor = reopened(asked), confounding.bounding_factor(*ratios)
        if source.asked.is_harmful == away:
            factor = 1 / factor
        words = (
            f"the furthest {'away from' if away else 'towards'} no effect that a confounder could move the estimate, "
            f"if its risk ratios are at most {ratios[0]:g} with the exposure and {ratios[1]:g} with the outcome"
        )
    mixtures = {"corrected": confounding.corrected_by(factor)}
    found = source.answer(source.asked.measure, mixtures)[1]
    with collect_notes(source.options.acknowledge) as notes:
        if factor > 1:
            _check_possible(source, factor, is_bound=bound is not None)
    measure = replace(
        found.measure,
        name=f"{found.measure.name} {'after' if bound is None else 'at the bound of'} confounding",
        meaning=_supposing(found.measure.meaning),
        reversed_meaning=_supposing(found.measure.reversed_meaning),
    )
    return replace(
        _with_remarks(found, result, notes),
        measure=measure,
        details={**found.details, "Unmeasured confounding": f"{words} (bias factor {factor:.4g})"},
        topics=(*found.topics, "confounder" if bound is None else "confounding-bound"),
    )


def _supposing(meaning: str) -> str:
    """The sentence of a measure, with the assumption that replaces "no confounding"."""
    return meaning.replace("if the effect is causal", "if the confounding is as strong as stated")


def _check_possible(source: Reopened, factor: float, is_bound: bool) -> None:
    """The exposed's risk under the scenario, once it is multiplied by B, must still be a risk."""
    if not factor * source.highest_unexposed_risk > 1:
        return
    advice = "The bound holds, but cannot be reached." if is_bound else "Choose a weaker confounder."
    flag(
        "confounder-too-strong",
        f"With a bias factor of {factor:.4g}, the exposed would have a risk above 1 under the scenario. {advice}",
    )


def _with_remarks(found: ResultData, result: ResultData, notes: Notes) -> ResultData:
    """With the notes and findings of the first `result`, and the `notes` that were collected since."""
    earlier = [text for text in result.notes if not text.startswith("The curve is given at")]
    return replace(
        found,
        notes=tuple(dict.fromkeys([*earlier, *found.notes, *notes])),
        findings=tuple(dict.fromkeys([*result.findings, *found.findings, *notes.findings])),
    )


@dataclass(frozen=True)
class Needed:
    """The bias factor that would bring an estimate to some value, with the (F, F - F*, G) behind it at each time."""

    factor: ResultData
    parts: Floats

    @classmethod
    def of(cls, source: Reopened, fraction: float, **options: Any) -> Needed:
        ratio = replace(measures.RISK_RATIO, over_time=source.asked.measure.over_time)
        mixtures = {"needed": confounding.factor_needed_for(fraction), "whole": _UNCHANGED}
        found, factor = source.answer(ratio, mixtures, share=None, population_size=None, interval=None, **options)
        needed, whole = found.estimates.values
        return cls(factor, np.column_stack([whole, needed[:, 0] - needed[:, 1]]))


def e_value(result: ResultData, asked: Asked | None, to: Any) -> ResultData:
    source = reopened(asked)
    fraction = _as_fraction(source, to)
    ratio = Needed.of(source, fraction).factor
    reachable = ratio.estimate > 0
    if not reachable.any() and np.isfinite(ratio.estimate).any():
        raise OptionError(
            f"No confounder can bring the estimate to {to:g}: that would take more than all the cases among the "
            "exposed. Choose a value nearer to no effect."
        )
    estimate = confounding.e_value_of(ratio.estimate)
    at_limits = confounding.e_value_of(np.array([ratio.lower, ratio.upper]))
    covers = (ratio.lower <= 1) & (ratio.upper >= 1)
    with np.errstate(all="ignore"):  # E^2 / (2E - 1) is the ratio or its inverse, which gives d log(ratio) / dE
        se = ratio.se / ratio.estimate * estimate * (2 * estimate - 1) / (2 * (estimate - 1))
    with collect_notes() as notes:
        if (ratio.estimate <= 0).any():
            note(f"At some times no confounder can bring the estimate to {to:g}, so there is no E-value.")
    details = dict(ratio.details)
    if len(estimate) == 1 and np.isfinite(estimate[0]):
        details["Bias factor needed" if fraction else "Risk ratio in the exposed"] = figure(ratio, 0)
    nothing = np.full(len(estimate), np.nan)
    return replace(
        _with_remarks(ratio, result, notes),
        measure=_e_value_measure(source.asked.measure, "no effect" if not fraction else f"{to:g}"),
        estimate=estimate,
        se=np.where(np.isfinite(se), se, np.nan),
        lower=np.where(covers, 1.0, at_limits.min(axis=0)),
        upper=at_limits.max(axis=0),
        scenario=result.scenario,
        interval="e-value",
        risk=nothing,
        scenario_risk=nothing,
        risk_se=None,
        scenario_risk_se=None,
        joint=None,
        details=details,
        topics=(*ratio.topics, "confounding-bound", "e-value"),
    )


def _as_fraction(source: Reopened, to: Any) -> float:
    """The attributable fraction, for a scenario that reaches everybody, at which the measure has the value `to`."""
    measure, share = source.asked.measure, source.options.share
    if to is not None and not (is_number(to) and np.isfinite(to)):
        raise OptionError(f"to is a value of the {measure.name.lower()}, such as 0.1, not {to!r}.")
    if to is None or (to == measure.neutral and not measure.inverted):
        return 0.0
    if measure.formula not in _AS_FRACTION or measure.over_time:
        raise OptionError(
            f"The E-value of the {measure.name.lower()} is that for no effect. Leave to out, or estimate the "
            "attributable fraction."
        )
    fraction = _AS_FRACTION[measure.formula](to)
    if not fraction < 1 or share == 0:
        raise OptionError(f"The {measure.name.lower()} cannot be {to:g}. Write a fraction as 0.1 for 10%.")
    return float(fraction / (share or 1))


def _e_value_measure(of: Measure, goal: str) -> Measure:
    name = of.name.lower().replace("{", "{{").replace("}", "}}")
    return Measure(
        "E-value",
        f"the least risk ratio, with both the exposure and the outcome, by which an unmeasured confounder could bring "
        f"the {of.name.lower()} to {goal}",
        None,
        meaning=f"To bring the {name}{{when}} to {goal}, an unmeasured confounder would need risk ratios of {{share}} "
        "with both the exposure and the outcome, beyond the model's covariates; a weaker one could not. The lower "
        "limit is the E-value of the confidence interval.",
        neutral=1.0,
    )
