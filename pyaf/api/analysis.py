"""One analysis, from the user's arguments to a result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyaf.api.follow_up import time_grid, unsupported_times
from pyaf.api.methods import choose_method
from pyaf.api.methods.base import Estimator, Problem
from pyaf.api.sources import resolve
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp
from pyaf.data.scenario import apply_scenario
from pyaf.errors import collect_notes, listing, warn
from pyaf.inference.intervals import limits, normal_quantile
from pyaf.inference.measures import Measure
from pyaf.inference.variance import risk_covariance, small_sample_factor, standard_errors
from pyaf.options import Options
from pyaf.report.at_risk import AtRisk
from pyaf.report.result import Result


def analyse(measure: Measure, model: Any, data: Any, scenario: Any, keywords: Mapping[str, Any]) -> Result:
    if scenario is None and not isinstance(model, str) and isinstance(data, Mapping):
        data, scenario = None, data  # a fitted model that holds its own data
    with collect_notes() as notes:
        problem, estimator = prepare(model, data, scenario, Options.of(keywords))
        result = _measure(measure, problem, estimator)
    return replace(result, notes=tuple(notes))


def prepare(model: Any, data: Any, scenario: Any, options: Options) -> tuple[Problem, Estimator]:
    """Check the input and fit the method's models."""
    source = resolve(model, data, options)
    frame, options = source.frame, source.options
    method = choose_method(frame, options)
    times = time_grid(frame, options) if method.follow_up else None
    problem = Problem(frame, apply_scenario(frame, scenario), options, times)
    estimator = method.fit(problem)
    source.verify(estimator.coefficients)
    return problem, estimator


def _measure(measure: Measure, problem: Problem, estimator: Estimator) -> Result:
    frame, options, grid = problem.frame, problem.options, problem.times
    units = estimator.units
    sample = frame.sample if units is None else units.sample
    factor = small_sample_factor(sample, options.small_sample)
    risks = estimator.risks(grid, None)
    reach = np.array([1, 1 if options.share is None else options.share])
    values = risks.values * reach
    at_risk, events, rows = None, estimator.events, np.arange(len(values))
    if grid is not None:
        frequency = frame.sample.by_row(frame.sample.frequency)
        at_risk = AtRisk.of(frame.follow_up, frequency, options.origin)
        events = int(frequency @ frame.follow_up.event)
        values[unsupported_times(frame, options, grid, at_risk)] = np.nan
        if (early := values[:, 0] == 0).any():
            warn(
                f"No event has happened by the time {listing(f'{t:g}' for t in grid[early])}: there is no fraction yet."
            )
        if options.times is not None:
            rows = np.searchsorted(grid, options.times)
    estimate, gradient = measure(values)
    covariance = units.covariance(risks) if units and units.covariance else risk_covariance(risks, sample)
    se = standard_errors(gradient * reach, covariance) * np.sqrt(factor)
    if not estimator.absolute:
        values[:] = np.nan
    lower, upper = limits(estimate, se, normal_quantile(options.level), options.interval)
    if (np.isnan(lower) & np.isfinite(estimate)).any():
        domain = "between 0 and 1" if options.interval == "logit" else "below 1"
        warn(f"The {options.interval} interval needs an estimate {domain}, so some limits are missing. Use 'wald'.")
    scenario = problem.counterfactual.description
    return Result(
        measure=measure,
        scenario=scenario if options.share is None else f"{scenario} in {100 * options.share:g}% of people",
        method=estimator.description,
        variance=_describe_variance(frame, factor),
        level=options.level,
        interval=options.interval,
        estimate=estimate[rows],
        se=se[rows],
        lower=lower[rows],
        upper=upper[rows],
        risk=values[rows, 0],
        scenario_risk=values[rows, 0] - values[rows, 1],
        times=None if grid is None else grid[rows],
        whole_curve=isinstance(frame.outcome, FollowUp) and options.times is None,
        origin=options.origin,
        at_risk=at_risk,
        formula=frame.formula.text,
        subjects=int(frame.sample.frequency.sum()),
        events=events,
        dropped=frame.dropped,
        coefficients=estimator.coefficients,
        details=estimator.details,
    )


def _describe_variance(frame: Frame, factor: float) -> str:
    clusters = frame.sample.clusters
    parts = ["influence values", "independent subjects" if clusters is None else f"{clusters:,} clusters"]
    if frame.sampling.weights is not None:
        parts.append(f"sampling weights {frame.sampling.weights}")
    if factor != 1:
        parts.append("times G/(G-1)")
    return ", ".join(parts)
