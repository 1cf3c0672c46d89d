"""method="cox": standardisation over a Cox model, or over one for each competing cause."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.sample import Sample
from pyaf.errors import ModelError, listing, note, warn
from pyaf.inference.risks import Risks
from pyaf.inference.variance import sandwich
from pyaf.methods.base import Estimator, Method, Problem, coefficient_table
from pyaf.methods.cox.causes import incidence_risks
from pyaf.methods.cox.curve import cox_risks
from pyaf.methods.cox.delay import delayed_risks
from pyaf.methods.follow_up import baseline_predictors
from pyaf.methods.transitions import check_single_ending, competing_transitions
from pyaf.models.cox import CoxFit, fit_cox
from pyaf.models.diagnostics import check_fit
from pyaf.models.proportional import drift_test, kaplan_meier_scale
from pyaf.numerics.arrays import Floats
from pyaf.numerics.newton import Control

_People = tuple[Predictors, Predictors, Sample]


def fit_frame(
    frame: Frame, ties: str | None, control: Control | None = None, start: Floats | None = None, *, drift: bool = False
) -> CoxFit:
    """The Cox model of a frame, with its weights and counts; `drift` prepares the test of proportional hazards."""
    weight, frequency = frame.sample.by_row(frame.sample.weight), frame.sample.by_row(frame.sample.frequency)
    return fit_cox(
        frame.follow_up,
        frame.predictors,
        weight,
        frequency,
        ties=ties or "efron",
        control=control,
        start=start,
        drift=kaplan_meier_scale(frame.follow_up, frequency) if drift else None,
        drift_scores=frame.sampling.weights is not None or frame.sample.cluster is not None,
    )


def fit_problem(problem: Problem, start: Floats | None = None) -> CoxFit:
    """The frame's Cox fit. One from a `start` near the maximum stops sooner, so it is not shared."""
    frame, ties, drift = problem.frame, problem.options.ties or "efron", problem.options.check_hazards is not False
    if (key := ("cox", ties, drift)) not in frame.cache and start is not None:
        return problem.once("hazards test", lambda: fit_frame(frame, ties, Control(1e-6), start, drift=drift))
    if key not in frame.cache:
        frame.cache[key] = fit_frame(frame, ties, drift=drift)
    return frame.cache[key]


def check_proportional(problem: Problem, coefficients: pd.DataFrame | None) -> str | None:
    """Test the terms that the scenario changes, and warn if they fail. Returns the line for the summary.

    If the method has no Cox fit, its own `coefficients` start one.
    """
    columns = (problem.frame.predictors.x != problem.counterfactual.predictors.x).any(axis=0)
    if problem.options.check_hazards is False or not columns.any():
        return None
    names = problem.frame.design.names
    usable = coefficients is not None and tuple(coefficients.index[: len(names)]) == names
    start = coefficients["coefficient"].to_numpy()[: len(names)] if coefficients is not None and usable else None
    fit = fit_problem(problem, start if start is not None and (np.abs(start) < 10).all() else None)
    statistic, df, p = drift_test(fit, columns, problem.frame.sample)
    if np.isnan(p):
        return None
    exposure, shown = " and ".join(problem.counterfactual.columns), "p < 0.0001" if p < 1e-4 else f"p = {p:.4f}"
    if p < 0.05:
        others = "'wkm' or 'ipw'" if problem.options.cause is None else "'wkm'"
        warn(
            f"The effect of {exposure} changes over time (test of proportional hazards, {shown}), so the estimate "
            f"may be biased. Use method={others}, or put a categorical exposure in strata(); none of these "
            "assumes it."
        )
    return f"proportionality of {exposure}: chi-square {statistic:.2f} on {df} df, {shown}"


def _fit_competing(frame: Frame, ties: str) -> dict[str, CoxFit]:
    """The model of each cause but that of interest, by name."""
    if frame.competing is None:
        return {}
    transitions = competing_transitions(frame)
    check_single_ending(frame, transitions)
    return {one.name: fit_frame(replace(frame, outcome=one.follow_up), ties) for one in transitions[1:]}


