"""One analysis by several methods, or under several scenarios."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyaf.api.fractions import takes_options
from pyaf.data.columns import format_number
from pyaf.data.outcomes import FollowUp
from pyaf.data.scenario import apply_scenario
from pyaf.engine.analysis import analyse_sources, investigate, open_sources
from pyaf.engine.curves import Fitted, Setup, line
from pyaf.engine.sources import extras_of, sampling_of
from pyaf.errors import ModelError, OptionError, PyafError, ScenarioError, check_choice, collect_notes, listing, warn
from pyaf.inference import measures
from pyaf.inference.measures import Measure
from pyaf.methods.base import Method
from pyaf.methods.cox.hazards import hazard_method
from pyaf.methods.follow_up import reporting_times
from pyaf.methods.registry import FOLLOW_UP_OPTIONS, understood
from pyaf.methods.registry import methods as known_methods
from pyaf.options import MEASURE_NAMES, Options, read_numbers
from pyaf.report.comparison import Comparison
from pyaf.report.result import Result

_ADVICE = (
    "cox and pch assume proportional hazards. wkm assumes no model, but needs categorical covariates and full cells; "
    "km also needs censoring that is the same in all cells. ipw needs its exposure and censoring models, and dr "
    "either those or the Cox model. Where cox and pch part from wkm and dr, doubt the model."
)


def named_measure(name: str, population: str | None = None) -> tuple[Measure, Method | None]:
    """A measure by the name of its function, with the method that a hazard fraction needs."""
    name = name.replace("-", "_") if isinstance(name, str) else name
    check_choice("measure", name, MEASURE_NAMES)
    measure = getattr(measures, name.upper())
    if name.endswith("hazard"):
        return measure, hazard_method(population or "at-risk")
    if population is not None:
        raise OptionError("population only applies to the hazard fractions. Leave it out.")
    return measure, None


@takes_options
def compare_methods(
    model: Any,
    data: Any,
    scenario: Mapping[str, Any],
    *,
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    measure: str = "attributable-fraction",
    **options: Any,
) -> Comparison:
    """The same analysis by several methods, at a few round times unless `times` is given.

    `methods` lists names, or maps labels to the keywords of each, which may include a `measure`.
    An option that only some methods use goes to those. A method that cannot run on these data is named in
    `failures`, with a warning.
    """
    chosen, cox_only = named_measure(measure)
    if "population" in options or cox_only is not None:
        raise OptionError("Hazard fractions come from the Cox model alone, so there are no methods to compare.")
    shared = Options.of(options)
    if not isinstance(model, str):
        raise OptionError("Comparing methods needs a formula, not a fitted model.")
    if shared.method is not None or shared.by is not None:
        raise OptionError("compare_methods takes neither method nor by. List the methods in methods=.")
    with collect_notes() as common:
        sources = open_sources(model, data, shared)
        applied = apply_scenario(sources[0].frame, scenario) if len(sources) == 1 else scenario
    frame = sources[0].frame
    timed = isinstance(frame.outcome, FollowUp)
    if methods is None:
        methods = ["cox", "pch", "wkm", "km", "ipw", "dr"] if timed else ["logistic", "log-binomial", "poisson"]
    settings = _settings(methods, {name: getattr(shared, name) for name in shared.given()})
    results: dict[str, Result] = {}
    failures: dict[str, str] = {}
    for label, keywords in settings.items():
        own_measure, variant = named_measure(keywords.pop("measure", measure), keywords.pop("population", None))
        own = Options.of(keywords)
        if timed and own.times is None and (variant is None or variant.timed):
            own = replace(own, times=reporting_times(frame, own))
        with collect_notes() as notes:
            notes += common
            try:
                same = _same_rows(own, shared) and own.target is None and own.subcohort is None
                ready = [replace(one, options=own) for one in sources] if same else open_sources(model, data, own)
                result = analyse_sources(own_measure, ready, applied if same else scenario, notes, variant)
            except PyafError as error:
                failures[label] = str(error)
                continue
        assert isinstance(result, Result)
        results[label] = result
    if not results:
        reasons = {why: label for label, why in failures.items()}
        raise ModelError(" ".join(f"{label}: {why}" if len(reasons) > 1 else why for why, label in reasons.items()))
    for label, why in failures.items():
        warn(f"{label} has no result. {why}")
    return Comparison(f"{chosen.name} by method", "method", results, failures=failures, remarks=[_ADVICE] * timed)


def _settings(methods: Any, shared: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each label's keywords: its own, and the shared ones that its method uses."""
    if not isinstance(methods, Mapping):
        methods = {name: {} for name in ([methods] if isinstance(methods, str) else methods)}
    if not methods:
        raise OptionError("methods is empty. List at least one.")
    settings, used = {}, {"design"}
    for label, own in methods.items():
        if not isinstance(own, Mapping) or "by" in own:
            raise OptionError(f"methods[{label!r}] must hold keywords other than by, as in {{'method': 'cox'}}.")
        check_choice("method", name := own.get("method", "cox" if "population" in own else label), known_methods())
        accepted = understood(known_methods()[name])
        if own.get("population") not in (None, "at-risk"):
            accepted -= FOLLOW_UP_OPTIONS
        settings[str(label)] = {**{k: v for k, v in shared.items() if k in accepted}, "method": name, **own}
        used |= accepted
        # These change the question, so a method without them must fail rather than answer another one.
        settings[str(label)] = {k: shared[k] for k in _QUESTION if k in shared} | settings[str(label)]
    if unused := [name for name in shared if name not in used]:
        raise OptionError(f"None of the methods uses {listing(unused)}. Leave it out.")
    return settings


