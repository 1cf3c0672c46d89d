"""method="ipw" and "dr": inverse probability weighting, alone or added to a Cox model."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyaf.data.columns import Factor
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp
from pyaf.errors import DataError, FormulaError, ModelError, flag, note
from pyaf.inference.risks import Risks
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.cells import run_out
from pyaf.methods.cox.curve import cox_risks
from pyaf.methods.cox.method import CoxStandardisation
from pyaf.methods.cox.model import check_strata, cox_regression, shared_fit
from pyaf.methods.cox.pointwise import CoxAtTimes, pointwise_risks
from pyaf.methods.piecewise.model import start_of
from pyaf.methods.weighting.causes import RobustIncidence, WeightedIncidence
from pyaf.methods.weighting.options import OPTIONS
from pyaf.methods.weighting.risks import Cohort, RobustRisks, WeightedRisks
from pyaf.methods.weighting.side_models import (
    HOPELESS,
    Exposure,
    censoring_formula,
    exposure_formula,
    fit_censoring,
    fit_presence,
)
from pyaf.methods.weighting.working_models import ExposureWeights, Hazard, Presence
from pyaf.models.diagnostics import check_fit
from pyaf.models.glm import GlmFit
from pyaf.numerics import interpolation
from pyaf.numerics.arrays import Floats, Mask
from pyaf.options import Options

MOST_TIMES = 50
MOST_TIMES_WITH_CAUSES = 20  # for dr, where each time costs a pass over the people x the event times
LARGE_WEIGHT = 20  # a weight is large beyond this, if it also exceeds one part in this many of the cohort


class InverseWeighting(Fit):
    """Those who have the scenario's exposure, and are still observed, are weighted to stand for everybody.

    The model of the exposure depends on the scenario's columns, and that of the censoring on the origin. Each is
    fitted when it is first needed, and kept.
    """

    name = "ipw"
    description = "Inverse probability weighting"

    def __init__(self, rows: Rows) -> None:
        frame = rows.frame
        if frame.sample.size < len(frame.table):
            raise DataError(f"method={self.name!r} needs one row per person. With several use method='cox' or 'wkm'.")
        if frame.formula.offsets and self.name == "ipw":
            raise FormulaError("method='ipw' has no outcome model to add an offset() to. Remove it.")
        self.rows, self.censoring_formula = rows, censoring_formula(frame, rows.options)
        if _has_causes(frame):
            self.description += ", competing causes"
        self._exposure_fits: dict[object, GlmFit] = {}
        if frame.follow_up.entry is None or rows.options.origin is not None:
            self._followed(rows.options)

    def prepare(self, scenario: AppliedScenario) -> Fit:
        weighting, prepared = self._weighting(scenario), copy(self)
        details = {"Exposure model": exposure_formula(scenario).text, "Censoring model": self.censoring_formula.text}
        if weighting.presence is not None:
            counts, present = scenario.frame.sample.frequency, weighting.cohort.present
            details["At the origin"] = f"{counts @ present:,.0f} at risk, weighted to stand for all {counts.sum():,.0f}"
        prepared.details = details
        return prepared

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        weighting = self._weighting(scenario)
        if _has_causes(scenario.frame):
            event = scenario.frame.follow_up.event
            return weighting.risks(partial(WeightedIncidence, weighting.cohort, event), times, who)
        return weighting.risks(partial(WeightedRisks, weighting.cohort), times, who)

    def quadrature(self, scenario: AppliedScenario, end: float) -> tuple[Floats, Floats] | None:
        return _between_exits(self._weighting(scenario).cohort.follow_up.ranks.times, end)

    def most_times(self, scenario: AppliedScenario) -> int:
        return MOST_TIMES

    def _followed(self, options: Options) -> tuple[Presence | None, Cohort, Factor | None]:
        def fit() -> tuple[Presence | None, Cohort, Factor | None]:
            frame, formula = self.rows.frame, self.censoring_formula
            followed, present = _from_origin(frame, options, self.name)
            presence = fit_presence(frame, present, formula)
            censoring, strata = fit_censoring(frame, followed, present, formula, options.ties or "efron")
            return presence, Cohort(followed, present, frame.sample.mass, censoring), strata

        return self.rows.once(("censoring", options.origin), fit)

    def _weighting(self, scenario: AppliedScenario) -> _Weighting:
        def make() -> _Weighting:
            followed = self._followed(scenario.options)
            bare = replace(scenario, kept={})  # what the scenario keeps must not hold that store itself
            return _Weighting(bare, Exposure.of(bare, exposure_formula(scenario), self._exposure_fits), *followed)

        return scenario.once("weighting", make)


class DoublyRobust(InverseWeighting):
    """The Cox model's risks, plus the weighted mean of its residuals."""

    name = "dr"
    rests_on_ratios = False

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self.fit = shared_fit(rows)
        self.regressions = [cox_regression(self.fit, rows.frame)]
        self.description = f"Doubly robust: weighting and a Cox model, {(rows.options.ties or 'efron').title()} ties"

    def prepare(self, scenario: AppliedScenario) -> Fit:
        prepared, frame = super().prepare(scenario), scenario.frame
        check_strata(scenario, self.fit.sets, frame.predictors, scenario.predictors)
        check_fit(self.fit.maximum, frame.design.names, frame.predictors, scenario.predictors)
        return prepared

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        frame, origin, weighting = scenario.frame, scenario.options.origin, self._weighting(scenario)
        outcome = self.rows.once("outcome", lambda: Hazard.of_cox(self.fit, frame.predictors))
        outcome = outcome if origin is None else outcome.after(origin)

        def estimate(weights: ExposureWeights, at: Floats) -> Risks:
            _check_outliers(scenario, outcome, weighting.cohort.present, at)
            modelled = self._modelled(scenario, at, weights.target)
            return RobustRisks(weighting.cohort, weights, outcome, modelled, at)

        return weighting.risks(estimate, times, who)

    def _modelled(self, scenario: AppliedScenario, times: Floats, target: Floats) -> Risks:
        """The Cox model's own risks. The whole curve's code takes the strata one by one, which is slow for many."""
        frame, origin = scenario.frame, scenario.options.origin
        if len(times) > min(MOST_TIMES, 2 * len(self.fit.sets.bounds)):
            return cox_risks(self.fit, frame.predictors, scenario.predictors, frame.sample, times, origin, target)
        model = CoxAtTimes(self.fit, frame.predictors, frame.sample, times, origin)
        return pointwise_risks(model, model.overall, model.changed(scenario.predictors, scenario.differs), target)

    def quadrature(self, scenario: AppliedScenario, end: float) -> None:
        """The curve steps at the events only."""


