"""A fraction that rests on one ratio, and its interval by propagation (Newcombe 2011).

With s the log ratio that the scenario removes from each exposed person, write the fraction A as Levin did:

    A / (1 - A) = q (e^s - 1).

This defines q, which is the prevalence in a plain cohort and near it elsewhere. Its influence follows from those of A
and s. The limits are the least and greatest A over the confidence ellipse of s and q, so they exclude 0 exactly when
those of the ratio exclude 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, logit

from pyaf.data.scenario import baseline_moves
from pyaf.engine.answer import Answer
from pyaf.engine.lines import Line
from pyaf.engine.question import Estimator
from pyaf.engine.ratios import design_covariance
from pyaf.errors import OptionError
from pyaf.inference.curves import Curve
from pyaf.inference.intervals import limits
from pyaf.inference.measures import ATTRIBUTABLE_FRACTION
from pyaf.inference.propagation import propagate
from pyaf.methods.regression import Regression
from pyaf.numerics.arrays import Floats

MOST_TIMES = 50


@dataclass(frozen=True)
class OneRatio:
    """`log_ratio` is `step` times the coefficient at `place`, and `se` is the standard error that `ratios()` uses."""

    regression: Regression
    place: int
    step: float
    log_ratio: float
    se: float

    @classmethod
    def of(cls, answer: Answer, estimator: Estimator) -> OneRatio | None:
        """None unless the scenario moves one column of one model, and by the same step in everybody whom it moves."""
        scenario, fit, facts = estimator.scenario, estimator.fit, answer.estimates.facts
        observed, changed = scenario.frame.predictors, scenario.predictors
        if len(fit.regressions) != 1 or not fit.rests_on_ratios or scenario.differs.sum() != 1:
            return None
        if (
            facts.source != "influence"
            or facts.imputations
            or not estimator.plain
            or scenario.options.since is not None
        ):
            return None
        steps = (observed.columns(scenario.differs) - changed.columns(scenario.differs))[0]
        steps = steps[steps != 0]
        regression, name = fit.regressions[0], scenario.frame.design.names[scenario.differs.argmax()]
        if (
            np.ptp(steps) > 1e-12 * abs(steps[0])
            or name not in regression.names
            or baseline_moves(observed, changed).any()
        ):
            return None
        rows, place = answer.question.rows, list(regression.names).index(name)
        covariance = rows.once(
            ("ratios", id(regression)), partial(design_covariance, rows, regression, answer.variance)
        )
        se = abs(steps[0]) * np.sqrt(covariance[place, place])
        return cls(regression, place, steps[0], steps[0] * regression.values[place], se)


def propagated_limits(answer: Answer, line: Line, z: Floats) -> tuple[Floats, Floats]:
    ratio = None if line.estimator is None or line.refit is not None else OneRatio.of(answer, line.estimator)
    if ratio is None or answer.question.options.simultaneous:
        raise OptionError(
            "interval='propagation' needs a fraction that rests on one ratio: one binary exposure without "
            "interactions, in one regression model, with the analytic variance of one table and no target, "
            "refit, since or band. Leave interval out."
        )
    if len(line.curve.estimate) > MOST_TIMES:
        raise OptionError(f"interval='propagation' is computed at up to {MOST_TIMES} times. Name them with times=.")
    curve = line.curve
    fraction = Curve.of(ATTRIBUTABLE_FRACTION, curve.risks, curve.reach[1], curve.skipped)
    on_ratio = ratio.step * ratio.regression.influence()[:, ratio.place]
    ends = np.full((len(curve.estimate), 2), np.nan)
    for k in np.flatnonzero(np.isfinite(fraction.estimate + z)).tolist():
        covariance = answer.variance.of_influence(np.column_stack([on_ratio, fraction.influence(k)]))
        ends[k] = _limits(fraction.estimate[k], ratio, covariance, z[k])
    # Any relative measure is a monotone function of the attributable fraction.
    mapped = [line.measure(np.column_stack([np.ones(len(ends)), end]))[0] for end in ends.T]
    return np.minimum(*mapped), np.maximum(*mapped)


def _limits(fraction: float, ratio: OneRatio, covariance: Floats, z: float) -> tuple[float, float]:
    """`covariance` is that of s and A."""
    s, odds = ratio.log_ratio, fraction / (1 - fraction)
    q = odds / np.expm1(s) if abs(s) > 1e-7 else 0
    if not q > 0:  # no effect at all, or a time before the scenario starts
        lower, upper = limits(np.array(fraction), np.sqrt(max(covariance[1, 1], 0)), z, "log-complement")
        return float(lower), float(upper)
    is_share = q < 1 - 1e-6
    # log q = log odds - log(e^s - 1); on the logit scale its slopes are 1 / (1 - q) times as large.
    slopes = np.array([np.exp(s) / -np.expm1(s), 1 / (fraction * (1 - fraction))]) / (1 - q if is_share else 1)
    change = np.array([[ratio.se / np.sqrt(covariance[0, 0]), 0], slopes])

    def attributable(points: Floats) -> Floats:
        prevalence = expit(points[:, 1]) if is_share else np.exp(points[:, 1])
        return np.asarray(1 - 1 / np.maximum(1 + prevalence * np.expm1(points[:, 0]), 1e-12))

    centre = np.array([s, logit(q) if is_share else np.log(q)])
    return propagate(attributable, centre, change @ covariance @ change.T, z)
