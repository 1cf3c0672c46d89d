"""From an estimator to curves: apply a measure to the risks of everybody, or of one group."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pyaf.checks.subgroups import outcome_by_row
from pyaf.designs.target import RisksOf
from pyaf.engine.groups import EVERYBODY, Group, exposed, subgroups
from pyaf.engine.question import Estimator, Question
from pyaf.engine.refit import Refit
from pyaf.errors import DataError, OptionError, listing
from pyaf.inference.combined import rectangles, since_first, time_averages
from pyaf.inference.curves import Curve
from pyaf.inference.facts import Population
from pyaf.inference.measures import Measure
from pyaf.inference.risks import Risks
from pyaf.methods.base import AppliedScenario, Fit
from pyaf.numerics.arrays import Floats, Mask
from pyaf.options import Options


@dataclass(frozen=True)
class Line:
    """A curve with what a result says about it. `people` flags those whom it describes, if that is not everybody."""

    curve: Curve
    measure: Measure
    scenario: str
    people: Mask | None = None
    group: Group | None = None
    population: Population = field(default_factory=Population)
    estimator: Estimator | None = None  # None for a share, which comes from several
    refit: Refit | None = None


@dataclass(frozen=True)
class Lines:
    """The labelled curves of one analysis. Each estimator's scenario is checked, and the first speaks for all."""

    by_label: Mapping[str, Line]
    estimators: Sequence[Estimator]
    details: Mapping[str, str] = field(default_factory=dict)
    groups: Mapping[str, Group] = field(default_factory=dict)


def scenario_lines(measure: Measure, scenario: Any, question: Question) -> Lines:
    """The curve of everybody, then that of each group of `by`."""
    groups, estimator = subgroups(question.frame, question.options.group_columns), question.under(scenario)
    lines = {label: line(measure, question, estimator, group) for label, group in {EVERYBODY: None, **groups}.items()}
    return Lines(lines, [estimator], groups=groups)


def labelled_lines(measure: Measure, scenarios: Mapping[str, Any], question: Question) -> Lines:
    """One curve for each scenario."""
    estimators = {str(label): question.under(scenario) for label, scenario in scenarios.items()}
    return Lines(_each_line(measure, question, estimators), list(estimators.values()))


def sized_lines(measure: Measure, scenarios: Mapping[str, Any], question: Question) -> Lines:
    """The same, where a size such as 0 may change nothing. The first scenario that changes something is checked."""
    estimators = {label: question.under(scenario, must_change=False) for label, scenario in scenarios.items()}
    moving = [one for one in estimators.values() if one.scenario.moved.any()]
    leader = moving[0] if moving else question.under(next(iter(scenarios.values())))  # which names the fault
    return Lines(_each_line(measure, question, estimators), [leader])


def _each_line(measure: Measure, question: Question, estimators: Mapping[str, Estimator]) -> dict[str, Line]:
    first = next(iter(estimators.values()))
    direct = [one.scenario for one in estimators.values() if one.plain and one.fit is first.fit]
    if len(direct) > 1 and question.asks_for_everybody and not measure.over_time:
        first.fit.expect(direct, first.times)
    return {label: line(measure, question, one) for label, one in estimators.items()}


def line(measure: Measure, question: Question, estimator: Estimator, group: Group | None = None) -> Line:
    scenario, options, mass = estimator.scenario, question.options, question.frame.sample.mass
    _check_measure(measure, options, estimator.fit)
    people = _people(question, scenario, group)
    refit = Refit.of(question, estimator, group) if group is not None and options.refit else None
    if refit is not None:
        assert people is not None
        risks_at = partial(_of_people, refit.risks, people.astype(float))
    elif group is not None and group.rows is not None:
        if not estimator.plain:
            raise OptionError("A quantile does not go with groups that change within a person. Give the value itself.")
        assert people is not None
        rows = (group.rows & question.frame.sample.by_row(people)) * 1.0
        risks_at = partial(estimator.fit.risks_of_rows, scenario, rows=rows)
    else:
        risks_at = partial(_of_people, estimator.risks, None if people is None else people.astype(float))
    population = Population(
        group={} if group is None else group.values,
        exposed=options.among == "exposed",
        entered_by=None if question.entrants is None else question.entrants.by,
    )
    if measure.per_population and estimator.fit.cases_only:
        events = _observed_events(scenario, people, group)
        measure = replace(measure, size=events, definition="observed events x attributable fraction")
    elif measure.per_population:
        size = mass.sum() if people is None else mass @ people
        if question.entrants is not None and options.population_size is not None:
            size *= options.population_size / (mass @ question.entrants.people)
        elif options.population_size is not None:
            size *= options.population_size / mass.sum()
        measure, population = replace(measure, size=float(size)), replace(population, size=float(size))
    times, skipped = estimator.times, 0
    if times is not None and measure.over_time:
        risks = _averaged_over_time(refit or estimator, risks_at, times)
    elif times is not None and options.since is not None and options.since != options.origin:
        risks, skipped = since_first(risks_at(np.append(options.since, times))), 1
    else:
        risks = risks_at(times)
    curve = Curve.of(measure, risks, options.share, skipped)
    return Line(curve, measure, describe_scenario(scenario), people, group, population, estimator, refit)


