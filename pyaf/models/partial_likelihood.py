"""Cox's partial likelihood and its score residuals, in time linear in the rows. `plain.py` has the same, written out.

With weights w_i, risk scores r_i = exp(b'z_i + offset_i), and S0, S1 the sums of w r and w r z over a risk set:

    log-likelihood  l = sum over events of w_i [b'z_i + offset_i - log S0(t_i)]
    score           U = sum_i w_i z_i (d_i - r_i L_i)
    information     I = sum_i w_i r_i L_i z_i z_i' - sum over jumps of dL S1 S1' / S0

Here d_i flags an event, dL = (weight of the events) / S0 is a jump of the baseline hazard, and L_i adds up the jumps at
which row i is at risk. `denominators.py` has the changes for Efron's ties.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.errors import DataError
from pyaf.models.denominators import Denominators, Jumps
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Ints, Mask, blocks, group_sums, prefix_sums, stable_order
from pyaf.numerics.matrix import ModelMatrix
from pyaf.numerics.matrix_blocks import Dense, dense_columns

FEWEST_CELLS_UNCOPIED = 1_000_000


@dataclass(frozen=True)
class Covariates:
    """The model's columns and offset, less their means in each stratum, which keeps the sums accurate.

    The columns of a factor that is kept as codes have a centre of 0. A large matrix whose columns lie near 0 anyway
    is not copied: `z` is then the matrix itself, and `level` the centre that has yet to be subtracted.
    """

    z: ModelMatrix
    level: Floats | None
    offset: Floats | None
    centre: Floats  # (strata, columns)
    offset_centre: Floats  # (strata,)
    reach: Floats  # each column's range
    mean_square: Floats  # what a column's information is judged against, per event

    @classmethod
    def of(cls, predictors: Predictors, mass: Floats) -> Covariates:
        (n, p), stratum = predictors.shape, None if predictors.strata is None else predictors.strata.codes
        totals = mass.sum(keepdims=True) if stratum is None else np.bincount(stratum, mass)
        totals = np.where(totals > 0, totals, 1)

        def means_of(column: Floats) -> Floats:
            return (column @ mass if stratum is None else np.bincount(stratum, column * mass)) / totals

        def by_row(means: Floats) -> Floats:
            return means if stratum is None else means.take(stratum)

        centre, reach, mean_square = np.zeros((len(totals), p)), np.ones(p), np.empty(p)
        columns, factors = dense_columns(predictors.matrix.blocks), predictors.matrix.indicators
        uncopied = stratum is None and n * len(columns) >= FEWEST_CELLS_UNCOPIED
        for j, column in columns:
            centre[:, j] = means_of(column)
            if uncopied:
                reach[j], mean_square[j] = column.max() - column.min(), column @ column / n
                # A mean within ten standard deviations of 0 costs the information two digits at most.
                uncopied = centre[0, j] ** 2 < 0.99 * mean_square[j]
        z, level = predictors.matrix, centre[0] if uncopied else None
        if not uncopied:
            dense = Dense(np.array([j for j, _ in columns], np.intp), np.empty((len(columns), n)))
            for (j, column), out in zip(columns, dense.values, strict=True):
                np.subtract(column, by_row(centre[:, j]), out=out)
                reach[j], mean_square[j] = out.max() - out.min(), out @ out / n
            z = ModelMatrix([dense, *factors], n)
        for factor in factors:
            mean_square[factor.positions] = np.bincount(factor.codes, minlength=factor.levels)[1:] / n
        # The second term judges a column that only rounding keeps from being constant.
        mean_square += 1e-14 * (centre**2).max(axis=0)
        offset, offset_centre = None, np.zeros(1)
        if predictors.offset is not None:
            offset_centre = means_of(predictors.offset)
            offset = predictors.offset - by_row(offset_centre)
            if np.abs(offset).max() > 300:
                raise DataError(
                    "The offset is too large to be a log hazard ratio. Take its logarithm, or change its unit."
                )
        return cls(z, level, offset, centre, offset_centre, reach, mean_square)

    def take(self, rows: Ints) -> Covariates:
        return replace(self, z=self.z.take(rows), offset=None if self.offset is None else self.offset[rows])


@dataclass(frozen=True)
class Evaluation:
    loglik: float
    score: Floats
    information: Floats
    risk: Floats  # by row: r_i
    exposure: Floats  # by row: L_i
    jumps: Jumps
    s1: Floats  # (columns, jumps)
    e1: Floats  # (columns, tied jumps)


class PartialLikelihood(Denominators):
    """Call it with coefficients for an `Evaluation`. `mass` is each row's weight times its `frequency`."""

    def __init__(self, covariates: Covariates, sets: RiskSets, mass: Floats, frequency: Floats, efron: bool) -> None:
        super().__init__(sets, mass, frequency, efron)
        z, offset = covariates.z, covariates.offset
        self.z, self.level, self.offset, self.frequency = z, covariates.level, offset, frequency
        self.unweighted = bool((mass == 1).all())
        self._tied_z = z.take(self.tied_rows)
        observed = mass * sets.event
        self._event_z = z.sums(observed)
        self._event_offset = 0.0 if offset is None else float(observed @ offset)

    def __call__(self, beta: Floats) -> Evaluation:
        risk = self._risk(beta)
        weighted = self.weighted(risk)
        s0, e0 = self._totals(weighted)
        s1 = self.sets.columns_at_risk(self.z, weighted, s0)
        e1 = self._tied_z.grouped(weighted[self.tied_rows], self.tied_group, len(self.tied))
        jumps = self.jumps(s0, e0)
        exposure = self.exposure(jumps.hazard, jumps.hazard_f)
        expected = weighted * exposure
        information = self.less_means(self.z.gram(expected), jumps, s1, e1)
        score = self._event_z - self.z.sums(expected)
        return Evaluation(self._loglik(beta, jumps), score, information, risk, exposure, jumps, s1, e1)

    def loglik(self, beta: Floats) -> float:
        weighted = self.weighted(self._risk(beta)) if beta.any() or self.offset is not None else self.mass
        return self._loglik(beta, self.jumps(*self._totals(weighted)))

    def score(self, beta: Floats) -> Floats:
        """The score alone, which needs no sums of the columns over risk sets."""
        weighted = self.weighted(self._risk(beta))
        weighted *= self.exposure(*self.hazard(*self._totals(weighted)))
        return self._event_z - self.z.sums(weighted)

    def weighted(self, values: Floats) -> Floats:
        """The values by row times the mass; not always a copy."""
        return values if self.unweighted else self.mass * values

    def exposure(self, hazard: Floats, hazard_f: Floats) -> Floats:
        """L_i. Under Efron's rule a tied event is only partly in the risk set of its own jump."""
        exposure = self.sets.while_at_risk(hazard)
        exposure[self.tied_rows] -= hazard_f[self.tied_group]
        return exposure

    def hazard_slope(self, point: Evaluation) -> Floats:
        """Minus the derivative of each jump dL in the coefficients, shaped (columns, jumps)."""
        slope = self.slope(point.jumps, point.s1, point.e1)
        if self.level is not None:
            for column, level in zip(slope, self.level, strict=True):
                column -= level * point.jumps.hazard
        return slope

    def _risk(self, beta: Floats) -> Floats:
        eta = self.z.combine(beta)
        if self.level is not None:
            eta -= beta @ self.level
        if self.offset is not None:
            eta += self.offset
        return np.exp(eta, out=eta)

    def _totals(self, weighted: Floats) -> tuple[Floats, Floats]:
        """S0 at every jump, and E0 at the tied ones."""
        return self.sets.at_risk(weighted), group_sums(self.tied_group, weighted[self.tied_rows], len(self.tied))

    def _loglik(self, beta: Floats, jumps: Jumps) -> float:
        event_z = self._event_z if self.level is None else self._event_z - self.level * self.event_mass.sum()
        return float(beta @ event_z + self._event_offset - jumps.log_denominator.sum())


