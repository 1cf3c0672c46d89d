"""The weighted partial likelihood of Fine and Gray (1999), with Breslow's rule for ties.

With r = exp(b'z), S_0(s) = sum of w(s) r and the mean zbar(s) = sum of w(s) r z / S_0(s), the d(s) events at s give

    score = sum over the events of (z - zbar),    dH(s) = d(s) / S_0(s).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.methods.fine_gray.risk_sets import SubdistributionSets
from pyaf.models.partial_likelihood import Covariates
from pyaf.numerics.arrays import Floats, gram
from pyaf.numerics.newton import Control, maximise


@dataclass(frozen=True)
class _Point:
    loglik: float
    score: Floats
    information: Floats
    risk: Floats  # by person: r
    total: Floats  # by time: S_0, or 1 where nobody has the event
    mean: Floats  # (columns, times): zbar


class FineGrayModel:
    """The covariates `z` (columns, people) and the baseline's jumps `hazard` refer to the mean person."""

    def __init__(self, sets: SubdistributionSets, predictors: Predictors) -> None:
        self.sets, self._covariates = sets, Covariates.of(predictors, sets.mass)
        self.z, self._offset = self._centred(predictors)
        size = self._covariates.mean_square * sets.events.sum()
        start = np.zeros(len(self.z))
        self.maximum, self._point = maximise(self._evaluate, start, Control(1e-11), self._covariates.reach, size)
        self.risk, self.hazard = self._point.risk, sets.events / self._point.total

    def _centred(self, predictors: Predictors) -> tuple[Floats, Floats | float]:
        z = predictors.matrix.dense() - self._covariates.centre.T
        return z, 0.0 if predictors.offset is None else predictors.offset - self._covariates.offset_centre

    def predict(self, predictors: Predictors) -> tuple[Floats, Floats]:
        """The centred covariates and the risk scores of any rows."""
        z, offset = self._centred(predictors)
        with np.errstate(over="ignore"):
            return z, np.exp(self.maximum.parameters @ z + offset)

    def _evaluate(self, coefficients: Floats) -> _Point:
        sets, z = self.sets, self.z
        eta = coefficients @ z + self._offset
        risk, cases = np.exp(eta), sets.mass * sets.event
        weight = sets.mass * risk
        total = np.where(sets.events > 0, sets.at_risk(weight), 1)
        mean = np.reshape([sets.at_risk(weight * column) for column in z], (len(z), len(total))) / total
        expected = weight * sets.while_at_risk(sets.events / total)
        information = gram(z, expected) - gram(mean, sets.events)
        return _Point(cases @ eta - sets.events @ np.log(total), z @ (cases - expected), information, risk, total, mean)

    def _residuals(self, by_person: Floats, by_time: Floats, factor: Floats | float = 1.0) -> Floats:
        """The influence on the sum over j and s of factor(s) (by_person_j + by_time(s)) (dN_j - w_j r_j dH).

        That is at fixed coefficients and dH, but through the weights.
        """
        sets, hazard = self.sets, self.hazard * factor
        own = sets.event * np.broadcast_to(factor, hazard.shape)[sets.place] * (by_person + by_time[sets.place])
        return own - sets.influence(self.risk * by_person, hazard) - sets.influence(self.risk, hazard * by_time)

    def influence(self, slope: Floats, loading: Floats | None = None) -> Floats:
        """Each person's influence on `slope @ coefficients + loading @ hazard`."""
        point = self._point
        loading = np.zeros(len(self.hazard)) if loading is None else loading
        direction = self.maximum.covariance @ (slope - point.mean @ (loading * self.hazard))
        return self._residuals(direction @ self.z, loading / point.total - direction @ point.mean)

    @cached_property
    def coefficient_influence(self) -> Floats:
        """Shaped (people, columns)."""
        return np.reshape([self.influence(unit) for unit in np.eye(len(self.z))], self.z.shape).T

    def drift(self, column: int) -> tuple[float, Floats]:
        """The score for a coefficient that changes with the share of the events so far, and its influence values."""
        sets, point, z = self.sets, self._point, self.z
        clock = np.cumsum(sets.events) / sets.events.sum() - 0.5
        expected = sets.mass * self.risk * sets.while_at_risk(clock * self.hazard)
        score = z[column] @ (sets.mass * sets.event * clock[sets.place] - expected)
        information = z @ (expected * z[column]) - point.mean @ (clock * sets.events * point.mean[column])
        return float(score), self._residuals(z[column], -point.mean[column], clock) - self.influence(information)
