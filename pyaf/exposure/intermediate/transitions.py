"""The three transitions of a cohort, as hazards that any person can be given."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.outcomes import FollowUp
from pyaf.data.sample import Sample
from pyaf.errors import DataError, OptionError, check_choice, listing
from pyaf.exposure.intermediate.final_event import FinalEvent, Terms
from pyaf.exposure.intermediate.rows import choose_cuts
from pyaf.exposure.intermediate.subjects import Subjects
from pyaf.models.cox import CoxFit, fit_cox
from pyaf.numerics.arrays import Floats, Ints

MODELS = {
    "time-dependent": "Cox model with a time-dependent exposure",
    "illness-death": "Illness-death Cox model",
    "separate-baselines": "Illness-death Cox model with separate baselines",
}
ModelName = Literal["time-dependent", "illness-death", "separate-baselines"]
TRANSITIONS = ("to exposure", "event, unexposed", "event, exposed")


def choose_terms(subjects: Subjects, model: str, intervals: int | None, cuts: object) -> Terms:
    check_choice("model", model, MODELS)
    separate = model == "separate-baselines"
    if separate and (intervals is not None or cuts is not None):
        raise OptionError(
            "With model='separate-baselines' the effect is free at every time, so it takes no intervals or cuts. Leave "
            "them out, or use model='illness-death'."
        )
    edges = choose_cuts(subjects.rows(), subjects.frame.sample.frequency, intervals, cuts)
    return Terms(edges, interaction=model != "time-dependent", separate=separate)


def fit_final(subjects: Subjects, terms: Terms, ties: str) -> FinalEvent:
    frame, rows = subjects.frame, subjects.rows()
    robust = frame.sampling.weights is not None or frame.sample.cluster is not None
    if terms.separate and (strata := frame.predictors.strata) is not None:
        stratum = strata.codes[rows.person]
        if len(lacking := np.setxor1d(stratum[rows.exposed], stratum[~rows.exposed])):
            raise DataError(
                f"The stratum {listing(np.array(strata.levels)[lacking], 5)} lacks exposed or unexposed time, "
                "so it cannot have both baselines. Merge strata."
            )
    return FinalEvent.of(frame, terms, rows, replace(frame.sample, person=rows.person), robust, ties)


def fit_onset(subjects: Subjects, ties: str, *, events_first: bool = False) -> tuple[CoxFit, Sample]:
    """The Cox model of the time to exposure, and the sample of its rows. Those exposed at time 0 have no row.

    With `events_first`, somebody who leaves at time t is not at risk of an exposure at t, which would be ignored.
    """
    frame, people = subjects.frame, np.flatnonzero(subjects.onset > 0)
    exposed, until = subjects.exposed[people], subjects.unexposed_until[people]
    if not exposed.any():
        raise DataError(
            "Nobody becomes exposed after time 0, so the exposure is not an intermediate event. Make it a covariate "
            "of pyaf.cox or pyaf.attributable_fraction."
        )
    if events_first:
        until = np.where(exposed, until, np.nextafter(until, 0))
    sample = replace(frame.sample, person=people)
    weights = sample.by_row(sample.weight), sample.by_row(sample.frequency)
    return fit_cox(FollowUp(None, until, exposed), frame.predictors[people], *weights, ties=ties), sample


@dataclass(frozen=True)
class Transition:
    """Person i has the hazard `rate[i] * sizes[j]` at each jump j of the fit's stratum `stratum[i]`.

    `z` holds the centred columns behind `rate`. For the exposed, `step[j]` is the position of the coefficient g(t).
    """

    fit: CoxFit
    z: Floats
    rate: Floats
    stratum: Ints
    step: Ints | None = None

    @classmethod
    def of(cls, fit: CoxFit, predictors: Predictors, step: Ints | None = None) -> Transition:
        stratum = np.zeros(len(predictors.x), np.intp) if predictors.strata is None else predictors.strata.codes
        if stratum.max() >= len(fit.centre):
            raise DataError("In one stratum everybody is exposed from the start. Merge strata.")
        return cls(fit, *fit.centred(predictors), stratum, step)

    @property
    def factor(self) -> Floats:
        return np.ones(self.fit.sets.size) if self.step is None else np.exp(self.fit.coefficients)[self.step]

    @property
    def sizes(self) -> Floats:
        return self.fit.hazard * self.factor

    def jumps(self, person: int) -> slice:
        return slice(*self.fit.sets.bounds[self.stratum[person] :][:2])


def transitions(onset: CoxFit, final: FinalEvent, people: Predictors) -> tuple[Transition, Transition, Transition]:
    """From state 1 to 2, from 1 to 3, and from 2 to 3."""
    terms, fit, everybody = final.terms, final.fit, np.ones(len(people.x), bool)
    step = None if terms.separate else final.blocks[1][np.searchsorted(terms.cuts, fit.sets.times)]
    return (
        Transition.of(onset, people),
        Transition.of(fit, terms.predictors(people, ~everybody)),
        Transition.of(fit, terms.predictors(people, everybody), step),
    )