class DoublyRobustCauses(InverseWeighting):
    """The same with a Cox model for each competing cause."""

    name = "dr"
    rests_on_ratios = False

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self.models = CoxStandardisation(rows)
        self.regressions, ties = self.models.regressions, (rows.options.ties or "efron").title()
        self.description = f"Doubly robust: weighting and a Cox model for each competing cause, {ties} ties"

    def prepare(self, scenario: AppliedScenario) -> Fit:
        prepared = super().prepare(scenario)
        self.models.prepare(scenario)
        return prepared

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        origin, weighting = scenario.options.origin, self._weighting(scenario)
        hazards = [Hazard.of_cox(fit, scenario.frame.predictors) for fit in self.models.fits]
        if origin is not None:
            hazards = [hazard.after(origin) for hazard in hazards]

        def estimate(weights: ExposureWeights, at: Floats) -> Risks:
            modelled = self.models.risks(scenario, at, weights.target)
            return RobustIncidence(weighting.cohort, hazards, weights, modelled, at)

        return weighting.risks(estimate, times, who)

    def most_times(self, scenario: AppliedScenario) -> int:
        return MOST_TIMES_WITH_CAUSES


def _doubly_robust(rows: Rows) -> Fit:
    return DoublyRobustCauses(rows) if _has_causes(rows.frame) else DoublyRobust(rows)


def _has_causes(frame: Frame) -> bool:
    """Whether the data have competing causes, even if a resample of them has none."""
    return frame.competing is not None and bool(frame.competing.levels)


