"""The weighted Aalen-Johansen incidence over periods.

With R_k the weight at risk in period k, h_1k the weighted share that has the event, and h_k the share that has any,

    S_k = product over m <= k of (1 - h_m),    F(t) = sum over k <= t of S_(k-1) h_1k.

A unit of the weight of a row in period k <= t moves F(t) by

    [S_(k-1) (dN_1 - h_1k) - (F(t) - F(k)) (dN - h_k) / (1 - h_k)] / R_k  =  u - F(t) v.

Neither u nor v depends on t, so running sums of them serve every time.
"""

from __future__ import annotations

import numpy as np

from pyaf.exposure.regimes.periods import Block
from pyaf.exposure.regimes.weights import Weights
from pyaf.inference.stacking import stacked_influence
from pyaf.numerics.arrays import Floats

# dN_1 and dN of a row that ends in no event, in the event, and in a competing one.
_THE_EVENT, _ANY_EVENT = np.array([0, 1, 0]), np.array([0, 1, 1])


class WeightedIncidence:
    """`values` has F at the end of each period, for the people flagged in `who`; NaN once none of them is at risk."""

    def __init__(self, weights: Weights, who: Floats | None) -> None:
        self._periods = periods = weights.periods
        weight = weights.values if who is None else weights.values * who[periods.person]
        ending = periods.event + 2 * periods.competing.astype(np.intp)  # 0 for neither
        cell = 3 * periods.period + ending
        counts = np.bincount(cell, weight * periods.mass, 3 * len(periods.ends)).reshape(-1, 3)
        at_risk = counts.sum(axis=1, keepdims=True)
        per_unit = 1 / np.where(at_risk > 0, at_risk, np.inf)
        staying, hazard = counts[:, [0]] * per_unit, counts[:, [1]] * per_unit
        survival_before = np.append(1, np.cumprod(staying)[:-1])[:, None]
        risk = np.cumsum(survival_before * hazard, axis=0)
        self.values = np.where(at_risk > 0, risk, np.nan)[:, 0]

        v = per_unit * (_ANY_EVENT - (1 - staying)) / np.where(staying > 0, staying, np.inf)
        u = per_unit * survival_before * (_THE_EVENT - hazard) + risk * v
        by_cell = np.array([u.ravel(), v.ravel()])

        def terms(block: Block) -> Floats:
            """The terms u and v of some rows, times their weights."""
            return by_cell.take(cell[block.rows], axis=1) * weight[block.rows]

        def total(block: Block, slope: Floats) -> Floats:
            return np.array([block.sums(slope, term * periods.mass[block.rows]) for term in terms(block)])

        self._own = np.empty((2, len(cell)))
        for block in periods.blocks:
            self._own[:, block.rows] = block.so_far(terms(block))
        self._slopes = [(model, np.cumsum(slopes, axis=-1)) for model, slopes in weights.slopes(total)]

    def influence(self, period: int) -> Floats:
        """Each person's influence on F at the end of a period, directly and through the models of the weights."""
        rows, (u, v), risk = self._periods.rows_at(period), self._own, self.values[period]
        gradients = [(model, of_u[:, [period]] - risk * of_v[:, [period]]) for model, (of_u, of_v) in self._slopes]
        return stacked_influence((u[rows] - risk * v[rows])[:, None], gradients)[:, 0]
