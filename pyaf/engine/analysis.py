"""One analysis, from the user's arguments to a result."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp
from pyaf.designs.bootstrap import Resampling, bootstrap
from pyaf.designs.case_cohort import CaseCohort
from pyaf.designs.imputations import imputed_tables
from pyaf.engine.curves import EVERYBODY, Fitted, Setup, scenario_lines
from pyaf.engine.reporting import Findings
from pyaf.engine.sources import Source, resolve
from pyaf.errors import DataError, FormulaError, OptionError, collect_notes
from pyaf.inference.estimates import Estimates, analytic, pooled, resampled
from pyaf.inference.measures import Measure
from pyaf.inference.variance import Variance, small_sample_factor
from pyaf.methods.base import Estimator, Method, Problem
from pyaf.methods.cox.method import check_proportional
from pyaf.methods.follow_up import reporting_times, time_grid
from pyaf.methods.registry import choose_method
from pyaf.numerics.arrays import Floats, keep_memory
from pyaf.options import Options
from pyaf.report.comparison import Comparison
from pyaf.report.result import Result

Plan = Callable[[Setup], Fitted]


def analyse(
    measure: Measure, model: Any, data: Any, scenario: Any, keywords: Mapping[str, Any], method: Method | None = None
) -> Result | Comparison:
    if model is None:
        raise OptionError("Give the formula or the fitted model first, or as model=.")
    if scenario is None and not isinstance(model, str) and isinstance(data, Mapping):
        data, scenario = None, data  # a fitted model that holds its own data
    with collect_notes() as notes:
        return analyse_sources(measure, open_sources(model, data, Options.of(keywords)), scenario, notes, method)


def analyse_sources(
    measure: Measure, sources: Sequence[Source], scenario: Any, notes: list[str], method: Method | None = None
) -> Result | Comparison:
    if measure.kind in ("survival", "survival time") and not isinstance(sources[0].frame.outcome, FollowUp):
        raise FormulaError(f"{measure.name} needs follow-up times. Write the outcome as Surv(time, event).")
    plan = partial(scenario_lines, measure, scenario)
    findings = investigate(plan, sources, notes, method, few_times=measure.kind == "survival time")
    by = sources[0].options.by
    return findings.results()[EVERYBODY] if by is None else findings.comparison("group", f"by {by}", first=1)


def open_sources(model: Any, data: Any, options: Options) -> list[Source]:
    """One source, or one for each imputation."""
    keep_memory()
    tables = imputed_tables(data, options)
    if tables is not None and not isinstance(model, str):
        raise OptionError("Imputed data need a formula, which is fitted to each table, not a fitted model.")
    return [resolve(model, table, options) for table in tables or [data]]


def prepare(model: Any, data: Any, scenario: Any, options: Options) -> tuple[Problem, Estimator]:
    """Check the input and fit the method's models."""
    source = resolve(model, data, options)
    problem, estimator = _set_up(source, None, few_times=False).fit(scenario)
    source.verify(estimator.coefficients)
    return problem, estimator


def investigate(
    plan: Plan, sources: Sequence[Source], notes: list[str], method: Method | None = None, *, few_times: bool = False
) -> Findings:
    """Carry out a plan on each source, with the variance that the options ask for.

    With `few_times` the default is a few round times rather than every event time.
    """
    setup = _set_up(sources[0], method, few_times)
    fitted = plan(setup)
    sources[0].verify(fitted.estimator.coefficients)
    checked = [fitted.problem, *fitted.others] if setup.method.proportional else []
    tests = dict.fromkeys(filter(None, (check_proportional(one, fitted.estimator.coefficients) for one in checked)))
    details = {"Hazards test": "; ".join(tests)} if tests else {}
    setup = replace(setup, times=fitted.problem.times)
    parts = [_estimates(plan, setup, fitted, sources[0])]
    for number, source in enumerate(sources[1:], 2):
        other = replace(setup, frame=source.frame, target=source.target, fits={})
        if list((again := plan(other)).lines) != list(fitted.lines):
            raise DataError(f"Imputation {number} does not have the same groups as the first. Merge the rare ones.")
        parts.append(_estimates(plan, other, again, source))
    ratios = all(line.measure.kind not in ("count", "part") for line in fitted.lines.values())
    coefficients = fitted.estimator.coefficients if len(parts) == 1 else None
    if coefficients is not None and sources[0].survey is not None:
        coefficients = coefficients[["coefficient"]]  # the methods' own standard errors ignore the design
    return Findings(fitted, parts[0] if len(parts) == 1 else pooled(parts, ratios), coefficients, details, notes)


def _set_up(source: Source, method: Method | None, few_times: bool) -> Setup:
    frame, options = source.frame, source.options
    method = choose_method(frame, options, method)
    if few_times and method.follow_up and options.times is None:
        options = replace(options, times=reporting_times(frame, options))
    return Setup(frame, options, method, time_grid(frame, options) if method.follow_up else None, source.target)


def _estimates(plan: Plan, setup: Setup, fitted: Fitted, source: Source) -> Estimates:
    curves, variance = [line.curve for line in fitted.lines.values()], _variance(fitted, source)
    if source.target is not None:
        variance = source.target.added_to(variance, source.frame.sample.size)
    if setup.options.variance != "bootstrap":
        return analytic(curves, variance)
    assert not isinstance(source.survey, CaseCohort)
    size, options = len(curves[0].estimate), replace(setup.options, check_hazards=False, **fitted.estimator.settled)
    bare = replace(setup, frame=replace(setup.frame), options=options, fits={})
    # A number of cases is counted in a population of known size, which must not vary between the resamples.
    known = {name: line.measure.constant for name, line in fitted.lines.items() if line.measure.kind == "count"}
    labels = list(fitted.lines)

    def statistic(frame: Frame) -> Floats:
        values = np.full((len(labels), size), np.nan)  # a resample can lack a group, or the last times
        for name, line in plan(replace(bare, frame=frame, fits={})).lines.items():
            scale = line.measure.constant / known[name] if name in known else 1
            values[labels.index(name), : len(line.curve.estimate)] = scale * line.curve.estimate
        return values

    resampling = Resampling.of(setup.frame.sample, fitted.estimator.units, source.survey)
    replicates, description = bootstrap(statistic, len(labels) * size, bare.frame, resampling, setup.options)
    return resampled(curves, replicates, description, variance.df)


def _variance(fitted: Fitted, source: Source) -> Variance:
    frame, units = fitted.problem.frame, fitted.estimator.units
    sample = frame.sample if units is None else units.sample
    if source.survey is not None:
        if units is not None and (source.options.fixed_covariates or sample.clusters != frame.sample.clusters):
            raise OptionError(
                f"A sampling design does not go with this analysis's own variance ({units.description}). Leave "
                "survey_strata, subpopulation and subcohort out."
            )
        return source.survey.variance()
    factor = small_sample_factor(sample, source.options.small_sample)
    who = "independent subjects" if sample.clusters is None else f"{sample.clusters:,} clusters"
    model_based = None if units is None else units.covariance
    text = ("" if source.options.fixed_covariates else "influence values, ") + (
        who if units is None else units.description
    )
    return Variance(((factor, sample),), text + ", times G/(G-1)" * (factor != 1), model_based=model_based)