def _from_origin(frame: Frame, options: Options, name: str) -> tuple[FollowUp, Mask]:
    """The follow-up of those at risk at the origin, and who they are. For the others it ends at the origin.

    Its event is that of any cause, so that a competing one is not taken for censoring.
    """
    follow_up = frame.follow_up
    if frame.competing is not None:
        follow_up = replace(follow_up, event=follow_up.event | (frame.competing.codes >= 0))
    start = start_of(frame, options)
    entered = np.ones(frame.sample.size, bool) if follow_up.entry is None else follow_up.entry <= start * (1 + 1e-13)
    if options.origin is None:
        if not entered.all():
            raise DataError(
                f"With delayed entry, method={name!r} follows those who are at risk at one time. Name a time "
                "at which many are with origin=, or use method='cox' or 'wkm'."
            )
        return follow_up, entered
    present = entered & (follow_up.exit > start * (1 + 1e-13))
    if not (event := follow_up.event & present).any():
        raise DataError(
            f"Nobody who is at risk at origin={options.origin:g} has the event, and method={name!r} follows "
            "only them. Choose another origin, or use method='cox' or 'wkm'."
        )
    if not entered.all():
        note(
            f"The weights follow only those at risk at the origin. Of the {frame.sample.frequency @ ~entered:,.0f} who "
            f"enter later, the follow-up is {'used in the Cox model alone' if name == 'dr' else 'not used'}."
        )
    return FollowUp(None, np.where(present, follow_up.exit, start), event), present


def _between_exits(exits: Floats, end: float) -> tuple[Floats, Floats]:
    """The exact integral of a curve that steps at censorings too, and has a value of its own at each."""
    edges = np.concatenate([[0], exits[(exits > 0) & (exits < end * (1 - 1e-12))], [end]])
    return (edges[:-1] + edges[1:]) / 2, np.diff(edges)


@dataclass(frozen=True)
class _Restated:
    """Risks with other times and values, but the same influence."""

    times: Floats
    values: Floats
    influence: Callable[[Floats], Floats]


