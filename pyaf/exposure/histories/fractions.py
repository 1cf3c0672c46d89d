"""Attributable fractions of the hazard under a changed history."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyaf.api.calls import reported
from pyaf.data.frame import Frame
from pyaf.data.scenario import Counterfactual
from pyaf.data.table import Table
from pyaf.engine.answer import answer
from pyaf.engine.lines import Lines, scenario_lines
from pyaf.engine.question import Question
from pyaf.engine.results import Results
from pyaf.engine.study import study_of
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
from pyaf.exposure.histories.selection import Selection
from pyaf.exposure.histories.spline_hazards import SplineHazards
from pyaf.exposure.histories.support import check_doses, check_range, piece_values, window_values
from pyaf.exposure.histories.weighted import WeightedExposureModel, note_selection
from pyaf.inference.measures import ATTRIBUTABLE_HAZARD, PREVENTED_HAZARD
from pyaf.inference.risks import Risks
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.cox.hazards import HazardFractions, case_totals
from pyaf.numerics.arrays import Floats
from pyaf.options import BOOTSTRAP_OPTIONS, POPULATIONS, Options

MEANS = {name: POPULATIONS[name] for name in ("at-risk", "cases", "person-time")}
_OPTIONS = {"by", "share", "level", "interval", "small_sample", "variance", "acknowledge", *BOOTSTRAP_OPTIONS}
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
    details["Assumptions"] = _ASSUMPTIONS
    if population == "person-time":
        details["Assumptions"] += "; the baseline hazard is constant"
    with collect_notes(settings.acknowledge) as notes:
        notes += history.notes
        check_doses(change, history.doses, doses)
        prepare: Callable[..., _Analysis] = _of_metrics if isinstance(model, HistoryModel) else _of_spline
        rows, counterfactual, fit = prepare(model, change, doses, population, settings)
        method = Method("history", partial(_described, fit, population, details), follow_up=True, accepts={"ties"})

        def plan(question: Question) -> Lines:
            return scenario_lines(measure, counterfactual(question.frame), question)

        return reported(Results(answer(plan, study_of([rows], method, check=False), settings), notes))


def _options(model: HistoryModel | WeightedExposureModel, population: str, given: Mapping[str, Any]) -> Options:
    options, allowed = Options.of(given), _OPTIONS | ({"times", "simultaneous"} if population == "at-risk" else set())
    fitted = {name: getattr(model.options, name) for name in ("ties", "weights", "frequency", "cluster", "id")}
    if unused := [name for name in options.given() if name not in allowed]:
        fix = "The fitted model settles it" if unused[0] in fitted else "Leave it out"
        raise OptionError(
            f"history_fraction with population={population!r} does not take {listing(unused[:1])}. {fix}."
        )
    return replace(options, **fitted)


_Analysis = tuple[Rows, Callable[[Frame], Counterfactual], Callable[[Rows], Fit]]


def _described(make: Callable[[Rows], Fit], population: str, details: Mapping[str, str], rows: Rows) -> Fit:
    fit = make(rows)
    fit.details, fit.topic = details, "case-control" if population == "cases" else population
    return fit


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

    return Rows(whole, options, whole=Table.of(rows)), counterfactual, partial(HazardFractions, population)


class _SplineFit(Fit):
    """The hazards of a weighted cumulative exposure, as observed and with the scenario's `doses`."""

    absolute = False

    def __init__(self, selection: Selection, doses: Doses, population: str, rows: Rows) -> None:
        self.frame, self.population, self.timed = rows.frame, population, population == "at-risk"
        self.hazards, self.beta = SplineHazards(selection.fit, rows.frame, doses), selection.fit.maximum.parameters
        self.description = f"Cox model, {str(rows.options.ties).title()} ties"
        self.coefficients = selection.coefficients

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        sample, hazards = self.frame.sample, self.hazards
        who = np.ones(sample.size) if who is None else who
        if self.timed and times is not None:
            return hazards.at_risk(times, who)
        if self.population == "person-time":
            return hazards.over_follow_up.total(sample.by_row(who))
        change, event = hazards.shift(), self.frame.follow_up.event
        return case_totals(event, sample.by_row(who), change @ self.beta, change.T.dot, hazards.influence, sample)

    def most_times(self, scenario: AppliedScenario) -> int | None:
        return MOST_TIMES if self.timed else None


def _of_spline(
    model: WeightedExposureModel, change: HistoryChange, doses: Doses, population: str, options: Options
) -> _Analysis:
    history, whole = model.history, model.frame
    person, entry, exit = (one[whole.table.positions] for one in (history.person, *history.follow_up))
    values = partial(window_values, history.doses, doses, model.window, person, entry, exit)
    check_range(change, [f"the total dose of the last {model.window} steps"], values, entry, exit, options.times)
    note_selection(model.search, options)

    def fit(rows: Rows) -> Fit:
        """A resample selects its own knots."""
        selection = (
            model.selection if rows.frame is whole else model.search.select(rows.frame, history, str(options.ties))
        )
        return _SplineFit(selection, doses, population, rows)

    def counterfactual(frame: Frame) -> Counterfactual:
        return Counterfactual(frame.table, frame.predictors, (), str(change))

    return Rows(whole, options, whole=Table.of(history.people)), counterfactual, fit
