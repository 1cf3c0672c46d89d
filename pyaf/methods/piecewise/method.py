"""method="pch": standardisation over piecewise constant hazards."""

from __future__ import annotations

import numpy as np

from pyaf.data.frame import Frame
from pyaf.data.sample import Sample
from pyaf.designs.base import Units
from pyaf.errors import OptionError, flag
from pyaf.inference.risks import Risks
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.follow_up import by_person
from pyaf.methods.piecewise.model import Layout, check_breaks, choose_breaks, fit_hazards, regressions, show, start_of
from pyaf.methods.piecewise.options import OPTIONS
from pyaf.methods.piecewise.risks import PiecewiseRisks, Standardisation
from pyaf.methods.transitions import check_single_ending, competing_transitions, illness_transitions
from pyaf.models.piecewise import PiecewiseFit
from pyaf.numerics.arrays import Floats
from pyaf.options import Options

MOST_TIMES = 100  # each costs a pass over the people, and the curve is smooth between them


class Piecewise(Fit):
    """Each hazard is constant within the intervals between the breaks, and proportional between people."""

    smooth = True

    def __init__(self, rows: Rows) -> None:
        frame, options, death = rows.frame, rows.options, rows.options.get("death")
        _check_options(frame, options)
        self.frame, self.fixed, self.prevalent = frame, bool(options.fixed_covariates), death is not None
        self.transitions = competing_transitions(frame) if death is None else illness_transitions(frame, death)
        self.after = None if death is None else self.transitions.pop()
        check_single_ending(frame, self.transitions)
        self.breaks = choose_breaks(frame, options)
        # Which cells need events depends on the question, so here none does, and `prepare` looks again.
        self.fits: dict[str, PiecewiseFit] = {}
        nowhere = Layout(frame, self.breaks, np.zeros(len(self.breaks) - 1, bool), self.fits)
        hazards = fit_hazards(nowhere, self.transitions, frame.predictors, frame.predictors, self.after)
        self.regressions = regressions(frame, hazards)
        if self.fixed:
            parameters = np.ones(sum(len(fit.rate) + len(fit.centre) for fit in hazards.fits))
            self.units = Units(Sample(parameters, parameters), "model-based, with the covariates fixed")
        self.description = "Piecewise constant hazards"
        if self.after is not None:
            self.description += ", prevalence among the living"
        elif len(hazards.causes) > 1:
            self.description += ", competing causes"
        self.details, self.settled = {"Breaks": show(self.breaks)}, {"breaks": tuple(self.breaks)}
        self.end = float(self.breaks[-1])

    def prepare(self, scenario: AppliedScenario) -> Fit:
        self._model(scenario)
        return self

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        assert times is not None
        return PiecewiseRisks(self._model(scenario), times, who, self.fixed)

    def quadrature(self, scenario: AppliedScenario, end: float) -> tuple[Floats, Floats]:
        return self._model(scenario).quadrature(scenario.options.origin or 0.0, end)

    def most_times(self, scenario: AppliedScenario) -> int:
        return MOST_TIMES

    def _model(self, scenario: AppliedScenario) -> Standardisation:
        def make() -> Standardisation:
            observed, changed = by_person(scenario)
            hazards = fit_hazards(self._layout(scenario), self.transitions, observed, changed, self.after)
            start, delay = start_of(self.frame, scenario.options), scenario.options.delay or 0.0
            return Standardisation(hazards, observed, changed, self.frame.sample, start, delay)

        return scenario.once("standardisation", make)

    def _layout(self, scenario: AppliedScenario) -> Layout:
        frame, options, breaks = self.frame, scenario.options, self.breaks
        assert scenario.times is not None
        if options.get("breaks") is not None:
            check_breaks(breaks, start_of(frame, options))
        last, end = scenario.times[-1] * (1 - 1e-13), frame.follow_up.exit.max()
        if options.times is not None and breaks[-1] < min(last, end):
            raise OptionError(
                f"The last break is {breaks[-1]:g}, before the time {last:g}. Add a later break, or ask for earlier "
                "times."
            )
        if min(last, breaks[-1]) - end > 0.1 * (end - breaks[0]):
            message = f"Follow-up ends at {end:g}. Estimates after that assume that the last interval's hazard goes on."
            flag("past-follow-up", message)
        needed = (breaks[1:] > start_of(frame, options) * (1 + 1e-13)) & (breaks[:-1] < last)
        return Layout(frame, breaks, needed, self.fits)


def _check_options(frame: Frame, options: Options) -> None:
    if options.get("death") is not None and options.cause is not None:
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


_ACCEPTS = {"origin", "delay", "cause", "censored", "fixed_covariates", "check_hazards", "standardise_to"}
METHODS = [Method("pch", Piecewise, True, OPTIONS, _ACCEPTS, [references.LAAKSONEN], proportional=True)]
