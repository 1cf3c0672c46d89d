"""Put a question to every table of a study, and estimate the uncertainty as the options ask."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.checks.hazards import check_proportional, prepare_proportional
from pyaf.checks.people import split_follow_up
from pyaf.checks.running import check_scenario
from pyaf.checks.subgroups import check_subgroups
from pyaf.data.at_risk import AtRisk
from pyaf.data.frame import Frame
from pyaf.data.scenario import columns_read
from pyaf.designs.bootstrap import bootstrap
from pyaf.designs.replicates import ReplicateWeights
from pyaf.engine.groups import subgroups
from pyaf.engine.lines import Lines
from pyaf.engine.question import Question
from pyaf.engine.ratios import pooled_coefficients
from pyaf.engine.refit import within
from pyaf.engine.replicated_lines import line_deviations
from pyaf.engine.study import Study, fitted
from pyaf.errors import DataError, Finding, OptionError, collect_notes, repeat
from pyaf.inference.estimates import Estimates, analytic, pooled, replicate_values, replicated, resampled
from pyaf.inference.facts import HazardTest
from pyaf.inference.variance import Variance
from pyaf.methods.base import Rows
from pyaf.methods.follow_up import reporting_times, time_grid, unsupported_times
from pyaf.methods.registry import check_options
from pyaf.numerics.arrays import Floats
from pyaf.options import Options

Plan = Callable[[Question], Lines]


@dataclass(frozen=True)
class Answer:
    """The estimates of a plan's lines. The `question`, the `lines` and the `variance` are those of the first table."""

    question: Question
    lines: Lines
    estimates: Estimates
    variance: Variance
    coefficients: pd.DataFrame | None
    hazard_tests: tuple[HazardTest, ...] = ()
    checked: bool = True


def ask(study: Study, options: Options, reads: Collection[str] = (), few_times: bool = False) -> Question:
    """The question for the study's first table. With `few_times` the default is a few round times."""
    repeat(study.notes)
    check_options(study.method, options)
    rows, times = study.tables[0], None
    if study.method.follow_up:
        if (few_times or (options.refit and study.method.timed)) and options.times is None:
            options = replace(options, times=reporting_times(rows.frame, options))
        times = time_grid(rows.frame, options)
    return Question.of(rows, study.method, options, times, reads)


def answer(
    plan: Plan, study: Study, options: Options, reads: Collection[str] = (), *, few_times: bool = False
) -> Answer:
    """Carry out a plan on each table. `reads` are the further columns that its scenarios read."""
    question = ask(study, options, reads, few_times)
    lines = plan(question)
    tests = check_lines(study, question, lines)
    question = replace(question, times=lines.estimators[0].times)
    variance = _variance(question, lines)
    parts, fits = [_estimates(plan, question, lines, variance)], [lines.estimators[0].fit]
    for number, rows in enumerate(study.tables[1:], 2):
        other = Question.of(rows, study.method, question.options, question.times, reads)
        again = plan(other)
        if list(again.by_label) != list(lines.by_label):
            raise DataError(f"Imputation {number} does not have the same groups as the first. Merge the rare ones.")
        parts.append(_estimates(plan, other, again, _variance(other, again)))
        fits.append(again.estimators[0].fit)
    estimates = parts[0]
    if len(parts) > 1:  # shares that add up must all be pooled as they are, or they no longer would
        scales = {line.measure.scales[0] for line in lines.by_label.values()}
        estimates = pooled(parts, scales.pop() if len(scales) == 1 else "wald")
    is_kept = fits[0] is fitted(study.tables[0], study.method)
    coefficients = study.coefficients if is_kept else pooled_coefficients(study.tables, fits)
    return Answer(question, lines, estimates, variance, coefficients, tests, study.checked)


