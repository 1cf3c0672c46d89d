"""The Cox model with a spline weight on past doses (Sylvestre and Abrahamowicz 2009), for one window and knot count.

Its first covariates are T_j(t) = the sum over the lags l of B_j(l + 1) X(t - l). The risk sets are summed tile by
tile; the rule for ties and the solver are those of every other Cox model.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from pyaf.data.frame import Frame
from pyaf.exposure.histories.doses import Doses
from pyaf.exposure.histories.tiles import Grid
from pyaf.models.denominators import Denominators, Jumps
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Ints, gram, group_sums
from pyaf.numerics.newton import Control, Maximum, maximise

CONSTRAINTS = {"right": slice(0, -2), "left": slice(2, None), "none": slice(None)}


def spline_basis(window: int, knots: int, constraint: str) -> Floats:
    """Cubic B-splines at the lags 0 to window - 1, shaped (functions, window), on the knots of R's `WCE`."""
    inner = np.round(1 + (window - 1) * np.arange(1, knots + 1) / (knots + 1))
    sequence = np.concatenate([np.arange(-3, 1), inner, window + np.arange(4)])
    return BSpline.design_matrix(np.arange(1.0, window + 1), sequence, 3).toarray().T[CONSTRAINTS[constraint]]


@dataclass(frozen=True)
class _Point:
    loglik: float
    score: Floats
    information: Floats
    residual: Floats  # (columns, rows): z at the event, less the sum of z x expected events
    jumps: Jumps
    s1: Floats
    e1: Floats
    tied_risk: Floats


class SplineLikelihood(Denominators):
    """`person` is the person, in `doses`, of each row of the frame."""

    def __init__(self, frame: Frame, doses: Doses, person: Ints, basis: Floats, ties: str) -> None:
        sample, predictors = frame.sample, frame.predictors
        sets = RiskSets.of(frame.follow_up, None if predictors.strata is None else predictors.strata.codes)
        super().__init__(sets, sample.by_row(sample.mass), sample.by_row(sample.frequency), ties == "efron")
        times, start = sets.times.astype(np.int64), 0 * sets.stop if sets.start is None else sets.start
        self.doses, self.person, self.basis = doses, person, basis
        self.grid = Grid(doses, basis.shape[1], person, times, start, sets.stop, sets.bounds)
        self.level = np.average(predictors.x, axis=0, weights=self.mass) if predictors.x.size else np.zeros(0)
        self.x = predictors.x.T - self.level[:, None]
        self.offset = np.zeros(len(person)) if predictors.offset is None else predictors.offset
        # Each row's covariates as its follow-up ends, which are those of its event.
        self.last = np.vstack([doses.weighted(person, frame.follow_up.exit.astype(np.int64), basis), self.x])
        self.centre = self.last[: len(basis), self.events].mean(axis=1)

    def __setstate__(self, state: dict[str, object]) -> None:
        """A pickle of version 0.1 has the tied jumps under one name only."""
        vars(self).update({"_ties": state["tied"]} | state)

    def predictor(self, beta: Floats) -> tuple[Floats, Floats]:
        """The weight of each lag, and by row the rest of the linear predictor, centred against overflow."""
        spline, others = np.split(beta, [len(self.basis)])
        return spline @ self.basis, others @ self.x + self.offset - (self.offset.mean() + spline @ self.centre)

    def __call__(self, beta: Floats) -> _Point:
        x, mass, rows, group, size = self.x, self.mass, self.tied_rows, self.tied_group, len(self.basis)
        weight, fixed = self.predictor(beta)
        eta = beta[:size] @ self.last[:size] + fixed
        z, risk = self.last[:, rows], np.exp(eta[rows])
        sums = self.grid.at_risk(weight, fixed, np.vstack([mass, x * mass]))
        jumps = self.jumps(sums[0], group_sums(group, mass[rows] * risk, len(self.tied)))
        moments = self.grid.moments(weight, fixed, self.basis, jumps.hazard, mass)
        s1 = np.vstack([moments.by_column / jumps.hazard, sums[1:]])
        e1 = group_sums(group, (z * mass[rows] * risk).T, len(self.tied)).T
        mixed, missed = (moments.first * mass) @ x.T, risk * jumps.hazard_f[group]
        second = np.block([[moments.second, mixed], [mixed.T, gram(x, mass * moments.total)]])
        information = self.less_means(second - gram(z, mass[rows] * missed), jumps, s1, e1)
        residual = self.last * self.sets.event - np.vstack([moments.first, x * moments.total])
        residual[:, rows] += z * missed
        loglik = float((mass * self.sets.event) @ eta - jumps.log_denominator.sum())
        return _Point(loglik, residual @ mass, information, residual, jumps, s1, e1, risk)


@dataclass(frozen=True)
class SplineFit:
    model: SplineLikelihood
    maximum: Maximum
    point: _Point

    @classmethod
    def of(cls, model: SplineLikelihood) -> SplineFit:
        z = model.last
        squares = (z**2).mean(axis=1) + 1e-14 * np.append(model.centre, model.level) ** 2
        start, size = np.zeros(len(z)), squares * model.event_mass.sum()
        return cls(model, *maximise(model, start, Control(), np.ptp(z, axis=1), size))

    @property
    def weight(self) -> Floats:
        """w(l), the log hazard ratio of one unit of dose l steps ago."""
        return self.maximum.parameters[: len(self.model.basis)] @ self.model.basis

    @cached_property
    def influence(self) -> Floats:
        """Each row's influence on the coefficients, shaped (rows, columns)."""
        model, point = self.model, self.point
        slope, event_mean, unused = model.means(point.jumps, point.s1, point.e1)
        scores = point.residual + model.grid.while_at_risk(*model.predictor(self.maximum.parameters), slope)
        scores[:, model.events] -= event_mean[:, model.event_jump]
        scores[:, model.tied_rows] -= point.tied_risk * unused[:, model.tied_group]
        return (self.maximum.covariance @ scores).T
