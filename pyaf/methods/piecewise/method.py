"""method="pch": standardisation over piecewise constant hazards."""

from __future__ import annotations

from functools import partial

import numpy as np

from pyaf.data.frame import Frame
from pyaf.data.sample import Sample
from pyaf.errors import OptionError, warn
from pyaf.inference.risks import Risks
from pyaf.methods.base import Estimator, Method, Problem, Units
from pyaf.methods.follow_up import baseline_predictors
from pyaf.methods.piecewise.model import Layout, choose_breaks, coefficients, fit_hazards, show, start_of
from pyaf.methods.piecewise.risks import PiecewiseRisks, Standardisation
from pyaf.methods.transitions import check_single_ending, competing_transitions, illness_transitions
from pyaf.numerics.arrays import Floats
from pyaf.options import Options

MOST_TIMES = 100  # each costs a pass over the people, and the curve is smooth between them


def _fit(problem: Problem) -> Estimator:
    frame, options = problem.frame, problem.options
    _check_options(frame, options)
    observed, changed = baseline_predictors(frame, problem.counterfactual)
    transitions = competing_transitions(frame) if options.death is None else illness_transitions(frame, options.death)
    after = None if options.death is None else transitions.pop()
    check_single_ending(frame, transitions)
    hazards = fit_hazards(_layout(problem), transitions, observed, changed, after)
    start = start_of(frame, options)
    model = Standardisation(hazards, observed, changed, frame.sample, start, options.delay or 0.0)

    def risks(times: Floats | None, target: Floats | None) -> Risks:
        assert times is not None
        return PiecewiseRisks(model, times, target, bool(options.fixed_covariates))

    units = None
    if options.fixed_covariates:
        parameters = np.ones(sum(len(fit.rate) + len(fit.centre) for fit in hazards.fits))
        units = Units(Sample(parameters, parameters), "model-based, with the covariates fixed")
    kind = ", prevalence among the living" if after else ", competing causes" if len(hazards.causes) > 1 else ""
    return Estimator(
        f"Piecewise constant hazards{kind}",
        risks,
        problem.once("pch coefficients", partial(coefficients, frame, hazards)),
        details={"Breaks": show(hazards.breaks)},
        quadrature=partial(model.quadrature, options.origin or 0.0),
        units=units,
        most_times=MOST_TIMES,
        smooth=True,
        end=float(hazards.breaks[-1]),
        settled={"breaks": tuple(hazards.breaks)},
    )


def _layout(problem: Problem) -> Layout:
    frame, options = problem.frame, problem.options
    assert problem.times is not None
    breaks, last, end = choose_breaks(frame, options), problem.times[-1] * (1 - 1e-13), frame.follow_up.exit.max()
    if options.times is not None and breaks[-1] < min(last, end):
        raise OptionError(
            f"The last break is {breaks[-1]:g}, before the time {last:g}. Add a later break, or ask for earlier times."
        )
    if min(last, breaks[-1]) - end > 0.1 * (end - breaks[0]):
        warn(f"Follow-up ends at {end:g}. Estimates after that assume that the last interval's hazard goes on.")
    needed = (breaks[1:] > start_of(frame, options) * (1 + 1e-13)) & (breaks[:-1] < last)
    return Layout(frame, breaks, needed, problem.once("pch fits", dict))


def _check_options(frame: Frame, options: Options) -> None:
    if options.death is not None and options.cause is not None:
        raise OptionError(
            "cause does not go with death. For a prevalence the status in the formula says whether the disease "
            "occurred, and death= says who died. Leave cause out."
        )
    if options.fixed_covariates:
        for name, given in (
            ("weights", frame.sampling.weights is not None),
            ("cluster", frame.sample.cluster is not None),
            ("small_sample", options.small_sample),
        ):
            if given:
                raise OptionError(
                    f"fixed_covariates gives a model-based variance, which does not go with {name}. Leave one out."
                )


_OPTIONS = frozenset({"breaks", "origin", "delay", "cause", "censored", "death", "fixed_covariates", "check_hazards"})
METHODS = {"pch": Method(_fit, _OPTIONS, follow_up=True, proportional=True)}