def findings_of(study: Study, options: Options, scenario: Any) -> tuple[Finding, ...]:
    """What the checks find in a study, and in a question if there is a scenario. No risk is computed."""
    with collect_notes(options.acknowledge) as notes:
        question = ask(study, options, columns_read(scenario))
        for rows in study.tables:
            fitted(rows, study.method).check()
            rows.variance(fitted(rows, study.method).units)
        if scenario is None:
            split_follow_up(question.rows)
        else:
            groups = subgroups(question.frame, options.group_columns)
            check_lines(study, question, Lines({}, [question.under(scenario)], groups=groups))
        if question.times is not None:
            frame = question.frame
            at_risk = AtRisk.of(frame.follow_up, frame.sample.by_row(frame.sample.frequency), options.origin)
            unsupported_times(frame, options, question.times, at_risk, fitted(question.rows, study.method).end)
    return tuple(notes.findings)


def check_lines(study: Study, question: Question, lines: Lines) -> tuple[HazardTest, ...]:
    """Run the checks of each scenario, and return the tests of proportional hazards."""
    tests = []
    if study.method.proportional:
        prepare_proportional(question.rows, [one.scenario for one in lines.estimators], lines.estimators[0].fit)
    for estimator in lines.estimators:
        if study.checked:
            check_scenario(question.rows, estimator.scenario, estimator.fit)
        if study.method.proportional:
            tests.append(check_proportional(question.rows, estimator.scenario, estimator.fit))
    for refit in [line.refit for line in lines.by_label.values() if line.refit is not None]:
        with within(refit.label):
            check_scenario(refit.rows, refit.scenario, refit.fit)
            if study.method.proportional:
                check_proportional(refit.rows, refit.scenario, refit.fit)
    if lines.groups and study.checked:
        first, members = lines.estimators[0], {label: group.listed_rows for label, group in lines.groups.items()}
        fixed = all(group.rows is None for group in lines.groups.values())
        check_subgroups(first.scenario, first.fit, members, fixed)
    return tuple(dict.fromkeys(filter(None, tests)))


def _variance(question: Question, lines: Lines) -> Variance:
    variance = question.rows.variance(lines.estimators[0].fit.units)
    return variance if question.target is None else question.target.added_to(variance, question.frame.sample.size)


def _estimates(plan: Plan, question: Question, lines: Lines, variance: Variance) -> Estimates:
    curves, design = [line.curve for line in lines.by_label.values()], question.rows.design
    if question.options.variance != "bootstrap" and not isinstance(design, ReplicateWeights):
        return analytic(curves, variance)
    if question.options.variance == "influence":
        raise OptionError("The replicate_weights give the variance. Leave variance out.")
    fit, labels, size = lines.estimators[0].fit, list(lines.by_label), len(curves[0].estimate)
    # The workers get the question without its fits, and with what the method settled from the data.
    options = question.options.updated({"check_hazards": False, "variance": "bootstrap", **fit.settled})
    frame = replace(question.frame)
    bare = replace(question, rows=Rows(frame, options), frame=frame, options=options)
    # A number of cases is counted in a population of known size, which must not vary between the resamples.
    known = {label: line.measure.size for label, line in lines.by_label.items()}

    def recorded(again: Lines) -> Floats:
        values = np.full((len(labels), size, 3), np.nan)  # a resample can lack a group, or the last times
        for label, line in again.by_label.items():
            scale = known[label] / line.measure.size, 1, 1
            values[labels.index(label), : len(line.curve.estimate)] = replicate_values(line.curve) * scale
        return values

    def repeated(resample: Frame) -> Lines:
        return plan(bare.of_resample(resample))

    if question.options.variance != "bootstrap":
        return replicated(curves, line_deviations(question, lines, repeated, recorded), variance)
    resampling = design.resampling(fit.units)
    replicates, facts = bootstrap(
        lambda resample: recorded(repeated(resample)), len(labels) * size, frame, resampling, question.options
    )
    facts = replace(facts, lonely=variance.facts.lonely, lonely_strata=variance.facts.lonely_strata)
    return resampled(curves, replicates, facts, variance.df)
