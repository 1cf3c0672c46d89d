"""Transformation models, with cumulative hazard G(L(t) r), r = exp(beta'z), by nonparametric maximum likelihood.

L has a jump dL at each event time (Zeng and Lin 2006). With H = r L(exit), a subject's log-likelihood is

    d (log dL(exit) + log r + log G'(H)) - G(H) + G(r L(entry)).

Each term holds one value of L, or two neighbours. So in those values the information is tridiagonal, with a
border for beta, and a fit and its influence values take linear time and memory.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.outcomes import FollowUp
from pyaf.errors import ModelError
from pyaf.models.risk_sets import RiskSets
from pyaf.models.transforms import Transform
from pyaf.numerics.arrays import Floats, Ints, group_sums, window_sums
from pyaf.numerics.curvature import Uphill
from pyaf.numerics.newton import Control, Maximum, maximise


@dataclass(frozen=True)
class _End:
    """Everybody's exit (sign 1) or entry (sign -1). `jump` is the last one passed; one past the end means none."""

    sign: int
    jump: Ints
    event: Floats


class _Data:
    def __init__(self, sets: RiskSets, stratum: Ints, mass: Floats, transform: Transform) -> None:
        self.sets, self.mass, self.transform = sets, mass, transform
        self.home = np.repeat(np.arange(len(sets.bounds) - 1), np.diff(sets.bounds))
        self.jump = np.arange(sets.size)
        self.previous = np.where(self.jump > sets.bounds[self.home], self.jump - 1, sets.size)
        ends = [(1, sets.stop, sets.event.astype(float)), (-1, sets.start, np.zeros(len(mass)))]
        self.ends = [
            _End(sign, np.where(passed > sets.bounds[stratum], passed - 1, sets.size), event)
            for sign, passed, event in ends
            if passed is not None and (passed > sets.bounds[stratum]).any()
        ]
        self.events = self.collect(self.ends[0], self.ends[0].event)

    def collect(self, end: _End, values: Floats) -> Floats:
        """Weighted sums over the people whose `end` falls at each jump."""
        return group_sums(end.jump, (values.T * self.mass).T, self.sets.size + 1)[:-1]

    def cumulate(self, jumps: Floats) -> Floats:
        """Running sums within strata, and a last entry of 0."""
        return np.append(window_sums(jumps, self.sets.bounds[self.home], self.jump + 1), 0)


class _State:
    """The likelihood and its derivatives in L, at given risk scores and jumps."""

    def __init__(self, data: _Data, risk: Floats, jumps: Floats) -> None:
        self.data, self.risk, self.jumps, self.cumulative = data, risk, jumps, data.cumulate(jumps)
        self.loglik = float(data.events @ np.log(jumps))
        self.terms = []  # for each end: H, and the two derivatives in H of what it takes from the log-likelihood
        for end in data.ends:
            h = risk * self.cumulative[end.jump]
            self.loglik += end.sign * data.mass @ (end.event * data.transform.log_slope(h) - data.transform(h))
            first, second = data.transform.loss_derivatives(h, end.event)
            self.terms.append((end, h, end.sign * first, end.sign * second))
        pull = np.sum([data.collect(end, risk * first) for end, _, first, _ in self.terms], axis=0)
        self.expected = jumps * window_sums(pull, data.jump, data.sets.bounds[data.home + 1])

    @cached_property
    def factor(self) -> tuple[Floats, Floats, bool]:
        """The tridiagonal information, factorised, and whether that needed no damping.

        It is that of the log jumps, carried over to L; the two agree at the maximum, where expected = events.
        """
        from scipy.linalg.lapack import dpttrf

        data = self.data
        bend = sum(data.collect(end, self.risk**2 * second) for end, _, _, second in self.terms)
        spring = np.maximum(self.expected, data.events) / self.jumps**2
        link = np.append((spring * (data.previous < data.sets.size))[1:], 0)
        for damping in (0, 0.01, 0.1, 0.5, 1):
            diagonal = spring + link + bend - damping * np.minimum(bend, 0)
            # The padding lets LAPACK take a single jump, and gives every solution a last row of 0.
            first, second, failed = dpttrf(np.append(diagonal, 1), -link)
            if not failed:
                break
        return first, second, not (damping or failed)

    def solve(self, right: Floats) -> Floats:
        """The information's inverse times (jumps, k), with a last row of 0."""
        from scipy.linalg.lapack import dpttrs

        padded = np.vstack([right, np.zeros(right.shape[1])])
        return dpttrs(*self.factor[:2], padded)[0] if padded.size else padded

    def relative(self, change: Floats) -> Floats:
        """The change in the log jumps that a change in L makes."""
        return (change[:-1] - change[self.data.previous]) / self.jumps[:, None]

    def step(self) -> Floats:
        slope = (self.data.events - self.expected) / self.jumps
        score = slope - np.bincount(self.data.previous, slope, len(slope) + 1)[:-1]
        return self.relative(self.solve(score[:, None]))[:, 0]

    def scores_along(self, change: Floats) -> Floats:
        """The derivative of each person's log-likelihood along changes in L, shaped (people, k)."""
        exit = self.data.ends[0]
        scores = np.vstack([self.relative(change), change[-1]])[exit.jump] * exit.event[:, None]
        for end, _, first, _ in self.terms:
            scores -= change[end.jump] * (self.risk * first)[:, None]
        return scores


