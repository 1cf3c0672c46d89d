"""Relative hazards under a weighted cumulative exposure, observed and changed, with their derivatives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyaf.data.frame import Frame
from pyaf.exposure.histories.doses import FOREVER, Doses
from pyaf.exposure.histories.spline_fit import SplineFit
from pyaf.exposure.histories.tiles import Grid
from pyaf.inference.risks import PointwiseRisks
from pyaf.methods.cox.relative_hazards import RelativeHazards
from pyaf.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class SplineHazards:
    fit: SplineFit
    frame: Frame
    changed: Doses

    @cached_property
    def influence(self) -> Floats:
        return self.frame.sample.person_sums(self.fit.influence)

    @cached_property
    def _follow_up(self) -> tuple[Ints, Ints]:
        entry, exit = self.frame.follow_up.entry, self.frame.follow_up.exit
        assert entry is not None
        return entry.astype(np.int64), exit.astype(np.int64)

    @cached_property
    def over_follow_up(self) -> RelativeHazards:
        """Summed over each row's steps at risk."""
        model, (entry, exit) = self.fit.model, self._follow_up
        steps, (weight, fixed) = np.arange(1, exit.max() + 1), model.predictor(self.fit.maximum.parameters)
        sums = []
        for doses in (model.doses, self.changed):
            grid = Grid(doses, len(weight), model.person, steps, entry, exit)
            moments = grid.moments(weight, fixed, model.basis, np.ones(len(steps)), model.mass)
            sums.append(np.vstack([moments.total, moments.first, model.x * moments.total]))
        return self._pair(*sums)

    def at(self, step: int) -> RelativeHazards:
        """In one step; 0 for the rows that are not at risk."""
        model, (entry, exit), beta = self.fit.model, self._follow_up, self.fit.maximum.parameters
        rows, fixed = np.flatnonzero((entry < step) & (step <= exit)), model.predictor(beta)[1]
        sums = np.zeros((2, 1 + len(beta), len(exit)))
        for out, doses in zip(sums, (model.doses, self.changed), strict=True):
            z = doses.weighted(model.person[rows], np.full(len(rows), step), model.basis)
            risk = np.exp(beta[: len(z)] @ z + fixed[rows])
            out[:, rows] = np.vstack([risk, z * risk, model.x[:, rows] * risk])
        return self._pair(*sums)

    def at_risk(self, times: Floats, target: Floats) -> PointwiseRisks:
        """One time after another, so that the memory does not grow with their number."""
        steps = np.ceil(np.minimum(times * (1 - 1e-13), FOREVER)).astype(np.int64)
        weight = self.frame.sample.by_row(target)
        values = np.concatenate([self.at(step).total(weight).values for step in steps])
        values[values[:, 0] == 0] = np.nan
        return PointwiseRisks(times, values, lambda k: self.at(steps[k]).total(weight).influence(np.ones(1)))

    def shift(self) -> Floats:
        """How the scenario moves each row's covariates at its last step, shaped (rows, columns)."""
        model = self.fit.model
        new = self.changed.weighted(model.person, self._follow_up[1], model.basis)
        return (np.vstack([new, model.x]) - model.last).T

    def _pair(self, observed: Floats, changed: Floats) -> RelativeHazards:
        """Each holds r, then its derivatives in the coefficients."""
        both = np.stack([observed, observed - changed])
        return RelativeHazards(both[:, 0], both[:, 1:], self.influence, self.frame.sample)
