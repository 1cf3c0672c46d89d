"""From a frame to curves: fit a method under a scenario, and apply a measure in each group."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyaf.data.columns import Factor
from pyaf.data.formula.factors import categories
from pyaf.data.frame import Frame
from pyaf.data.scenario import Counterfactual, apply_scenario
from pyaf.designs.target import Target
from pyaf.engine.quantiles import with_quantile_error
from pyaf.errors import DataError, OptionError, listing, note
from pyaf.inference.combined import rectangles, since_first, time_averages
from pyaf.inference.curves import Curve, MeasuredCurve
from pyaf.inference.measures import Measure
from pyaf.methods.base import Estimator, Method, Problem
from pyaf.numerics.arrays import Floats, Mask, spread_out
from pyaf.options import Options

EVERYBODY = "(all)"
MAX_GROUPS = 50


@dataclass(frozen=True)
class Setup:
    """An analysis short of its scenario. `fits` holds the models that its scenarios share."""

    frame: Frame
    options: Options
    method: Method
    times: Floats | None
    target: Target | None = None
    fits: dict[str, Any] = field(default_factory=dict)

    def fit(self, scenario: Any, **checks: bool) -> tuple[Problem, Estimator]:
        """`checks` go to `apply_scenario`, unless the scenario has been applied to this frame already."""
        problem, estimator = self._fit(scenario, **checks)
        scenario = problem.counterfactual.scenario
        estimator = with_quantile_error(estimator, scenario, self.frame, self.options, self._refit)
        if self.target is not None:
            estimator = self.target.standardise(problem, estimator, scenario)
        if (times := self.times) is None or self.options.times is not None:
            return problem, estimator
        if estimator.end is not None and times[0] <= estimator.end:
            problem = replace(problem, times=(times := times[times <= estimator.end]))
        if (most := estimator.most_times) is not None and len(times) > most:
            note(f"The curve is given at {most:,} of the {len(times):,} event times. Name others with times=.")
            problem = replace(problem, times=times[spread_out(len(times), most)])
            estimator = replace(estimator, smooth=True)
        return problem, estimator

    def _refit(self, scenario: Any) -> Estimator:
        return self._fit(scenario, check_range=False, must_change=False)[1]

    def _fit(self, scenario: Any, **checks: bool) -> tuple[Problem, Estimator]:
        counterfactual = (
            scenario if isinstance(scenario, Counterfactual) else apply_scenario(self.frame, scenario, **checks)
        )
        problem = Problem(self.frame, counterfactual, self.options, self.times, self.fits)
        return problem, self.method.fit(problem)


@dataclass(frozen=True)
class Line:
    """A curve with what a result says about it. `people` flags its group, if it is not everybody."""

    curve: Curve
    measure: Measure
    scenario: str
    people: Mask | None = None
    population: str | None = None


@dataclass(frozen=True)
class Fitted:
    """The labelled curves of one analysis, with its first problem and estimator, and any other scenarios' problems."""

    problem: Problem
    estimator: Estimator
    lines: Mapping[str, Line]
    others: tuple[Problem, ...] = ()


def scenario_lines(measure: Measure, scenario: Any, setup: Setup) -> Fitted:
    """The curve of everybody, then that of each group of `by`."""
    problem, estimator = setup.fit(scenario)
    groups: dict[str, Mask | None] = {EVERYBODY: None, **_groups(problem.frame, problem.options.by)}
    lines = {name: line(measure, problem, estimator, people, name) for name, people in groups.items()}
    return Fitted(problem, estimator, lines)


