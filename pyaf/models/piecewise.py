"""Proportional hazards with a baseline that is constant within each cell (a stratum and an interval).

The likelihood is that of a Poisson regression on split follow-up, but nothing is split. For given coefficients
the rate of a cell is D / S0, its events over its sum of risk score x time at risk, so Newton's method runs on the
coefficients alone, and every sum over cells takes one pass over the rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from pyaf.data.formula.design import Predictors
from pyaf.data.outcomes import FollowUp
from pyaf.errors import DataError
from pyaf.numerics.arrays import Floats, Ints, Mask, covering_sums, gram, window_sums
from pyaf.numerics.newton import Control, Maximum, maximise


@dataclass(frozen=True)
class Cells:
    """Where rows are at risk. Cell s J + j is interval j of J in stratum s; intervals include their right end.

    A row's route is part of one cell (the head), all of the cells from a start up to a stop, and part of the cell
    at the stop (the tail). Many rows share a route, so `parts` holds, for each row under its route, a 1, its tail
    and, under delayed entry, its head. It is shaped (rows, 2 or 3 x routes).
    """

    widths: Floats
    start: Ints  # by route
    stop: Ints  # by route
    parts: sparse.csr_array
    last: Ints  # by row: the cell in which it ends
    event: Mask

    @classmethod
    def of(cls, follow_up: FollowUp, breaks: Floats, stratum: Ints | None, strata: int) -> Cells:
        """Follow-up outside the breaks is left out."""
        count, entry = len(breaks) - 1, follow_up.entry
        position = np.searchsorted(breaks, follow_up.exit * (1 - 1e-13))  # 0.1 + 0.2 lies on the break 0.3
        event = follow_up.event & (position <= count) & ((position > 0) | (breaks[0] == 0))
        last = np.clip(position - 1, 0, count - 1)
        exit = np.clip(follow_up.exit, breaks[0], breaks[-1])
        widths, cell = np.tile(np.diff(breaks), strata), last if stratum is None else last + stratum * count
        lengths = [np.ones(len(exit)), exit - breaks[last]]
        if entry is None:
            route, stop = cell, np.arange(len(widths))
            start = stop - stop % count
        else:
            entry = np.clip(entry, breaks[0], exit)
            first = np.minimum(np.searchsorted(breaks, entry * (1 + 1e-13), "right") - 1, last)
            crosses = first < last
            lengths[1:] = np.where(crosses, lengths[1], exit - entry), (breaks[first + 1] - entry) * crosses
            route, keys = pd.factorize(cell * count + (last - first - crosses))
            stop, start = keys // count, keys // count - keys % count
        columns = np.stack([route + k * len(stop) for k in range(len(lengths))], axis=1).ravel()
        rows = np.arange(0, len(columns) + 1, len(lengths))
        shape = len(exit), len(lengths) * len(stop)
        return cls(
            widths, start, stop, sparse.csr_array((np.stack(lengths, 1).ravel(), columns, rows), shape), cell, event
        )

    def sums(self, values: Floats) -> Floats:
        """For each cell, the sum over rows of value x time at risk in it."""
        size, (whole, tail, *head) = len(self.widths), (self._by_route @ values).reshape(-1, len(self.stop))
        total = covering_sums(whole, self._late, self.stop, size) * self.widths + np.bincount(self.stop, tail, size)
        return total + np.bincount(self.start, head[0], size + 1)[1:] if head else total

    def integrals(self, rates: Floats) -> Floats:
        """For each row, the sum over cells of rate x time at risk in it."""
        whole = window_sums(rates * self.widths, self._late, self.stop)
        return self.parts @ np.concatenate([whole, rates[self.stop], rates[self.start - 1]])[: self.parts.shape[1]]

    @cached_property
    def _late(self) -> Ints | None:
        return self.start if self.start.any() else None

    @cached_property
    def _by_route(self) -> sparse.csc_array:
        return self.parts.T


@dataclass(frozen=True)
class _Point:
    loglik: float
    score: Floats
    information: Floats
    risk: Floats
    rate: Floats
    mean: Floats
    expected: Floats


@dataclass(frozen=True)
class PiecewiseFit:
    """The hazard of a row is `rate[cell] * risk[row]`; both refer to covariates at their `centre`.

    A cell without events has the rate 0, the limit of its estimate. `mean` is minus the derivative of a log rate
    in the coefficients. A gradient is a pair: the derivatives of some estimate in the log rates, and in the
    coefficients.
    """

    maximum: Maximum
    cells: Cells
    centre: Floats
    offset_centre: float
    z: Floats  # (columns, rows)
    risk: Floats
    expected: Floats  # by row: its cumulative hazard
    events: Floats  # by cell, weighted
    rate: Floats
    mean: Floats  # (columns, cells)

    def risk_scores(self, predictors: Predictors) -> Floats:
        beta = self.maximum.parameters
        offset = 0 if predictors.offset is None else predictors.offset - self.offset_centre
        with np.errstate(over="ignore"):
            return np.exp(predictors.x @ beta + (offset - self.centre @ beta))

    @cached_property
    def coefficient_influence(self) -> Floats:
        """Each row's influence on the coefficients, shaped (rows, columns): V times the integral of (z - mean) dM."""
        covariance, residual = self.maximum.covariance, self.cells.event - self.expected
        influence = covariance @ self.z
        for column, mean in zip(influence, covariance @ self.mean, strict=True):
            column *= residual
            column -= self._martingale(mean)
        return influence.T

    def influence(self, by_rate: Floats, by_coefficient: Floats) -> Floats:
        """Each row's influence on an estimate with this gradient."""
        own = self._martingale(_ratio(by_rate, self.events))
        return own + self.coefficient_influence @ (by_coefficient - self.mean @ by_rate)

    def whitened(self, by_rate: Floats, by_coefficient: Floats) -> Floats:
        """One term per parameter, whose squares add up to the model-based variance g' V g of the estimate.

        At fixed coefficients the log rates are independent, each with variance 1 / D.
        """
        return np.concatenate(
            [_ratio(by_rate, np.sqrt(self.events)), (by_coefficient - self.mean @ by_rate) @ self._root]
        )

    @cached_property
    def _root(self) -> Floats:
        scale = np.sqrt(np.abs(np.diag(self.maximum.covariance)))
        values, vectors = np.linalg.eigh(_ratio(self.maximum.covariance, np.outer(scale, scale)))
        return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))

    def _martingale(self, values: Floats) -> Floats:
        """For each row, the sum over cells of value x (observed - expected events)."""
        total = self.cells.integrals(-values * self.rate)
        total *= self.risk
        rows, cells = self._event_cells
        total[rows] += values[cells]
        return total

    @cached_property
    def _event_cells(self) -> tuple[Ints, Ints]:
        rows = np.flatnonzero(self.cells.event)
        return rows, self.cells.last[rows]


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom == 0, np.inf, bottom)