@dataclass(frozen=True)
class _Weighting:
    scenario: AppliedScenario
    exposure: Exposure
    presence: Presence | None
    cohort: Cohort
    strata: Factor | None

    def risks(
        self, estimate: Callable[[ExposureWeights, Floats], Risks], times: Floats | None, target: Floats | None
    ) -> Risks:
        assert times is not None and self.scenario.times is not None
        weights, options = replace(self.exposure.weights(target), presence=self.presence), self.scenario.options
        end, who = self._end(weights)
        missing = run_out(times, end, who, options, "Use earlier times, method='cox'")
        usable = np.minimum(times, min(end, times[~missing].max(initial=0)))
        self._check_weights(weights, usable[-1])
        risks = estimate(weights, usable)
        values = np.where(missing[:, None], np.nan, risks.values)
        both = np.column_stack([values[:, 0], values[:, 0] - values[:, 1]])
        asked = np.isin(times, self.scenario.times)
        if (outside := ((both < -1e-12) | (both > 1 + 1e-12)).any(axis=1) & asked).any():
            flag(
                "risk-outside-range",
                f"A weighted risk lies outside 0 to 1 at time {times[outside][0]:g}: the noise in the weights exceeds "
                "it, and the fraction there means little. Choose times with more events and more people at risk"
                + (", or use method='dr'." if options.method == "ipw" else "."),
                serious=options.times is not None,
            )
        return _Restated(times, values, risks.influence)

    def _end(self, weights: ExposureWeights) -> tuple[float, str]:
        """When the first of the groups that the weights rest on is last seen, and which that is."""
        exit, needed, ends = self.cohort.follow_up.exit, (weights.target > 0) | (weights.scenario > 0), []
        for arrivals in weights.arrivals:
            stand_ins = arrivals.people[arrivals.odds > 0]
            ends.append((exit[stand_ins].max(), f"the group with {self.exposure.describe(arrivals.level)}"))
        if self.strata is not None:
            last = np.full(len(self.strata.levels), -1.0)
            np.maximum.at(last, self.strata.codes[needed], exit[needed])
            first = int(np.where(last < 0, np.inf, last).argmin())
            ends.append((last[first], f"the censoring stratum {self.strata.levels[first]!r}"))
        ends.append((exit[weights.target > 0].max(), "the cohort" if weights.target.all() else "a subgroup"))
        all_seen = min(ends)[0] > exit[~self.cohort.present].max(initial=-1)  # no group is empty from the origin on
        return (exit.max(), "the cohort") if self._complete and all_seen else min(ends)

    @property
    def _complete(self) -> bool:
        """Whether everybody is followed to their event or to the end, so that no group can be lost from view."""
        follow_up = self.cohort.follow_up
        return bool((follow_up.event | ~self.cohort.present | (follow_up.exit == follow_up.exit.max())).all())

    def _check_weights(self, weights: ExposureWeights, time: float) -> None:
        """Look at the weights that people have, and at those they would have had if they had been observed."""
        frame, model, mass = self.scenario.frame, self.cohort.censoring, self.cohort.mass
        strata, moment = np.arange(model.stratum.max() + 1), self.cohort.moments(np.array([time]))
        hazard = model.levels[model.level_before(strata, moment)]
        potential = hazard[model.stratum] * model.risk
        actual = np.minimum(model.risk * model.sets.while_at_risk(model.jumps), potential)
        if (hopeless := actual > np.log(HOPELESS)).any():
            raise ModelError(
                f"By censoring_model, {frame.table.where(hopeless)} had no chance of being followed so long, so the "
                "weights blow up. Look for extreme values there, give a simpler censoring_model, or use earlier times."
            )
        chance = np.zeros(len(mass))
        for arrivals in weights.arrivals:
            chance[arrivals.people] = np.maximum(chance[arrivals.people], np.logaddexp(0, arrivals.fit.eta))
        absence = np.zeros(len(mass)) if self.presence is None else np.logaddexp(0, self.presence.fit.eta)
        stands_in = np.log(np.maximum(np.maximum(weights.scenario, 1) * weights.at_origin, 1))
        limit = np.log(max(LARGE_WEIGHT, frame.sample.frequency.sum() / LARGE_WEIGHT))
        total = chance + absence + potential
        large, unseen = stands_in + actual > limit, (total > limit) & (weights.target > 0)
        if mass @ unseen > 0.01 * (mass @ (weights.target > 0)):
            large |= unseen
        if large.any():
            worst = np.where(large, total, 0).argmax()
            size, cause, remedy = max(
                (
                    chance[worst],
                    "having the scenario's exposure",
                    "Simplify exposure_model, or leave such subjects out",
                ),
                (absence[worst], "being at risk at the origin", "Choose another origin, or simplify censoring_model"),
                (
                    potential[worst],
                    f"staying uncensored to time {time:g}",
                    "Use earlier times, or simplify censoring_model",
                ),
            )
            flag(
                "extreme-weights",
                f"The weights blow up: {frame.table.where(large)} had little chance of {cause}, down to "
                f"{np.exp(-size):.1g}. A few people then stand for many, and the "
                f"interval may be too narrow. {remedy}; method='cox' needs no weights.",
                self.scenario.columns,
                serious=self.scenario.options.times is not None,
            )


def _check_outliers(scenario: AppliedScenario, outcome: Hazard, present: Mask, times: Floats) -> None:
    """The residuals divide by S_i: it must not underflow, nor fall below the error of interpolating many times."""
    frame, origin, events = scenario.frame, scenario.options.origin, outcome.sets.times
    counted = (events <= times[-1]) & (origin is None or events > origin)
    lived = outcome.risk * outcome.sets.while_at_risk(outcome.jumps * counted) * present
    if (extreme := lived > (500 if len(times) <= interpolation.NODES else 20)).any():
        raise ModelError(
            f"By the Cox model, {frame.table.where(extreme)} had no chance of surviving so long (a cumulative hazard "
            f"of {lived.max():.0f}). Look for extreme values there, transform or cap that term, or use method='ipw'."
            + (f" At up to {interpolation.NODES} times= the risks can still be computed." if lived.max() <= 500 else "")
        )


METHODS = [
    Method("ipw", InverseWeighting, True, OPTIONS, {"ties", "origin", "cause", "censored"}, [references.SJOLANDER]),
    Method("dr", _doubly_robust, True, OPTIONS, {"ties", "origin", "cause", "censored"}, [references.SJOLANDER]),
]
