"""Instrumental-variable estimators, as estimating equations that rest on fitted regressions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pyaf.models.glm import GlmFit
from pyaf.numerics.arrays import Floats
from pyaf.numerics.newton import find_aliased, invert

# In units that move the largest causal effect in the data by 1.
_STARTS = (0, *(sign * size for size in range(1, 11) for sign in (-1, 1)))
_SCAN = np.arange(-10, 10.25, 0.5)


@dataclass(frozen=True)
class Stage:
    """A fitted regression, without its aliased columns. `residual` and `curvature` include the row's mass."""

    coefficients: Floats
    covariance: Floats
    x: Floats
    eta: Floats
    mean: Floats
    slope: Floats
    residual: Floats
    curvature: Floats

    @classmethod
    def of(cls, fit: GlmFit, mass: Floats) -> Stage:
        kept = ~fit.maximum.aliased
        covariance, x = fit.maximum.covariance[np.ix_(kept, kept)], fit.predictors.x[:, kept]
        mean, slope = fit.predict(fit.predictors)
        return cls(
            fit.coefficients[kept], covariance, x, fit.eta, mean, slope, mass * fit.residual, mass * fit.curvature
        )

    @property
    def scores(self) -> Floats:
        return self.x * self.residual[:, None]


@dataclass(frozen=True)
class Outcome:
    """The outcome on the scale of the causal model: logit with an `association` model, else log unless `additive`."""

    y: Floats
    association: Stage | None = None
    additive: bool = False

    def without(self, effect: Floats) -> tuple[Floats, Floats]:
        """y exp(-effect), expit(the association model's predictor - effect) or y - effect; and minus its derivative."""
        if self.association is not None:
            free = special.expit(self.association.eta - effect)
            return free, free * (1 - free)
        if self.additive:
            return self.y - effect, np.ones_like(effect)
        free = self.y * np.exp(-effect)
        return free, free


@dataclass(frozen=True)
class Solution:
    """The root of sum_i scores_i = 0. `jacobian` is the derivative of that sum in the parameters, and `cross` its
    derivative in the coefficients of each of `stages`.
    """

    parameters: Floats
    scores: Floats
    jacobian: Floats
    stages: Sequence[Stage]
    cross: Sequence[Floats]
    other_roots: bool = False

    @cached_property
    def contributions(self) -> Floats:
        """Each row's mass times its influence on the parameters: -J^-1 (Q_i + sum over stages of J_s V_s U_si)."""
        parts = [stage.scores @ (stage.covariance @ c.T) for stage, c in zip(self.stages, self.cross, strict=True)]
        return -np.linalg.solve(self.jacobian, sum(parts, self.scores).T).T


def g_estimate(
    outcome: Outcome,
    structural: Floats,
    known: Floats | float,
    fitted: Sequence[tuple[Stage, Floats]],
    mass: Floats,
) -> Solution | None:
    """Solve sum_i mass_i index_i y0_i = 0, where y0 lacks the effect `structural @ psi`. None without a root.

    The index (rows, parameters) is `known` plus each fitted stage's mean times its loading: for an instrument z
    and modifiers m, z m and -m. Its expectation given the covariates is 0 (Robins 1994; Vansteelandt and
    Goetghebeur 2003 for the logit link).
    """
    index = mass[:, None] * (known + sum(stage.mean[:, None] * loading for stage, loading in fitted))
    reach = np.abs(structural).max(axis=0)
    root = _find_root(outcome, structural / reach, index) if reach.all() else None
    if root is None:
        return None
    psi = root / reach
    free, slope = outcome.without(structural @ psi)
    stages = [stage for stage, _ in fitted]
    cross = [(loading.T * (mass * free * stage.slope)) @ stage.x for stage, loading in fitted]
    if (association := outcome.association) is not None:
        stages, cross = [*stages, association], [*cross, (index.T * slope) @ association.x]
    others = False
    if len(psi) == 1:
        sums = [index[:, 0] @ outcome.without(structural[:, 0] * at / reach)[0] for at in _SCAN]
        others = int(np.count_nonzero(np.diff(np.array(sums) > 0))) > 1
    return Solution(psi, index * free[:, None], -(index.T * slope) @ structural, stages, cross, others)


def _find_root(outcome: Outcome, structural: Floats, index: Floats) -> Floats | None:
    """Newton's method from 0, then from further out.

    A root is where the step vanishes. The sum alone can also fade on the way to an infinite effect.
    """
    spread = np.sqrt((index**2).sum(axis=0))

    def equations(psi: Floats) -> tuple[Floats, Floats]:
        free, slope = outcome.without(structural @ psi)
        return free @ index / spread, (index.T * slope) @ structural / spread[:, None]

    with np.errstate(all="ignore"):
        for start in _STARTS:
            psi = np.full(structural.shape[1], float(start))
            value, slope = equations(psi)
            for _ in range(40):
                if not np.isfinite(slope).all() or np.linalg.cond(slope) > 1e13:
                    break
                step = np.linalg.solve(slope, value)
                if (length := np.abs(step).max()) < 1e-8 * (1 + outcome.additive * np.abs(psi).max()):
                    return psi + step
                for shrink in (1 if outcome.additive else min(1, 5 / length)) * 0.25 ** np.arange(6):
                    trial = equations(psi + shrink * step)
                    if np.abs(np.linalg.solve(slope, trial[0])).max() < length:
                        break
                else:
                    break
                psi, (value, slope) = psi + shrink * step, trial
    return None


def two_stage(second: Stage, first: Sequence[tuple[Stage, Floats]]) -> Solution:
    """The second stage's score equations. Each first stage comes with the derivative of the second's design
    (rows, columns) in its fitted mean, through which it moves both the design and the linear predictor.
    """
    cross = []
    for stage, change in first:
        moved = (
            change * second.residual[:, None] - second.x * (second.curvature * (change @ second.coefficients))[:, None]
        )
        cross.append((moved.T * stage.slope) @ stage.x)
    information = invert(second.covariance, np.zeros(len(second.coefficients), bool))
    return Solution(second.coefficients, second.scores, -information, [stage for stage, _ in first], cross)


def instrument_strength(exposures: Floats, instruments: Floats, covariates: Floats, mass: Floats, size: float) -> float:
    """The F statistic of the instruments in a linear regression of the exposure, given the covariates.

    With several exposures it is that of their worst predicted combination (Cragg and Donald 1993). It is 0 if
    the instruments cannot tell the exposures apart. `size` is the number of people.
    """
    columns = np.column_stack([covariates, instruments, exposures])
    columns -= mass @ columns / mass.sum()
    gram, own = (columns.T * mass) @ columns, slice(-exposures.shape[1], None)
    aliased, position = find_aliased(gram, np.diag(gram)), np.arange(len(gram))

    def unexplained(first: int) -> tuple[Floats, int]:
        left_out = aliased | (position >= first)
        return gram[own, own] - gram[own] @ invert(gram, left_out) @ gram[:, own], int((~left_out).sum())

    (before, fewer), (after, more) = unexplained(covariates.shape[1]), unexplained(len(gram) - exposures.shape[1])
    if more - fewer < exposures.shape[1] or find_aliased(before, np.diag(gram)[own]).any():
        return 0.0
    left = max(float(np.linalg.eigvals(np.linalg.solve(before, after)).real.max()), 1e-12)
    return max(1 / left - 1, 0) * max(size - more - 1, 1) / (more - fewer)
