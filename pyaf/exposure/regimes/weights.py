"""Pooled logistic models of the exposure and of censoring, and the weights that are products of their chances."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy.special import log_expit

from pyaf.data.formula.design import Predictors
from pyaf.errors import ModelError
from pyaf.exposure.regimes.periods import Block, Periods
from pyaf.inference.stacking import Equations
from pyaf.models.glm import fit_glm
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.numerics.matrix import ModelMatrix
from pyaf.numerics.matrix_blocks import Indicators
from pyaf.numerics.newton import Maximum

_ROUNDING = 1e-8  # by which the weights of two people with the same history can differ


@dataclass(frozen=True, eq=False)
class Chances:
    """A logistic model of what happened in some rows. In the other rows it was certain.

    `log_chance` is that of what happened, and its derivative in the coefficients is `residual` times the row of
    `matrix`. What happens `last` in a period, as censoring does, enters the weights only from the next period on.
    """

    periods: Periods
    matrix: ModelMatrix
    covariance: Floats
    log_chance: Floats
    residual: Floats
    last: bool
    maximum: Maximum | None = None

    @classmethod
    def logistic(
        cls, periods: Periods, happened: Mask, rows: Mask, predictors: Predictors, option: str, *, last: bool
    ) -> Chances:
        """Infinite and aliased coefficients do no harm in themselves: only the chances count, and they are checked."""
        fit = fit_glm(happened[rows], predictors if rows.all() else predictors[rows], periods.mass[rows])
        if not fit.maximum.converged and not fit.maximum.diverging.any():
            raise ModelError(f"The fit of {option} did not converge. Look for extreme values, or simplify it.")
        log_chance, residual = np.zeros(len(rows)), np.zeros(len(rows))
        log_chance[rows] = log_expit(np.where(happened[rows], fit.eta, -fit.eta))
        residual[rows] = fit.residual
        return cls(periods, predictors.matrix, fit.maximum.covariance, log_chance, residual, last, fit.maximum)

    @classmethod
    def shares(cls, periods: Periods, happened: Mask, rows: Mask, exposed: Mask, *, last: bool) -> Chances:
        """The share to whom it happened, by period and `exposed`: a saturated model, which needs no iteration."""
        cell = 2 * periods.period + exposed
        total = np.bincount(cell, periods.mass * rows)
        share = np.bincount(cell, periods.mass * (rows & happened)) / np.where(total > 0, total, 1)
        residual, information = rows * (happened - share[cell]), total * share * (1 - share)
        varies = information > 0
        columns = Indicators(np.arange(varies.sum()), (np.cumsum(varies) * varies)[cell])
        matrix = ModelMatrix([columns], len(cell))
        return cls(periods, matrix, np.diag(1 / information[varies]), np.log1p(-np.abs(residual)), residual, last)

    @cached_property
    def log_product(self) -> Floats:
        """The logarithm of the chance of the person's history, as far as it enters each row's weight."""
        return self.periods.so_far(self.log_chance, current=not self.last)

    def log_product_slope(self, block: Block) -> Floats:
        scores = self.matrix.take(block.rows).dense() * self.residual[block.rows]
        return block.so_far(scores, current=not self.last)

    @cached_property
    def equations(self) -> Equations:
        scores = self.matrix.grouped(self.residual, self.periods.person, self.periods.frame.sample.size).T
        covariance = self.covariance  # a function that held `self` would keep all its arrays alive in a circle
        return Equations(lambda gradient: scores @ (covariance @ gradient))


@dataclass(frozen=True)
class Weights:
    """Each row's product of the `numerators`' chances over that of the `denominators`'; 0 in the rows not used.

    A weight that is `capped` no longer moves with the models.
    """

    periods: Periods
    values: Floats
    denominators: Sequence[Chances]
    numerators: Sequence[Chances]
    capped: Mask | None = None

    @classmethod
    def of(
        cls,
        periods: Periods,
        denominators: Sequence[Chances],
        numerators: Sequence[Chances] = (),
        used: Mask | bool = True,
    ) -> Weights:
        logarithm = np.zeros(len(periods.period))
        for model in denominators:
            logarithm -= model.log_product
        for model in numerators:
            logarithm += model.log_product
        np.copyto(logarithm, -np.inf, where=np.logical_not(used))
        return cls(periods, np.exp(logarithm, out=logarithm), denominators, numerators)

    def truncated(self, share: float) -> Weights:
        """Cap the weights at the quantiles `share` and 1 - `share` of those in use."""
        used = self.values > 0
        low, high = self.limits(share)
        capped = used & ((self.values < low * (1 - _ROUNDING)) | (self.values > high * (1 + _ROUNDING)))
        return replace(self, values=used * np.clip(self.values, low, high), capped=capped)

    def limits(self, share: float) -> Floats:
        used: Ints = np.flatnonzero(self.values)
        used = used[np.argsort(self.values[used])]
        passed = np.cumsum(self.periods.mass[used])
        return self.values[used[np.searchsorted(passed, np.array([share, 1 - share]) * passed[-1])]]

    def slopes(self, total: Callable[[Block, Floats], Floats]) -> list[tuple[Equations, Floats]]:
        """For each model, the sum over the blocks of a linear `total` of d log(weight) / d coefficients.

        That derivative is shaped (coefficients, the block's rows).
        """

        def of_block(model: Chances, block: Block) -> Floats:
            slope = model.log_product_slope(block)
            return total(block, slope if self.capped is None else slope * ~self.capped[block.rows])

        return [
            (model.equations, sign * reduce(np.add, (of_block(model, block) for block in self.periods.blocks)))
            for sign, models in ((-1, self.denominators), (1, self.numerators))
            for model in models
            if model.matrix.width
        ]
