"""method="ipw" and "dr": inverse probability weighting, alone or added to a Cox model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyaf.data.columns import Factor
from pyaf.data.outcomes import FollowUp
from pyaf.errors import DataError, FormulaError, ModelError, note, warn
from pyaf.inference.risks import Risks
from pyaf.inference.variance import sandwich
from pyaf.methods.base import Estimator, Method, Problem, coefficient_table
from pyaf.methods.cells import run_out
from pyaf.methods.cox.curve import cox_risks
from pyaf.methods.cox.method import check_strata, fit_problem
from pyaf.methods.piecewise.model import start_of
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
from pyaf.numerics import interpolation
from pyaf.numerics.arrays import Floats, Mask

MOST_TIMES = 50
LARGE_WEIGHT = 20  # a weight is large beyond this, if it also exceeds one part in this many of the cohort


def _fit(problem: Problem, robust: bool) -> Estimator:
    frame, options = problem.frame, problem.options
    followed, present = _from_origin(problem)
    if frame.formula.offsets and not robust:
        raise FormulaError("method='ipw' has no outcome model to add an offset() to. Remove it.")
    formulas = exposure_formula(problem), censoring_formula(problem)
    exposure = Exposure.of(problem, formulas[0])
    ties = options.ties or "efron"
    presence = problem.once("presence", lambda: fit_presence(frame, present, formulas[1]))
    censoring, strata = problem.once("censoring", lambda: fit_censoring(frame, followed, present, formulas[1], ties))
    cohort = Cohort(followed, present, frame.sample.mass, censoring)
    weighting = _Weighting(problem, exposure, presence, cohort, strata)
    details = {"Exposure model": formulas[0].text, "Censoring model": formulas[1].text}
    if presence is not None:
        counts = frame.sample.frequency
        details["At the origin"] = f"{counts @ present:,.0f} at risk, weighted to stand for all {counts.sum():,.0f}"
    if not robust:
        return Estimator(
            "Inverse probability weighting",
            partial(weighting.risks, partial(WeightedRisks, cohort)),
            details=details,
            quadrature=partial(_between_exits, followed.ranks.times),
            most_times=MOST_TIMES,
        )
    fit = fit_problem(problem)
    observed, changed = frame.predictors, problem.counterfactual.predictors
    check_strata(problem, fit, observed, changed)
    check_fit(fit.maximum, frame.design.names, observed.x, changed.x)
    outcome = Hazard.of_cox(fit, observed)
    outcome = outcome if options.origin is None else outcome.after(options.origin)

    def estimate(weights: ExposureWeights, times: Floats) -> Risks:
        _check_outliers(problem, outcome, present, times)
        modelled = cox_risks(fit, observed, changed, frame.sample, times, options.origin, weights.target)
        return RobustRisks(cohort, weights, outcome, modelled, times)

    return Estimator(
        f"Doubly robust: weighting and a Cox model, {ties.title()} ties",
        partial(weighting.risks, estimate),
        coefficient_table(frame.design.names, fit.maximum, sandwich(fit.influence(), frame.sample)),
        details,
        most_times=MOST_TIMES,
    )


def _from_origin(problem: Problem) -> tuple[FollowUp, Mask]:
    """The follow-up of those at risk at the origin, and who they are. For the others it ends at the origin."""
    frame, options, follow_up = problem.frame, problem.options, problem.frame.follow_up
    if frame.sample.size < len(frame.table):
        raise DataError(f"method={options.method!r} needs one row per person. With several use method='cox' or 'wkm'.")
    start = start_of(frame, options)
    entered = np.ones(frame.sample.size, bool) if follow_up.entry is None else follow_up.entry <= start * (1 + 1e-13)
    if options.origin is None:
        if not entered.all():
            raise DataError(
                f"With delayed entry, method={options.method!r} follows those who are at risk at one time. Name a time "
                "at which many are with origin=, or use method='cox' or 'wkm'."
            )
        return follow_up, entered
    present = entered & (follow_up.exit > start * (1 + 1e-13))
    if not (event := follow_up.event & present).any():
        raise DataError(
            f"Nobody who is at risk at origin={options.origin:g} has the event, and method={options.method!r} follows "
            "only them. Choose another origin, or use method='cox' or 'wkm'."
        )
    if not entered.all():
        note(
            f"The weights follow only those at risk at the origin. Of the {frame.sample.frequency @ ~entered:,.0f} who "
            f"enter later, the follow-up is {'used in the Cox model alone' if options.method == 'dr' else 'not used'}."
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
    problem: Problem
    exposure: Exposure
    presence: Presence | None
    cohort: Cohort
    strata: Factor | None

    def risks(
        self, estimate: Callable[[ExposureWeights, Floats], Risks], times: Floats | None, target: Floats | None
    ) -> Risks:
        assert times is not None and self.problem.times is not None
        weights, options = replace(self.exposure.weights(target), presence=self.presence), self.problem.options
        end, who = self._end(weights)
        missing = run_out(times, end, who, options, "Use earlier times, method='cox'")
        usable = np.minimum(times, min(end, times[~missing].max(initial=0)))
        self._check_weights(weights, usable[-1])
        risks = estimate(weights, usable)
        values = np.where(missing[:, None], np.nan, risks.values)
        both = np.column_stack([values[:, 0], values[:, 0] - values[:, 1]])
        asked = np.isin(times, self.problem.times)
        if (outside := ((both < -1e-12) | (both > 1 + 1e-12)).any(axis=1) & asked).any():
            (note if options.times is None else warn)(
                f"A weighted risk lies outside 0 to 1 at time {times[outside][0]:g}: the noise in the weights exceeds "
                "it, and the fraction there means little. Choose times with more events and more people at risk"
                + (", or use method='dr'." if options.method == "ipw" else ".")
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
        frame, model, mass = self.problem.frame, self.cohort.censoring, self.cohort.mass
        strata, moment = range(model.stratum.max() + 1), self.cohort.moments(np.array([time]))
        hazard = np.array([model.cumulative(k)[self.cohort.censored_by(k, moment)[0]] for k in strata])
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
            (note if self.problem.options.times is None else warn)(
                f"The weights blow up: {frame.table.where(large)} had little chance of {cause}, down to "
                f"{np.exp(-size):.1g}. A few people then stand for many, and the "
                f"interval may be too narrow. {remedy}; method='cox' needs no weights."
            )


def _check_outliers(problem: Problem, outcome: Hazard, present: Mask, times: Floats) -> None:
    """The residuals divide by S_i: it must not underflow, nor fall below the error of interpolating many times."""
    frame, origin, events = problem.frame, problem.options.origin, outcome.sets.times
    counted = (events <= times[-1]) & (origin is None or events > origin)
    lived = outcome.risk * outcome.sets.while_at_risk(outcome.jumps * counted) * present
    if (extreme := lived > (500 if len(times) <= interpolation.NODES else 20)).any():
        raise ModelError(
            f"By the Cox model, {frame.table.where(extreme)} had no chance of surviving so long (a cumulative hazard "
            f"of {lived.max():.0f}). Look for extreme values there, transform or cap that term, or use method='ipw'."
            + (f" At up to {interpolation.NODES} times= the risks can still be computed." if lived.max() <= 500 else "")
        )


_OPTIONS = frozenset({"exposure_model", "censoring_model", "ties", "origin"})
METHODS = {
    "ipw": Method(partial(_fit, robust=False), _OPTIONS, follow_up=True),
    "dr": Method(partial(_fit, robust=True), _OPTIONS, follow_up=True),
}
