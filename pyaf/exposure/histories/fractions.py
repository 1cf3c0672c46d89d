"""Attributable fractions of the hazard under a changed history."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.frame import Frame
from pyaf.data.scenario import Counterfactual
from pyaf.engine.analysis import investigate
from pyaf.engine.curves import EVERYBODY, Fitted, Setup, scenario_lines
from pyaf.engine.sources import Source
from pyaf.errors import (
    DataError,
    FormulaError,
    OptionError,
    ScenarioError,
    check_choice,
    check_switch,
    collect_notes,
    listing,
)
from pyaf.exposure.histories.doses import Doses
from pyaf.exposure.histories.models import HistoryModel, columns_needed, frame_of
from pyaf.exposure.histories.scenarios import HistoryChange, read_scenario
from pyaf.exposure.histories.spline_hazards import SplineHazards
from pyaf.exposure.histories.support import check_doses, check_range, piece_values, window_values
from pyaf.exposure.histories.weighted import WeightedExposureModel, note_selection
from pyaf.inference.measures import ATTRIBUTABLE_HAZARD, PREVENTED_HAZARD
from pyaf.inference.risks import Risks
from pyaf.inference.variance import sandwich
from pyaf.methods.base import Estimator, Method, Problem, coefficient_table
from pyaf.methods.cox.hazards import hazard_method
from pyaf.methods.cox.method import fit_problem
from pyaf.methods.cox.relative_hazards import RelativeHazards
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats
from pyaf.options import BOOTSTRAP_OPTIONS, POPULATIONS, Options

MEANS = {
    "at-risk": POPULATIONS["at-risk"],
    "cases": "all time at risk, each time with its own baseline hazard (computed from the cases)",
    "person-time": POPULATIONS["person-time"],
}
_OPTIONS = {"by", "share", "level", "interval", "small_sample", "variance", *BOOTSTRAP_OPTIONS}
_ASSUMPTIONS = (
    "the model holds; no unmeasured confounding, and no confounder that earlier doses affect; those at risk and "
    "their other covariates stay as observed"
)
MOST_TIMES = 100


def history_fraction(
    model: HistoryModel | WeightedExposureModel,
    scenario: Any,
    *,
    population: str = "at-risk",
    prevented: bool = False,
    **options: Any,
) -> Any:
    """The share of the hazard that a changed exposure history would remove: 1 - sum of h* / sum of h.

    Parameters
    ----------
    model
        From `history_cox` or `weighted_cumulative_exposure`. It settles the ties, weights and clusters.
    scenario
        Such as `no_use()` or `cap_dose(1)`, or a list of changes that apply in turn.
    population
        What the sums run over. "at-risk": those at risk at each of `times`. "cases": all time at risk, which makes
        it the share of the observed events that are in excess. "person-time": the same, if the baseline hazard
        is constant (Spiegelman's PAR).
    prevented
        Give 1 - sum of h / sum of h*, for a protective exposure.
    options
        times, simultaneous, by, share, level, interval, small_sample, variance, replicates, seed, workers and
        scheduler, as in `attributable_fraction`. With `by` the result is a `Comparison`.
    """
    if not isinstance(model, HistoryModel | WeightedExposureModel):
        raise OptionError("The model must come from history_cox() or weighted_cumulative_exposure().")
    check_choice("population", population, MEANS)
    measure = PREVENTED_HAZARD if check_switch("prevented", prevented) else ATTRIBUTABLE_HAZARD
    settings, change, history = _options(model, population, options), read_scenario(scenario), model.history
    if model.frame.predictors.strata is not None and population != "cases":
        raise FormulaError("With strata() the baseline hazards are unrelated, so only population='cases' applies.")
    doses = change.apply(history.doses, *history.span)
    details = {"Exposure": model.exposure, **history.facts, "Mean over": MEANS[population]}
    details["Assumptions"] = _ASSUMPTIONS + "; the baseline hazard is constant" * (population == "person-time")
    with collect_notes() as notes:
        notes += history.notes
        check_doses(change, history.doses, doses)
        prepare: Callable[..., _Analysis] = _of_metrics if isinstance(model, HistoryModel) else _of_spline
        frame, counterfactual, fit = prepare(model, change, doses, population, settings)
        method = Method(partial(_described, fit, population, details), frozenset({"ties"}), follow_up=True)

        def plan(setup: Setup) -> Fitted:
            return scenario_lines(measure, counterfactual(setup.frame), setup)

        findings = investigate(plan, [Source(frame, settings)], notes, method)
        by = settings.by
        return findings.results()[EVERYBODY] if by is None else findings.comparison("group", f"by {by}", first=1)


def _options(model: HistoryModel | WeightedExposureModel, population: str, given: Mapping[str, Any]) -> Options:
    options, allowed = Options.of(given), _OPTIONS | ({"times", "simultaneous"} if population == "at-risk" else set())
    fitted = {name: getattr(model.options, name) for name in ("ties", "weights", "frequency", "cluster", "id")}
    if unused := [name for name in options.given() if name not in allowed]:
        fix = "The fitted model settles it" if unused[0] in fitted else "Leave it out"
        raise OptionError(
            f"history_fraction with population={population!r} does not take {listing(unused[:1])}. {fix}."
        )
    return replace(options, **fitted)


_Analysis = tuple[Frame, Callable[[Frame], Counterfactual], Callable[[Problem], Estimator]]


def _described(
    fit: Callable[[Problem], Estimator], population: str, details: Mapping[str, str], problem: Problem
) -> Estimator:
    estimator, topic = fit(problem), "case-control" if population == "cases" else population
    return replace(estimator, details=details, absolute=False, timed=population == "at-risk", topic=topic)


def _from_cases(frame: Frame, shift: Floats, beta: Floats, influence: Floats, offset: Any = 0) -> RelativeHazards:
    """By row, the pair (d, d (1 - h*/h)) for its events d: at each time they are a sample of the hazard h."""
    event = frame.follow_up.event * 1.0
    ratio = event * np.exp(event * (shift @ beta + offset))
    slope = np.stack([0 * shift.T, -shift.T * ratio])
    return RelativeHazards(np.stack([event, event - ratio]), slope, influence, frame.sample)


def _total(hazards: RelativeHazards, times: Floats | None, target: Floats | None) -> Risks:
    return hazards.total(hazards.sample.by_row(np.ones(hazards.sample.size) if target is None else target))


def _of_metrics(
    model: HistoryModel, change: HistoryChange, doses: Doses, population: str, options: Options
) -> _Analysis:
    """Rows are cut wherever a metric changes, as observed or under the scenario."""
    history, names, formula = model.history, list(model.metrics), model.frame.formula.text
    paths = [metric.of(one, history.span[0]) for one in (history.doses, doses) for metric in model.metrics.values()]
    pieces = history.split(paths)
    rows = history.table(pieces, names, columns_needed(formula, history, options))
    whole = frame_of(formula, rows, options, model.frame)
    used = whole.table.positions
    observed, changed = np.split(pieces.values, 2)
    span = pieces.start[used], pieces.stop[used]
    values = partial(piece_values, observed[:, used], changed[:, used], *span)
    check_range(change, names, values, *span, options.times)

    def counterfactual(frame: Frame) -> Counterfactual:
        values = dict(zip(names, changed[:, frame.table.positions], strict=True))
        table = frame.table.replace({name: pd.Series(one) for name, one in values.items()})
        try:
            return Counterfactual(table, frame.design.replay(table), tuple(names), str(change))
        except (DataError, FormulaError) as error:
            raise ScenarioError(f"The model cannot be evaluated with {change}. {error}") from None

    return whole, counterfactual, _metrics_from_cases if population == "cases" else hazard_method(population).fit


def _metrics_from_cases(problem: Problem) -> Estimator:
    frame, fit = problem.frame, fit_problem(problem)
    old, new = frame.predictors, problem.counterfactual.predictors
    if old.strata is not None and new.strata is not None and (old.strata.codes != new.strata.codes).any():
        raise FormulaError("A metric in strata() has no hazard ratio. Make it an ordinary term.")
    check_fit(fit.maximum, frame.design.names, old.x, new.x)
    influence = frame.sample.person_sums(fit.influence())
    offset = 0 if old.offset is None or new.offset is None else new.offset - old.offset
    hazards = _from_cases(frame, new.x - old.x, fit.coefficients, influence, offset)
    table = coefficient_table(frame.design.names, fit.maximum, sandwich(influence, frame.sample))
    return Estimator(_method(problem), partial(_total, hazards), table)


def _method(problem: Problem) -> str:
    return f"Cox model, {str(problem.options.ties).title()} ties"


def _of_spline(
    model: WeightedExposureModel, change: HistoryChange, doses: Doses, population: str, options: Options
) -> _Analysis:
    history, whole = model.history, model.frame
    if options.by is not None:
        whole = frame_of(whole.formula.text, history.people, options, whole)
    same_rows = len(whole.table) == len(model.frame.table)
    person, entry, exit = (one[whole.table.positions] for one in (history.person, *history.follow_up))
    values = partial(window_values, history.doses, doses, model.window, person, entry, exit)
    check_range(change, [f"the total dose of the last {model.window} steps"], values, entry, exit, options.times)
    note_selection(model.search, options)

    def fit(problem: Problem) -> Estimator:
        frame, fitted = problem.frame, same_rows and problem.frame is whole
        selection = model.selection if fitted else model.search.select(frame, history, str(options.ties))
        hazards = SplineHazards(selection.fit, frame, doses)

        def risks(times: Floats | None, target: Floats | None) -> Risks:
            if population == "at-risk" and times is not None:
                return hazards.at_risk(times, np.ones(frame.sample.size) if target is None else target)
            if population == "person-time":
                return _total(hazards.over_follow_up, times, target)
            beta = selection.fit.maximum.parameters
            return _total(_from_cases(frame, hazards.shift(), beta, hazards.influence), times, target)

        most = MOST_TIMES if population == "at-risk" else None
        return Estimator(_method(problem), risks, selection.coefficients, most_times=most)

    return whole, lambda frame: Counterfactual(frame.table, frame.predictors, (), str(change)), fit
