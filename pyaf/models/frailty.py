"""The shared gamma frailty model with a Weibull baseline.

Given its cluster's frailty u (mean 1, variance phi), a person's cumulative hazard is u K(t), where
K(t) = (t / alpha)^eta exp(beta'z + offset). The parameters are (log alpha, log eta, log phi, beta).
A cluster with m events, A = sum K(exit) and A0 = sum K(entry) has the log-likelihood

    sum_{j<m} log(1 + j phi) + sum_events log K'(exit) + log(1 + phi A0) / phi - (1 / phi + m) log(1 + phi A),

which is conditional on all of its members being event-free at their entries.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.outcomes import FollowUp
from pyaf.errors import ModelError
from pyaf.models.transforms import Transform
from pyaf.numerics.arrays import Floats, Ints, group_sums, prefix_sums
from pyaf.numerics.curvature import Uphill
from pyaf.numerics.newton import Control, Maximum, invert, maximise

SCALE, SHAPE, VARIANCE = range(3)
COEFFICIENTS = slice(3, None)
# At this log phi the frailty is lost to rounding, so the solver finds the parameter aliased and leaves it alone.
_NO_FRAILTY = -100.0
_CONTROL = Control(1e-13, 200)


@dataclass(frozen=True)
class Clusters:
    """The data, one row per person. `frequency` repeats a person within the cluster; `weight` is by cluster."""

    follow_up: FollowUp
    x: Floats
    offset: Floats
    cluster: Ints
    frequency: Floats
    weight: Floats

    def sums(self, values: Floats) -> Floats:
        return group_sums(self.cluster, (values.T * self.frequency).T, len(self.weight))

    @property
    def mass(self) -> Floats:
        return self.weight[self.cluster] * self.frequency


@dataclass(frozen=True)
class _Point:
    loglik: float
    scores: Floats  # (clusters, parameters), before weighting
    information: Floats
    dispersion: float  # the derivative of the log-likelihood in phi, were phi 0


def _evaluate(data: Clusters, theta: Floats) -> _Point:
    follow_up, weight, mass = data.follow_up, data.weight, data.mass
    eta, phi = np.exp(theta[[SHAPE, VARIANCE]])
    linear, event = data.x @ theta[COEFFICIENTS] + data.offset, follow_up.event.astype(float)
    events = data.sums(event)
    steps = np.arange(events.max()) * phi
    rising, first, second = prefix_sums(np.stack([np.log1p(steps), steps / (1 + steps), steps / (1 + steps) ** 2]))[
        :, events.astype(np.intp)
    ]
    scores, information = np.zeros((len(weight), len(theta))), np.zeros((len(theta), len(theta)))
    scores[:, SHAPE], scores[:, VARIANCE], information[VARIANCE, VARIANCE] = events, first, -weight @ second
    loglik = weight @ rising + (mass * event) @ (theta[SHAPE] - np.log(follow_up.exit))
    dispersion, transform = weight @ (events * (events - 1)) / 2, Transform(phi)
    ends = [(1, follow_up.exit, event)]
    if follow_up.entry is not None:
        ends.append((-1, follow_up.entry, np.zeros_like(event)))
    for sign, time, observed in ends:  # an entry gives back what an exit without an event would take
        aged = eta * (np.log(np.where(time > 0, time, follow_up.exit)) - theta[SCALE])
        gradient = np.column_stack([np.full(len(aged), -eta), aged, np.zeros_like(aged), data.x])  # of log K
        hazard = np.where(time > 0, np.exp(aged + linear), 0)
        total, m = data.sums(hazard), data.sums(observed)
        slope, shrink = data.sums(gradient * hazard[:, None]), 1 / (1 + phi * total)
        frailty, loss = (1 + m * phi) * shrink, transform(total)  # the first is the frailty's posterior mean
        expected = sign * frailty[data.cluster] * hazard
        loglik += (mass * observed) @ (aged + linear) - sign * weight @ (loss + m * np.log1p(phi * total))
        dispersion += sign * weight @ (total * (total / 2 - m))
        scores += data.sums(gradient * (observed - expected)[:, None])
        scores[:, VARIANCE] -= sign * (total * frailty - loss)
        information += (gradient.T * (mass * expected)) @ gradient
        information -= sign * (slope.T * (weight * phi * frailty * shrink)) @ slope
        drift, surplus = phi * (m - total) * shrink**2, mass * (expected - observed)
        cross = np.zeros_like(information)
        cross[VARIANCE], cross[SCALE, SHAPE] = sign * (weight * drift) @ slope, -eta * surplus.sum()
        information += cross + cross.T
        information[SHAPE, SHAPE] += surplus @ aged
        information[VARIANCE, VARIANCE] += sign * weight @ (total * (drift - shrink) + loss)
    return _Point(float(loglik), scores, information, float(dispersion))


@dataclass(frozen=True)
class FrailtyFit:
    """`scores` has a row for each cluster. A frailty variance of 0 is held fixed, like an aliased coefficient."""

    data: Clusters
    maximum: Maximum
    scores: Floats

    @classmethod
    def at(cls, data: Clusters, maximum: Maximum, parameters: Floats) -> FrailtyFit:
        """The likelihood, scores and covariance at any parameters."""
        point = _evaluate(data, parameters)
        fixed = maximum.aliased.copy()
        fixed[VARIANCE] = parameters[VARIANCE] == -np.inf
        covariance = invert(point.information, fixed)
        moved = replace(maximum, parameters=parameters, covariance=covariance, loglik=point.loglik, aliased=fixed)
        return cls(data, moved, point.scores)

    @property
    def variance(self) -> float:
        return float(np.exp(self.maximum.parameters[VARIANCE]))

    @property
    def regression(self) -> Maximum:
        """The part of the maximum that concerns the coefficients."""
        whole, part = self.maximum, COEFFICIENTS
        return replace(
            whole,
            parameters=whole.parameters[part],
            covariance=whole.covariance[part, part],
            aliased=whole.aliased[part],
            diverging=whole.diverging[part],
            null_space=whole.null_space[part, whole.null_space.shape[1] - whole.aliased[part].sum() :],
        )

    def influence(self) -> Floats:
        """Each person's equal share of the derivative of the parameters in their cluster's weight."""
        sizes = self.data.sums(np.ones(len(self.data.cluster)))
        return (self.scores @ self.maximum.covariance / sizes[:, None])[self.data.cluster]


def fit_frailty(
    follow_up: FollowUp,
    predictors: Predictors,
    cluster: Ints,
    frequency: Floats,
    weight: Floats,
    start: Floats | None = None,
) -> FrailtyFit:
    """Maximise the likelihood. A `start` is tried besides the usual one, and the higher maximum is kept."""
    offset = np.zeros(len(cluster)) if predictors.offset is None else predictors.offset
    data = Clusters(follow_up, predictors.x, offset, cluster, frequency, weight)
    mass = data.mass / data.mass.sum()
    centre, level = mass @ data.x, mass @ offset
    centred = replace(data, x=data.x - centre, offset=offset - level)
    events = data.mass @ follow_up.event
    size = events * np.concatenate([np.ones(3), mass @ centred.x**2 + 1e-14 * centre**2])
    reach = np.concatenate([np.zeros(3), np.ptp(data.x, axis=0)])

    def climb(theta: Floats) -> Maximum:
        def evaluate(theta: Floats) -> Uphill:
            point = _evaluate(centred, theta)
            # A constant keeps the solver's relative tolerance meaningful where the log-likelihood is near 0.
            return Uphill.of(point.loglik - anchor, weight @ point.scores, point.information, size)

        with np.errstate(all="ignore"):
            anchor = _evaluate(centred, theta).loglik - 100 * events
            maximum, point = maximise(evaluate, theta, _CONTROL, reach, size)
        return replace(maximum, loglik=maximum.loglik + anchor, converged=maximum.converged and point.concave)

    def recentred(theta: Floats, sign: int) -> Floats:
        shift = sign * (centre @ theta[COEFFICIENTS] + level) / np.exp(theta[SHAPE])
        return np.concatenate([[theta[SCALE] + shift], theta[SHAPE:]])

    time = follow_up.exit - (0 if follow_up.entry is None else follow_up.entry)
    exponential = np.log((data.mass * np.exp(centred.offset)) @ time / events)
    plain = climb(np.concatenate([[exponential, 0, _NO_FRAILTY], np.zeros_like(centre)]))
    starts = [np.concatenate([plain.parameters[:VARIANCE], [np.log(0.5)], np.zeros_like(centre)])]
    with np.errstate(all="ignore"):
        at_edge = plain.converged and _evaluate(centred, plain.parameters).dispersion <= 0
        starts += [] if start is None else [recentred(start, -1)]
    found = [fit for fit in map(climb, starts) if fit.converged and not fit.aliased[:3].any()]
    found = [fit for fit in found if fit.loglik > plain.loglik + 1e-10 * events or not at_edge]
    if not found and (not at_edge or plain.aliased[:VARIANCE].any()):
        raise ModelError(
            "The frailty model has no maximum on these data. It needs several distinct event times, and clusters "
            "that differ in their events. Simplify the model, or use method='cox' with cluster=."
        )
    best = max(found, key=lambda fit: fit.loglik, default=plain)
    parameters = recentred(best.parameters, 1)
    if best is plain:
        parameters[VARIANCE] = -np.inf
    return FrailtyFit.at(data, best, parameters)
