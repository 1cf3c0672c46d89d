"""Hazard-based fractions: the pair is (m, m - m*), m = sum of y_i r_i, for relative hazards r and weights y.

The pair is on an arbitrary scale, which every ratio cancels.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.outcomes import FollowUp
from pyaf.data.sample import Sample
from pyaf.inference.risks import check_overflow, reached
from pyaf.models.cox import CoxFit
from pyaf.numerics.arrays import Floats, Ints, covering_sums, stable_order
from pyaf.numerics.steps import Changes, Part, StepRisks


@dataclass(frozen=True)
class RelativeHazards:
    """By row, r and r - r*, and their derivatives in the coefficients; by person, the coefficients' influence."""

    pair: Floats  # (2, rows)
    slope: Floats  # (2, columns, rows)
    influence: Floats
    sample: Sample

    @classmethod
    def of(cls, fit: CoxFit, observed: Predictors, changed: Predictors, sample: Sample) -> RelativeHazards:
        (z, risk), (new_z, new_risk) = fit.centred(observed), fit.centred(changed)
        check_overflow(new_risk)
        slope = np.stack([z * risk, z * risk - new_z * new_risk])
        return cls(np.stack([risk, risk - new_risk]), slope, sample.person_sums(fit.influence()), sample)

    def total(self, weight: Floats) -> TotalHazard:
        """With a fixed weight for each row, such as its person-time."""
        mass = self.sample.by_row(self.sample.mass) * weight
        own = self.sample.person_sums((self.pair * weight).T)
        return TotalHazard((self.pair @ mass)[None], own, self.slope @ mass, self.influence)

    def at_risk(self, follow_up: FollowUp, times: Floats, target: Floats) -> StepRisks:
        """With y_i(t) = 1 while a row of the `target` is at risk (Chen, Hu and Wang 2006)."""
        sample, size = self.sample, len(times)
        start, stop = spans(follow_up, times)
        weight, person = sample.by_row(target), sample.by_row(np.arange(sample.size))
        mass = sample.by_row(sample.mass) * weight

        def total(values: Floats) -> Floats:
            return covering_sums(values * mass, start, stop, size)

        values = np.column_stack([total(one) for one in self.pair])
        values[covering_sums(weight, start, stop, size) == 0] = np.nan
        slope = np.array([[total(column) for column in one] for one in self.slope]).reshape(2, -1, size)
        late = np.flatnonzero(start > 0)
        owner, index = np.concatenate([person, person[late]]), np.concatenate([stop, start[late]])
        parts = []
        for own, loading in zip(self.pair * weight, np.eye(2), strict=True):
            # With a compensator of -1, a person's term is what they have yet to release.
            changes = Changes(owner, index, np.zeros(len(owner)), np.concatenate([own, -own[late]]))
            steps = np.arange(size), np.arange(sample.size), (), changes[stable_order(index)]
            parts.append(Part(*steps, -np.ones(size), np.outer(loading, np.ones(size))))
        return StepRisks(times, values, tuple(parts), self.influence, slope)


@dataclass(frozen=True)
class TotalHazard:
    values: Floats
    own: Floats  # (people, 2)
    slope: Floats  # (2, columns)
    coefficient_influence: Floats
    times: None = None

    def influence(self, weights: Floats) -> Floats:
        return weights[0] * (self.own + self.coefficient_influence @ self.slope.T)


def spans(follow_up: FollowUp, times: Floats) -> tuple[Ints, Ints]:
    """Each row is at risk at `times[start:stop]`."""
    stop = _passed(times, follow_up.exit)
    return np.zeros_like(stop) if follow_up.entry is None else _passed(times, follow_up.entry), stop


def _passed(times: Floats, moments: Floats) -> Ints:
    """How many of `times` are at or before each moment."""
    return reached(times, moments * (1 + 2e-13) + np.finfo(float).tiny)
