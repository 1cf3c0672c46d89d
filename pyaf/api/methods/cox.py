"""method="cox": standardisation over a Cox model."""

from __future__ import annotations

import numpy as np

from pyaf.api.follow_up import baseline_predictors
from pyaf.api.methods.base import Estimator, Method, Problem, coefficient_table
from pyaf.arrays import Floats
from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.errors import ModelError, listing, note, warn
from pyaf.inference.variance import sandwich
from pyaf.models.cox import CoxFit, fit_cox
from pyaf.models.diagnostics import check_fit
from pyaf.models.newton import Control
from pyaf.risk.base import Risks
from pyaf.risk.cox import cox_risks


def fit_frame(frame: Frame, ties: str | None, control: Control | None = None, start: Floats | None = None) -> CoxFit:
    """The Cox model of a frame, with its weights and counts."""
    weight, frequency = frame.sample.by_row(frame.sample.weight), frame.sample.by_row(frame.sample.frequency)
    return fit_cox(
        frame.follow_up,
        frame.predictors,
        weight,
        frequency,
        ties=ties or "efron",
        control=control,
        start=start,
    )


def _fit(problem: Problem) -> Estimator:
    frame, options, sample = problem.frame, problem.options, problem.frame.sample
    observed, changed = baseline_predictors(frame, problem.counterfactual)
    fit = fit_frame(frame, options.ties)
    _check_strata(problem, fit, observed, changed)
    check_fit(fit.maximum, frame.design.names, observed.x, changed.x)

    def risks(times: Floats | None, target: Floats | None) -> Risks:
        assert times is not None
        return cox_risks(fit, observed, changed, sample, times, options.origin, target)

    robust = sandwich(sample.person_sums(fit.influence()), sample)
    return Estimator(
        f"Cox model standardisation, {(options.ties or 'efron').title()} ties",
        risks,
        coefficient_table(frame.design.names, fit.maximum, robust),
    )


def _check_strata(problem: Problem, fit: CoxFit, observed: Predictors, changed: Predictors) -> None:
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


METHODS = {"cox": Method(_fit, frozenset({"ties", "origin"}), follow_up=True)}