def line(
    measure: Measure, problem: Problem, estimator: Estimator, people: Mask | None = None, group: str = EVERYBODY
) -> Line:
    options, sample = problem.options, problem.frame.sample
    _check_measure(measure, options, estimator)
    population = [] if people is None else [f"{options.by} = {group}"]
    if options.among == "exposed":
        people = _exposed(problem) & (True if people is None else people)
        population.append("the exposed (those whom the scenario changes)")
        if not people.any():
            raise DataError(f"Nobody with {population[0]} is exposed. Merge groups, or leave among out.")
    target = None if people is None else people.astype(float)
    if measure.kind == "count":
        size = sample.mass.sum() if target is None else sample.mass @ target
        size *= 1 if options.population_size is None else options.population_size / sample.mass.sum()
        measure = replace(measure, constant=1 / size)
        population.append(f"{size:,.0f} people, taken as known")
    times, skipped = problem.times, 0
    if times is not None and measure.kind == "survival time":
        follow_up, start = problem.frame.follow_up, options.origin
        if start is None:
            start = 0.0 if follow_up.entry is None else float(follow_up.entry.min())
        steps = follow_up.event_times[follow_up.event_times > (-1 if options.origin is None else start)]
        rules = [estimator.quadrature(t) if estimator.quadrature else rectangles(steps, t) for t in times]
        risks = time_averages(lambda grid: estimator.risks(grid, target), times, rules, start)
    elif times is not None and options.since is not None and options.since != options.origin:
        risks, skipped = since_first(estimator.risks(np.append(options.since, times), target)), 1
    else:
        risks = estimator.risks(times, target)
    curve = MeasuredCurve.of(measure, risks, options.share, skipped)
    return Line(curve, measure, describe_scenario(problem), people, ", ".join(population) or None)


def describe_scenario(problem: Problem) -> str:
    options, text = problem.options, problem.counterfactual.description
    text += "" if options.share is None else f" in {100 * options.share:g}% of people"
    return text + ("" if options.delay is None else f" from time {options.delay:g}")


def _check_measure(measure: Measure, options: Options, estimator: Estimator) -> None:
    name, given = measure.name.lower(), set(options.given())
    if measure.kind != "fraction" and not estimator.absolute:
        raise OptionError(
            f"This design does not estimate the risks themselves, which {name} needs. Estimate the attributable "
            "fraction, or give a case-control study its prevalence."
        )
    if measure.kind in ("survival", "survival time") and (clash := given & {"since", "cause", "death"}):
        raise OptionError(
            f"{measure.name} concerns freedom from any event since the origin, so it does not go with "
            f"{listing(sorted(clash))}. Combine the causes in the status, or use the attributable fraction."
        )
    if "death" in given and (clash := given & {"since", "share"} | ({name} if measure.kind == "count" else set())):
        raise OptionError(f"A prevalence (death=) is not a cumulative risk, so it does not go with {listing(clash)}.")
    if measure.kind == "count" and given & {"target", "prevalence"}:  # the sample is not the population
        if "population_size" not in given:
            raise OptionError("Attributable cases with a target or a prevalence need the population_size.")
        if options.by is not None or options.among == "exposed":
            raise OptionError("The study does not show the size of a group in the population. Leave by and among out.")
    if measure.kind != "count" and "population_size" in given:
        raise OptionError("population_size only applies to attributable_cases. Leave it out.")


def _exposed(problem: Problem) -> Mask:
    """The people for whom the scenario changes anything."""
    frame, changed = problem.frame, np.zeros(len(problem.frame.table))
    for name in problem.counterfactual.columns:
        old, new = frame.table.column(name), problem.counterfactual.table.column(name)
        changed += old.codes != new.codes if isinstance(old, Factor) and isinstance(new, Factor) else old != new
    exposed = frame.sample.person_sums(changed) > 0
    if (varies := frame.sample.by_row(exposed) != (changed > 0)).any():
        raise DataError(
            f"Exposure changes within one person ({frame.table.where(varies)}), so 'the exposed' would be chosen by "
            "their future. Leave among out."
        )
    return exposed


def _groups(frame: Frame, by: str | None) -> dict[str, Mask]:
    if by is None:
        return {}
    column = categories(frame.table.column(by))
    levels, codes = column.used_levels(), frame.sample.by_person(column.codes)
    if not 2 <= len(levels) <= MAX_GROUPS:
        raise DataError(f"by={by!r} has {len(levels):,} values, but must have 2 to {MAX_GROUPS}. Group it first.")
    if EVERYBODY in levels:
        raise DataError(f"{by} has a value {EVERYBODY!r}, which is the label of the whole sample. Rename it.")
    if (moved := frame.sample.by_row(codes) != column.codes).any():
        raise DataError(f"by={by!r} changes within one person ({frame.table.where(moved)}). Use its value at entry.")
    return {level: codes == column.levels.index(level) for level in levels}
