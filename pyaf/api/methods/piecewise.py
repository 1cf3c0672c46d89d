"""method="pch": standardisation over piecewise constant hazards."""

from __future__ import annotations

from functools import partial

import numpy as np

from pyaf.api.follow_up import baseline_predictors
from pyaf.api.methods.base import Estimator, Method, Problem, Units
from pyaf.api.piecewise_model import Layout, choose_breaks, coefficients, fit_hazard, show, start_of
from pyaf.api.transitions import check_single_ending, competing_transitions, illness_transitions
from pyaf.arrays import Floats
from pyaf.data.frame import Frame
from pyaf.data.sample import Sample
from pyaf.errors import ModelError, OptionError, warn
from pyaf.options import Options
from pyaf.risk.base import Risks
from pyaf.risk.piecewise import Hazards, PiecewiseRisks, Standardisation

GRID = 100


def default_times(frame: Frame, options: Options) -> Floats:
    """The curve is smooth between the breaks, so a fixed number of times draws it, whatever the cohort's size."""
    breaks, start = choose_breaks(frame, options), start_of(frame, options)
    end = min(breaks[-1], frame.follow_up.exit.max())
    even, inner = np.linspace(start, end, GRID + 1)[1:], breaks[(breaks > start) & (breaks <= end)]
    return np.union1d(inner, even[~np.isclose(even[:, None], inner, 1e-9, 0).any(axis=1)])


def _fit(problem: Problem) -> Estimator:
    frame, options = problem.frame, problem.options
    _check_options(frame, options)
    observed, changed = baseline_predictors(frame, problem.counterfactual)
    layout, start = _layout(problem), start_of(frame, options)
    transitions = competing_transitions(frame) if options.death is None else illness_transitions(frame, options.death)
    after = None if options.death is None else transitions.pop()
    check_single_ending(frame, transitions)
    fits = {one.name: fit for one in transitions if (fit := fit_hazard(layout, one, observed, changed))}
    causes, fatal = list(fits.values()), None
    if after is not None:
        onsets = causes[0].rate.reshape(-1, len(layout.needed)) * layout.needed
        if (fatal := fit_hazard(layout, after, observed, changed, np.cumsum(onsets, axis=1) > 0)) is None:
            raise ModelError(
                "Nobody dies after the disease, so the prevalence cannot be estimated. Check that the time in "
                f"{options.death} runs on after the disease."
            )
        fits[after.name] = fatal
    hazards = Hazards(layout.breaks, causes, fatal)
    model = Standardisation(hazards, observed, changed, frame.sample, start, options.delay or 0.0)

    def risks(times: Floats | None, target: Floats | None) -> Risks:
        assert times is not None
        return PiecewiseRisks(model, times, target, bool(options.fixed_covariates))

    units = None
    if options.fixed_covariates:
        parameters = np.ones(sum(len(fit.rate) + len(fit.centre) for fit in hazards.fits))
        units = Units(Sample(parameters, parameters), "model-based, with the covariates fixed")
    kind = ", prevalence among the living" if fatal else ", competing causes" if len(causes) > 1 else ""
    return Estimator(
        f"Piecewise constant hazards{kind}",
        risks,
        coefficients(frame, fits),
        details={"Breaks": show(layout.breaks)},
        quadrature=partial(model.quadrature, options.origin or 0.0),
        units=units,
        most_times=GRID,
    )


def _layout(problem: Problem) -> Layout:
    frame, options = problem.frame, problem.options
    assert problem.times is not None
    breaks, last, end = choose_breaks(frame, options), problem.times[-1] * (1 - 1e-13), frame.follow_up.exit.max()
    if breaks[-1] < min(last, end):
        raise OptionError(
            f"The last break is {breaks[-1]:g}, before the time {last:g}. Add a later break, or ask for earlier times."
        )
    if min(last, breaks[-1]) - end > 0.1 * (end - breaks[0]):
        warn(f"Follow-up ends at {end:g}. Estimates after that assume that the last interval's hazard goes on.")
    return Layout(frame, breaks, (breaks[1:] > start_of(frame, options) * (1 + 1e-13)) & (breaks[:-1] < last))


def _check_options(frame: Frame, options: Options) -> None:
    if options.delay is not None and options.delay < 0:
        raise OptionError(f"delay is the time at which the scenario starts, and cannot be {options.delay:g}.")
    if options.death is not None:
        for name, reason in (
            ("cause", "The status in the formula says whether the disease occurred, and death= says who died"),
            ("since", "A prevalence belongs to one time, not to an interval"),
            ("share", "A prevalence among the living is not linear in the share; change some people in the scenario"),
        ):
            if getattr(options, name) is not None:
                raise OptionError(f"{name} does not go with death. {reason}. Leave {name} out.")
    if options.fixed_covariates:
        for name, given in (
            ("weights", frame.sampling.weights is not None),
            ("cluster", frame.sample.cluster is not None),
            ("small_sample", options.small_sample),
            ("variance='bootstrap'", options.variance == "bootstrap"),
        ):
            if given:
                raise OptionError(
                    f"fixed_covariates gives a model-based variance, which does not go with {name}. Leave one out."
                )


_OPTIONS = frozenset({"breaks", "origin", "delay", "cause", "censored", "death", "fixed_covariates"})
METHODS = {"pch": Method(_fit, _OPTIONS, follow_up=True, proportional=True)}