_QUESTION = ("design", "prevalence", "cause", "censored", "death", "origin", "delay", "subcohort", "cohort_size")


def _same_rows(one: Options, other: Options) -> bool:
    def design(options: Options) -> list[Any]:
        return [
            *vars(sampling_of(options)).values(),
            options.survey_strata,
            options.subpopulation,
            options.imputation,
        ]

    same = all(
        a is b or (isinstance(a, str) and isinstance(b, str) and a == b)
        for a, b in zip(design(one), design(other), strict=True)
    )
    return same and extras_of(one) == extras_of(other)


@takes_options
def compare_scenarios(
    model: Any,
    data: Any,
    scenarios: Mapping[str, Mapping[str, Any]],
    *,
    measure: str = "attributable-fraction",
    population: str | None = None,
    **options: Any,
) -> Comparison:
    """A measure under several labelled scenarios, with the interval of each one's difference from the first."""
    (chosen, variant), checked = named_measure(measure, population), Options.of(options)
    if not isinstance(scenarios, Mapping) or len(scenarios) < 2:
        raise ScenarioError("scenarios must map two or more labels to scenarios, as in {'all': {'x': 0}, ...}.")
    if checked.by is not None:
        raise OptionError("compare_scenarios does not take by. Compare the groups under one scenario at a time.")

    def plan(setup: Setup) -> Fitted:
        fits = {str(label): setup.fit(scenario) for label, scenario in scenarios.items()}
        lines = {label: line(chosen, *fit) for label, fit in fits.items()}
        return Fitted(*next(iter(fits.values())), lines, tuple(problem for problem, _ in fits.values())[1:])

    with collect_notes() as notes:
        findings = investigate(
            plan, open_sources(model, data, checked), notes, variant, few_times=chosen.kind == "survival time"
        )
        return findings.comparison("scenario", "by scenario", first=0)


@takes_options
def compare_sizes(
    model: Any,
    data: Any,
    scenario: Callable[[float], Mapping[str, Any]],
    sizes: Sequence[float],
    *,
    measure: str = "attributable-fraction",
    population: str | None = None,
    **options: Any,
) -> Comparison:
    """A measure against the size of an intervention; `scenario` is like `lambda size: {"bmi": shift(-size)}`."""
    (chosen, variant), checked = named_measure(measure, population), Options.of(options)
    if not callable(scenario):
        raise ScenarioError("The scenario must be a function of the size, as in lambda size: {'bmi': shift(-size)}.")
    if clash := {"by", "among", "simultaneous"}.intersection(checked.given()):
        raise OptionError(f"compare_sizes does not take {listing(sorted(clash))}. Use it with one size at a time.")
    scenarios = {format_number(size): scenario(size) for size in sorted(read_numbers("sizes", sizes))}
    positions = [float(size) for size in scenarios]

    def plan(setup: Setup) -> Fitted:
        fits = {name: setup.fit(one, must_change=False) for name, one in scenarios.items()}
        moving = [
            fit
            for fit in fits.values()
            if not np.array_equal(fit[0].counterfactual.predictors.x, setup.frame.predictors.x)
        ]
        leader = moving[0] if moving else setup.fit(next(iter(scenarios.values())))  # which names the fault, if any
        return Fitted(*leader, {name: line(chosen, *fit) for name, fit in fits.items()})

    with collect_notes() as notes:
        few = variant is None or variant.timed
        findings = investigate(plan, open_sources(model, data, checked), notes, variant, few_times=few)
        return replace(findings.comparison("size", "by the size of the intervention"), positions=positions)