@dataclass(frozen=True)
class ScoreResiduals:
    """Each row's share of the score (Lin and Wei 1989), held as its parts:

        U_i = z_i (d_i - r_i L_i) - d_i S1(t_i) / S0(t_i) + r_i x the sum of dL S1 / S0 while i is at risk.

    If `jumps` and `martingale` carry a factor g(t), they are the residuals of the terms g(t) z.
    """

    model: PartialLikelihood
    point: Evaluation
    jumps: Jumps
    martingale: Floats

    def columns(self, chosen: Mask) -> Floats:
        """The residuals of some columns, shaped (chosen, rows)."""
        return self._of(self.model.z.columns(chosen), self.point.s1[chosen], self.point.e1[chosen])

    def along(self, directions: Floats) -> Floats:
        """U_i' a for each row a of `directions`, shaped (directions, rows)."""
        return self._of(self.model.z.combine(directions), directions @ self.point.s1, directions @ self.point.e1)

    def _of(self, out: Floats, s1: Floats, e1: Floats) -> Floats:
        """Turn the covariates in `out`, whose sums are `s1` and `e1`, into their residuals."""
        model, point, sets = self.model, self.point, self.model.sets
        slope, event_mean, unused = model.means(self.jumps, s1, e1)
        tied_risk = point.risk[model.tied_rows]
        for j, scores in enumerate(out):
            scores *= self.martingale
            compensation = sets.while_at_risk(slope[j])
            compensation *= point.risk
            scores += compensation
            np.subtract.at(scores, model.events, event_mean[j].take(model.event_jump))
            scores[model.tied_rows] -= tied_risk * unused[j].take(model.tied_group)
        return out

    def by_row(self) -> RowResiduals:
        model = self.model
        slope, event_mean, unused = model.means(self.jumps, self.point.s1, self.point.e1)
        missed = np.zeros(slope.shape[::-1])
        missed[model.tied] = unused.T
        running = np.ascontiguousarray(prefix_sums(slope).T)
        return RowResiduals(self, running, np.ascontiguousarray(event_mean.T), missed)

    def sum_of_squares(self, weight: Floats) -> Floats:
        """The sum of weight x U_i U_i', without an array of rows x columns."""
        model, point, sets, martingale = self.model, self.point, self.model.sets, self.martingale
        total, of_rows = np.zeros((model.z.width, model.z.width)), self.by_row()
        if sets.start is None:
            # A row without an event has U_i = M_i z_i + r_i A_j, where j is its last jump. Expand the square.
            others = np.where(sets.event, 0, weight)
            squares = np.bincount(sets.stop, others * point.risk**2, sets.size + 1)
            used = squares > 0
            place, at_last = np.maximum(np.cumsum(used) - 1, 0).take(sets.stop), of_rows.running[used].T
            if used.any():
                crossed = model.z.grouped(others * martingale * point.risk, place, at_last.shape[1])
                crossed += at_last * (squares[used] / 2)
                half = crossed @ at_last.T
                total = model.z.gram(others * martingale**2) + half + half.T
            listed = model.events[stable_order(model.event_jump)]
        else:
            listed = np.arange(len(weight))
        for block in blocks(len(listed), max(1024, 300_000 // model.z.width)):
            scores = of_rows(listed[block])
            scores *= np.sqrt(weight[listed[block], None])
            total += scores.T @ scores
        return total


@dataclass(frozen=True)
class RowResiduals:
    """Call it with a few rows for their score residuals in all columns, shaped (rows, columns).

    The arrays are shaped (jumps, columns). `running` is A_j, the sum of dL S1 / S0 over the first j jumps, and the
    other two are those of `Denominators.means`.
    """

    residuals: ScoreResiduals
    running: Floats
    event_mean: Floats
    missed: Floats

    def __call__(self, rows: Ints | slice) -> Floats:
        model, sets = self.residuals.model, self.residuals.model.sets
        scores = self.running.take(sets.stop[rows], axis=0)
        if sets.start is not None:
            scores -= self.running.take(sets.start[rows], axis=0)
        events = np.flatnonzero(sets.event[rows])
        jump, risk = sets.stop[rows][events] - 1, self.residuals.point.risk[rows, None]
        scores *= risk
        scores[events] -= self.event_mean.take(jump, axis=0) + risk[events] * self.missed.take(jump, axis=0)
        model.z.take(rows).add_to(scores.T, self.residuals.martingale[rows])
        return scores