def _observed_events(scenario: AppliedScenario, people: Mask | None, group: Group | None) -> float:
    sample = scenario.frame.sample
    events = outcome_by_row(scenario) * sample.by_row(sample.mass if people is None else sample.mass * people)
    return float(events.sum() if group is None or group.rows is None else events @ group.rows)


def _of_people(risks: RisksOf, who: Floats | None, times: Floats | None) -> Risks:
    return risks(times, who)


def _people(question: Question, scenario: AppliedScenario, group: Group | None) -> Mask | None:
    """Those in the group, who are also exposed and among the earliest entrants, where the question says so."""
    people = None if group is None else group.people
    named = "" if group is None else " with " + ", ".join(f"{name} = {value}" for name, value in group.values.items())
    if question.entrants is not None:
        people = question.entrants.people if people is None else people & question.entrants.people
        if not people.any():
            raise DataError(
                f"Nobody{named} had entered by time {question.entrants.by:g}. Choose a later origin, or merge groups."
            )
    if question.options.among == "exposed":
        people = exposed(scenario) if people is None else people & exposed(scenario)
        if not people.any():
            raise DataError(f"Nobody{named} is exposed. Merge groups, or leave among out.")
    return people


def _averaged_over_time(estimator: Estimator | Refit, risks_at: Any, times: Floats) -> Risks:
    follow_up, origin = estimator.scenario.frame.follow_up, estimator.scenario.options.origin
    if origin is None:
        start, steps = 0.0 if follow_up.entry is None else float(follow_up.entry.min()), follow_up.event_times
    else:
        start, steps = origin, follow_up.event_times[follow_up.event_times > origin]
    rules = [estimator.fit.quadrature(estimator.scenario, end) or rectangles(steps, end) for end in times]
    return time_averages(risks_at, times, rules, start)


def describe_scenario(scenario: AppliedScenario) -> str:
    options, text = scenario.options, scenario.counterfactual.description
    if options.share is not None:
        text += f" in {100 * options.share:g}% of people"
    if options.delay is not None:
        text += f" from time {options.delay:g}"
    return text


def _check_measure(measure: Measure, options: Options, fit: Fit) -> None:
    name, given = measure.name.lower(), set(options.given())
    if fit.cases_only:
        _check_case_only(measure, options)
        return
    if not measure.relative and not fit.absolute:
        raise OptionError(
            f"This design does not estimate the risks themselves, which {name} needs. Estimate the attributable "
            "fraction, or give a case-control study its prevalence."
        )
    if measure.of_survival and (clash := given & {"since", "cause", "death"}):
        raise OptionError(
            f"{measure.name} concerns freedom from any event since the origin, so it does not go with "
            f"{listing(sorted(clash))}. Combine the causes in the status, or use the attributable fraction."
        )
    if fit.prevalent:
        clash = given & {"since", "share"} | ({name} if measure.per_population else set())
        if clash:
            raise OptionError(
                f"A prevalence (death=) is not a cumulative risk, so it does not go with {listing(sorted(clash))}."
            )
    if measure.per_population and ("target" in given or not fit.sample_is_population):
        if "population_size" not in given:
            raise OptionError("Attributable cases with a target or a prevalence need the population_size.")
        if options.by is not None or options.among == "exposed":
            raise OptionError("The study does not show the size of a group in the population. Leave by and among out.")
    if not measure.per_population and "population_size" in given:
        raise OptionError("population_size only applies to attributable_cases. Leave it out.")


def _check_case_only(measure: Measure, options: Options) -> None:
    if not (measure.relative or measure.per_population):
        raise OptionError(
            f"A study of cases alone does not estimate the risks themselves, which {measure.name.lower()} needs. "
            "Estimate the attributable fraction or the attributable cases."
        )
    if options.population_size is not None:
        raise OptionError("A study of cases alone counts its own events. Leave population_size out.")
