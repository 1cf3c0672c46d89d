"""The weighted Aalen-Johansen incidence over periods.

With R_k the weight at risk in period k, h_1k the weighted share that has the event, and h_k the share that has any,

    S_k = product over m <= k of (1 - h_m),    F(t) = sum over k <= t of S_(k-1) h_1k.

A unit of the weight of a row in period k <= t moves F(t) by

    [S_(k-1) (dN_1 - h_1k) - (F(t) - F(k)) (dN - h_k) / (1 - h_k)] / R_k  =  u - F(t) v.

Neither u nor v depends on t, so running sums of them serve every time.
"""

from __future__ import annotations

import numpy as np

from pyaf.exposure.regimes.weights import Weights
from pyaf.inference.stacking import stacked_influence
from pyaf.numerics.arrays import Floats


class WeightedIncidence:
    """`values` has F at the end of each period, for the people flagged in `who`; NaN once none of them is at risk."""

    def __init__(self, weights: Weights, who: Floats | None) -> None:
        self._periods = periods = weights.periods
        weight = weights.values if who is None else weights.values * who[periods.person]
        period, ended, mass = periods.period, periods.event | periods.competing, weight * periods.mass
        at_risk = periods.sums(mass)
        per_unit = 1 / np.where(at_risk > 0, at_risk, np.inf)
        hazard, staying = periods.sums(mass * periods.event) * per_unit, periods.sums(mass * ~ended) * per_unit
        survival_before = np.append(1, np.cumprod(staying)[:-1])
        risk = np.cumsum(survival_before * hazard)
        self.values = np.where(at_risk > 0, risk, np.nan)

        v = weight * (staying[period] - ~ended) * (per_unit / np.where(staying > 0, staying, np.inf))[period]
        u = weight * (periods.event - hazard[period]) * (survival_before * per_unit)[period] + risk[period] * v
        self._own = periods.so_far(u), periods.so_far(v)
        u *= periods.mass
        v *= periods.mass
        self._slopes = weights.slopes(lambda slope: np.cumsum([periods.sums(u * slope), periods.sums(v * slope)], 1))

    def influence(self, period: int) -> Floats:
        """Each person's influence on F at the end of a period, directly and through the models of the weights."""
        rows, (u, v), risk = self._periods.rows_at(period), self._own, self.values[period]
        gradients = [(model, slope[:, 0, [period]] - risk * slope[:, 1, [period]]) for model, slope in self._slopes]
        return stacked_influence((u[rows] - risk * v[rows])[:, None], gradients)[:, 0]