def _best_baseline(data: _Data, risk: Floats, jumps: Floats) -> _State | None:
    """Maximise over L, by Newton steps in the log jumps. None if there is no maximum."""
    state, slack = _State(data, risk, jumps), 1e-11 * data.events.sum()
    for _ in range(200):
        step = state.step()
        length = np.abs(step).max()
        if not np.isfinite(length):
            break
        if length < 1e-7:
            return _State(data, risk, state.jumps * np.exp(step))
        for shrink in min(1, 3 / length) * 0.5 ** np.arange(30):
            trial = _State(data, risk, state.jumps * np.exp(shrink * step))
            if trial.loglik >= state.loglik - slack:
                state = trial
                break
        else:
            break
    return None


@dataclass(frozen=True)
class _Profile(Uphill):
    """The likelihood at the best L for given coefficients. `drift` is minus the derivative of that L in them."""

    state: _State | None = None
    drift: Floats | None = None
    residual: Floats | None = None


class _ProfileLikelihood:
    def __init__(self, data: _Data, z: Floats, offset: Floats, size: Floats) -> None:
        self.data, self.z, self.offset, self.size = data, z, offset, size
        hazard = data.cumulate(data.events / data.sets.at_risk(data.mass * np.exp(offset)))
        start = data.transform.inverse(hazard)
        self.jumps, self.best = start[:-1] - start[data.previous], -np.inf

    def __call__(self, beta: Floats) -> _Profile:
        data, z = self.data, self.z
        linear, event = z @ beta + self.offset, data.ends[0].event
        state = _best_baseline(data, np.exp(linear), self.jumps)
        if state is None:
            return _Profile(-np.inf, np.zeros_like(beta), np.eye(len(beta)), False)
        loglik = state.loglik + (data.mass * event) @ linear
        if loglik > self.best:
            self.jumps, self.best = state.jumps, loglik
        residual, curvature, border = event.copy(), np.zeros(len(z)), np.zeros((data.sets.size, len(beta)))
        for end, h, first, second in state.terms:
            residual -= h * first
            curvature += h * (first + h * second)
            border += data.collect(end, z * (state.risk * (first + h * second))[:, None])
        drift = state.solve(border)
        information = (z.T * (data.mass * curvature)) @ z - border.T @ drift[:-1]
        point = Uphill.of(loglik, (data.mass * residual) @ z, information, self.size)
        concave = point.concave and state.factor[2]
        return _Profile(point.loglik, point.score, point.information, concave, state, drift, residual)


@dataclass(frozen=True)
class TransformationFit:
    """Risk scores and L refer to each stratum's `centre`, whose last column is that of the offset."""

    maximum: Maximum
    sets: RiskSets
    transform: Transform
    centre: Floats
    coefficient_influence: Floats
    _state: _State
    _drift: Floats

    @property
    def cumulative(self) -> Floats:
        """L at each jump, and a last entry of 0."""
        return self._state.cumulative

    def centred(self, predictors: Predictors) -> tuple[Floats, Floats]:
        """The centred covariates and the risk scores of any rows."""
        columns = _columns(predictors) - self.centre[_stratum(predictors)]
        with np.errstate(over="ignore"):
            return columns[:, :-1], np.exp(columns @ np.append(self.maximum.parameters, 1))

    def influence(self, in_coefficients: Floats, in_baseline: Floats) -> Floats:
        """The influence values (people, k) of estimates with gradients (columns, k) in beta and (jumps, k) in L."""
        direct = self._state.scores_along(self._state.solve(in_baseline))
        return direct + self.coefficient_influence @ (in_coefficients - self._drift[:-1].T @ in_baseline)


def _columns(predictors: Predictors) -> Floats:
    return np.column_stack(
        [predictors.x, np.zeros(len(predictors.x)) if predictors.offset is None else predictors.offset]
    )


def _stratum(predictors: Predictors) -> Ints:
    return np.zeros(len(predictors.x), np.intp) if predictors.strata is None else predictors.strata.codes


def fit_transformation(
    follow_up: FollowUp, predictors: Predictors, mass: Floats, transform: Transform
) -> TransformationFit:
    """Maximise the profile likelihood of beta. Tied events share one jump, as under Breslow's rule."""
    stratum, columns = _stratum(predictors), _columns(predictors)
    totals = np.bincount(stratum, mass)
    centre = group_sums(stratum, columns * mass[:, None], len(totals)) / np.where(totals > 0, totals, 1)[:, None]
    columns -= centre[stratum]
    z, sets = columns[:, :-1], RiskSets.of(follow_up, None if predictors.strata is None else stratum)
    data = _Data(sets, stratum, mass, transform)
    size = ((z**2).mean(axis=0) + 1e-14 * (centre[:, :-1] ** 2).max(axis=0)) * data.events.sum()
    with np.errstate(all="ignore"):
        profile = _ProfileLikelihood(data, z, columns[:, -1], size)
        maximum, point = maximise(profile, np.zeros(len(size)), Control(1e-12), np.ptp(z, axis=0), size)
    if point.state is None or point.drift is None or point.residual is None:
        raise ModelError(
            "The baseline of the transformation model has no finite estimate. Choose a transformation_parameter "
            "nearer to proportional hazards; under delayed entry, start the follow-up where more people are at risk."
        )
    scores = z * point.residual[:, None] - point.state.scores_along(point.drift)
    maximum = replace(maximum, converged=maximum.converged and point.concave)
    return TransformationFit(maximum, sets, transform, centre, scores @ maximum.covariance, point.state, point.drift)
