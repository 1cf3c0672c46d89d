"""Risks standardised over a model with survival exp(-G(r L(t))): gamma frailty and transformation models.

    F(t) = mean over people of 1 - exp(-G(r_i L(t))),   r_i = exp(b'z_i)

F* has the scenario's r*_i in place of r_i. Each influence value is the person's own term, plus the derivatives of the
mean in b, in L(t) and in the parameter of G, times the person's influence on these.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.inference.risks import as_excess
from pyaf.methods.world import World
from pyaf.models.frailty import COEFFICIENTS, SCALE, SHAPE, VARIANCE, FrailtyFit
from pyaf.models.transformation import TransformationFit
from pyaf.models.transforms import Transform
from pyaf.numerics.arrays import Floats, Ints

OBSERVED, CHANGED = 0, 1
# A cumulative hazard is a signed sum of terms G(x), and each x a signed sum of r L(time) in one of the two worlds.
Term = tuple[int, list[tuple[int, int, float]]]


@dataclass
class Gradient:
    """Derivatives of (F, F*), on the last axis: in beta, in log c, and in each stratum's L at some times."""

    coefficients: Floats
    log_c: Floats
    baseline: dict[float, Floats]


class Model(Protocol):
    @property
    def transform(self) -> Transform: ...

    @property
    def has_frailty(self) -> bool:
        """Whether G stands for a frailty, which people keep when their exposure changes and whose c is fitted."""

    def world(self, predictors: Predictors) -> World: ...

    def baseline(self, time: float) -> Floats:
        """L in each stratum."""

    def influence(self, gradient: Gradient) -> Floats: ...


@dataclass(frozen=True)
class TransformedRisks:
    """The risks by each time, of those event-free at `origin`. `share` is each person's part in the mean, per
    unit of `mass`. With a `delay` the scenario starts at that time. People `outside` the study did not shape
    the model, and their influence values follow those of the study's.
    """

    model: Model
    worlds: tuple[World, World]
    times: Floats
    share: Floats
    mass: Floats
    origin: float | None = None
    delay: float | None = None
    outside: bool = False

    @cached_property
    def values(self) -> Floats:
        weight = self.share * self.mass
        pairs = [[weight @ self._own(self._terms(w, time))[0] for w in (OBSERVED, CHANGED)] for time in self.times]
        return as_excess(np.array(pairs).reshape(-1, 2))

    def influence(self, weights: Floats) -> Floats:
        own, through = self.parts(weights)
        return as_excess(np.vstack([through, own]) if self.outside else own + through)

    def parts(self, weights: Floats) -> tuple[Floats, Floats]:
        """The influence values on (F, F*) that come from each person's own risk, and through the fitted model."""
        own, weight = np.zeros((len(self.mass), 2)), self.share * self.mass
        gradient = Gradient(np.zeros((self.worlds[0].covariates.width, 2)), np.zeros(2), {})
        for k in np.flatnonzero(weights):
            for side in (OBSERVED, CHANGED):
                terms = self._terms(side, self.times[k])
                risk, arguments = self._own(terms)
                own[:, side] += weights[k] * self.share * (risk - weight @ risk)
                for term, x in zip(terms, arguments, strict=True):
                    self._differentiate(term, x, weights[k] * weight * (1 - risk), gradient, side)
        return own, self.model.influence(gradient)

    def _terms(self, world: int, time: float) -> list[Term]:
        if self.delay is None or world == OBSERVED or time <= self.delay:
            world = world if self.delay is None else OBSERVED
            terms: list[Term] = [(1, [(1, world, time)])]
        else:
            world, pieces = OBSERVED, [(1, OBSERVED, self.delay), (1, CHANGED, time), (-1, CHANGED, self.delay)]
            terms = [(1, pieces)] if self.model.has_frailty else [(sign, [(1, w, t)]) for sign, w, t in pieces]
        return terms if self.origin is None else [*terms, (-1, [(1, world, min(self.origin, time))])]

    def _baseline(self, world: int, time: float) -> Floats:
        stratum = self.worlds[world].stratum
        return self.model.baseline(time)[0 if stratum is None else stratum]

    def _own(self, terms: list[Term]) -> tuple[Floats, list[Floats]]:
        """Each person's risk, and the arguments of G."""
        arguments = [
            np.sum([sign * self._baseline(w, time) * self.worlds[w].risk for sign, w, time in pieces], axis=0)
            for _, pieces in terms
        ]
        hazard = sum(sign * self.model.transform(x) for (sign, _), x in zip(terms, arguments, strict=True))
        return -np.expm1(-hazard), arguments

    def _differentiate(self, term: Term, x: Floats, survivors: Floats, gradient: Gradient, side: int) -> None:
        """Add the derivatives of the sum of `survivors` times one term."""
        transform, (outer, pieces) = self.model.transform, term
        if self.model.has_frailty:
            gradient.log_c[side] += outer * survivors @ transform.in_log_c(x)
        slope = outer * survivors * transform.slope(x)
        for sign, w, time in pieces:
            world, strata = self.worlds[w], len(self.model.baseline(time))
            pull = sign * slope * world.risk
            gradient.coefficients[:, side] += world.covariates.sums(pull * self._baseline(w, time))
            by_stratum = pull.sum() if world.stratum is None else np.bincount(world.stratum, pull, strata)
            gradient.baseline.setdefault(time, np.zeros((strata, 2)))[:, side] += by_stratum