def fit_piecewise(cells: Cells, predictors: Predictors, mass: Floats) -> PiecewiseFit:
    """Maximise the profile log-likelihood, sum of d (z'b + offset) less the sum over cells of D log S0.

    `mass` is each row's weight times its count. Every cell with an event must have some time at risk.
    """
    centre = mass @ predictors.x / mass.sum()
    z = predictors.x.T - centre[:, None]
    offset_centre = 0.0 if predictors.offset is None else float(mass @ predictors.offset / mass.sum())
    offset = np.zeros(1) if predictors.offset is None else predictors.offset - offset_centre
    if np.abs(offset).max() > 300:
        raise DataError("The offset is too large to be a log hazard ratio. Take its logarithm, or change its unit.")
    observed = mass * cells.event
    events = np.bincount(cells.last, observed, len(cells.widths))
    used = events > 0
    person_time = cells.sums(mass)[used]  # makes the stopping rule free of the time unit

    def evaluate(beta: Floats) -> _Point:
        eta = beta @ z + offset
        risk = np.exp(eta)
        weighted = mass * risk
        s0 = cells.sums(weighted) * used
        mean = _ratio(np.reshape([cells.sums(column * weighted) for column in z], (len(z), len(s0))), s0)
        rate = _ratio(events, s0)
        expected = risk * cells.integrals(rate)
        fitted = mass * expected
        information = gram(z, fitted) - (mean * events) @ mean.T
        loglik = observed @ eta - events[used] @ (np.log(s0[used] / person_time) + 1)
        return _Point(float(loglik), z @ (observed - fitted), information, risk, rate, mean, expected)

    # The second term judges a column that only rounding keeps from being constant.
    size = (np.einsum("ji,ji->j", z, z) / len(mass) + 1e-14 * centre**2) * events.sum()
    maximum, point = maximise(evaluate, np.zeros(len(z)), Control(1e-11), np.ptp(z, axis=1), size)
    if maximum.diverging.any():
        maximum = replace(maximum, eventless=predictors.eventless(cells.event))
    return PiecewiseFit(
        maximum, cells, centre, offset_centre, z, point.risk, point.expected, events, point.rate, point.mean
    )