def _fit(problem: Problem) -> Estimator:
    frame, options, sample = problem.frame, problem.options, problem.frame.sample
    observed, changed = baseline_predictors(frame, problem.counterfactual)
    ties = options.ties or "efron"
    competing = problem.once(f"competing causes, {ties}", lambda: _fit_competing(frame, ties))
    fit = fit_problem(problem)
    fits = [fit, *competing.values()]
    terms = [frame.design.names, *([f"{cause}: {term}" for term in frame.design.names] for cause in competing)]

    def check(old: Predictors, new: Predictors) -> None:
        check_strata(problem, fit, old, new)
        for one, names in zip(fits, terms, strict=True):
            check_fit(one.maximum, names, old.x, new.x)

    check(observed, changed)
    _check_competing_strata(frame, competing)

    def risks(times: Floats | None, target: Floats | None, people: _People = (observed, changed, sample)) -> Risks:
        assert times is not None
        if competing:
            return incidence_risks(fits, *people, times, options.origin, target, options.delay)
        if options.delay is not None:
            return delayed_risks(fit, *people, times, options.delay, options.origin, target)
        return cox_risks(fit, *people, times, options.origin, target)

    def risks_outside(times: Floats | None, theirs: Predictors, new: Predictors, mass: Floats) -> Risks:
        """They join the sample as people without rows."""
        check(theirs, new)
        weight, person = np.concatenate([sample.mass, mass]), sample.by_row(np.arange(sample.size))
        people = observed.followed_by(theirs), changed.followed_by(new), Sample(weight, weight * 0 + 1, person=person)
        return risks(times, (np.arange(len(weight)) >= sample.size) * 1.0, people)

    tables = [
        coefficient_table(names, one.maximum, sandwich(sample.person_sums(one.influence()), sample))
        for one, names in zip(fits, terms, strict=True)
    ]
    return Estimator(
        f"Cox model standardisation{', competing causes' * bool(competing)}, {ties.title()} ties",
        risks,
        pd.concat(tables) if competing else tables[0],
        risks_outside=risks_outside,
        most_times=100 if competing or options.delay is not None else None,
    )


def _check_competing_strata(frame: Frame, competing: dict[str, CoxFit]) -> None:
    strata = frame.predictors.strata
    for cause, fit in competing.items():
        if strata is not None and (eventless := np.diff(fit.sets.bounds) == 0).any():
            warn(
                f"Nobody has {cause} in the stratum {listing(np.array(strata.levels)[eventless], 5)}. That hazard is "
                "taken as 0 there, without any uncertainty. Merge strata or causes."
            )


def check_strata(problem: Problem, fit: CoxFit, observed: Predictors, changed: Predictors) -> None:
    """Name the strata whose baseline hazard is taken as zero, for want of events or of follow-up."""
    strata = problem.frame.predictors.strata
    if strata is None or observed.strata is None or changed.strata is None or problem.times is None:
        return
    names, eventless = np.array(strata.levels), np.diff(fit.sets.bounds) == 0
    entered = np.unique(changed.strata.codes[changed.strata.codes != observed.strata.codes])
    if eventless[entered].any():
        raise ModelError(
            f"The scenario moves people into the stratum {listing(names[entered[eventless[entered]]])}, which has no "
            "events, so their risk cannot be estimated. Merge strata."
        )
    if eventless.any():
        warn(f"The stratum {listing(names[eventless], 5)} has no events. Its subjects count with a risk of 0.")
    end = np.zeros(len(names))
    np.maximum.at(end, strata.codes, problem.frame.follow_up.exit)
    if (short := (end < problem.times[-1]) & ~eventless).any():
        (note if problem.options.times is None else warn)(
            f"Follow-up ends early in the stratum {listing(names[short], 5)}, first at {end[short].min():g}. "
            "Later estimates take the risk there as unchanged."
        )


_OPTIONS = frozenset({"ties", "origin", "delay", "cause", "censored", "check_hazards"})
METHODS = {"cox": Method(_fit, _OPTIONS, follow_up=True, proportional=True)}