class FrailtyModel:
    """Averaging over the frailty gives the survival (1 + phi K)^(-1 / phi): the logarithmic G with c = phi."""

    has_frailty = True

    def __init__(self, fit: FrailtyFit) -> None:
        self.theta, self.transform, self._influence = fit.maximum.parameters, Transform(fit.variance), fit.influence()
        # Moved from the risk scores to the baseline, so that neither overflows.
        self._level = np.mean(fit.data.x @ self.theta[COEFFICIENTS] + fit.data.offset)

    def world(self, predictors: Predictors) -> World:
        linear = predictors.x @ self.theta[COEFFICIENTS] + (0 if predictors.offset is None else predictors.offset)
        with np.errstate(over="ignore"):
            return World.of(replace(predictors, strata=None), np.exp(linear - self._level), predictors.x.T)

    def _aged(self, time: float) -> float:
        return float(np.exp(self.theta[SHAPE]) * (np.log(time) - self.theta[SCALE]))

    def baseline(self, time: float) -> Floats:
        return np.exp([self._aged(time) + self._level]) if time > 0 else np.zeros(1)

    def influence(self, gradient: Gradient) -> Floats:
        slopes = np.zeros((len(self.theta), 2))
        slopes[VARIANCE], slopes[COEFFICIENTS] = gradient.log_c, gradient.coefficients
        for time, pull in gradient.baseline.items():
            if time > 0:
                in_log = self.baseline(time) @ pull
                slopes[SCALE] -= np.exp(self.theta[SHAPE]) * in_log
                slopes[SHAPE] += self._aged(time) * in_log
        return self._influence @ slopes


class TransformationModel:
    has_frailty = False

    def __init__(self, fit: TransformationFit) -> None:
        self.fit, self.transform = fit, fit.transform
        sets = fit.sets
        self._times, rank = np.unique(sets.times, return_inverse=True)
        self._base = np.arange(len(sets.bounds) - 1, dtype=np.int64) * len(self._times)
        self._keys = np.repeat(self._base, np.diff(sets.bounds)) + rank

    def world(self, predictors: Predictors) -> World:
        z, risk = self.fit.centred(predictors)
        return World.of(predictors, risk, z.T)

    def _jumps(self, time: float) -> Ints:
        """Each stratum's last jump by a time (0.1 + 0.2 has passed at 0.3); one past the end if it has had none."""
        passed = np.searchsorted(self._keys, self._base + np.searchsorted(self._times, time * (1 + 1e-13), "right"))
        return np.where(passed > self.fit.sets.bounds[:-1], passed - 1, self.fit.sets.size)

    def baseline(self, time: float) -> Floats:
        return self.fit.cumulative[self._jumps(time)]

    def influence(self, gradient: Gradient) -> Floats:
        in_baseline = np.zeros((self.fit.sets.size + 1, 2))
        for time, pull in gradient.baseline.items():
            in_baseline[self._jumps(time)] += pull
        return self.fit.influence(gradient.coefficients, in_baseline[:-1])
