"""The generalised linear model on arrays: binomial, Poisson or Gaussian, with weights and an offset."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.errors import DataError, ModelError
from pyaf.models.families import Family, find_family
from pyaf.numerics.arrays import Floats, blocks
from pyaf.numerics.matrix import ModelMatrix
from pyaf.numerics.matrix_blocks import Dense, dense_columns
from pyaf.numerics.newton import Control, Maximum, find_aliased, invert, maximise

BLOCK = 8192


@dataclass(frozen=True)
class Evaluation:
    """A log-likelihood with its first derivative and minus its second."""

    loglik: float
    score: Floats
    information: Floats


@dataclass(frozen=True)
class GlmFit:
    """A fitted model. Nothing by row includes the row's weight: an influence is the derivative in that weight.

    `maximum.covariance` is the inverse observed information, with a dispersion of 1 in every family, and
    `maximum.loglik` is minus half the deviance.
    """

    family: Family
    maximum: Maximum
    predictors: Predictors
    eta: Floats
    residual: Floats  # dl/d(eta), which is y - mean under a canonical link
    curvature: Floats  # minus the derivative of `residual` in eta

    @property
    def coefficients(self) -> Floats:
        return self.maximum.parameters

    @property
    def mean(self) -> Floats:
        return self.family.link.mean(self.eta)

    @property
    def scores(self) -> Floats:
        """Each row's score, shaped (rows, columns)."""
        return (self.predictors.x.T * self.residual).T

    def influence(self, gradient: Floats | None = None) -> Floats:
        """Each row's influence on the coefficients (rows, columns), or on `coefficients @ gradient`."""
        direction = self.maximum.covariance if gradient is None else self.maximum.covariance @ gradient
        return (self.predictors.combine(direction).T * self.residual).T

    def predict(self, predictors: Predictors) -> tuple[Floats, Floats]:
        """The means of any rows, and their derivatives in the linear predictor."""
        eta = linear_predictor(predictors, self.coefficients)
        with np.errstate(over="ignore"):
            return self.family.link.mean(eta), self.family.link.slope(eta)


def linear_predictor(predictors: Predictors, coefficients: Floats) -> Floats:
    eta = predictors.x @ coefficients
    return eta if predictors.offset is None else eta + predictors.offset


@dataclass(frozen=True)
class Centred:
    """The columns less their means, if the first is an intercept. That keeps the information well conditioned.

    The columns of a factor that is kept as codes stay as they are.
    """

    matrix: ModelMatrix
    centre: Floats
    size: Floats  # the mean square that a column's information is judged against
    reach: Floats  # how far a unit change in each coefficient can move a linear predictor
    intercept: bool

    @classmethod
    def of(cls, x: ModelMatrix | Floats) -> Centred:
        """A dense `x` is shaped (rows, columns)."""
        x = x if isinstance(x, ModelMatrix) else ModelMatrix.of(x.T)
        intercept = bool(x.width and (x.column(0) == 1).all())
        columns, factors = dense_columns(x.blocks), x.indicators
        positions = np.array([j for j, _ in columns], np.intp)
        z = np.array([column for _, column in columns], float).reshape(len(columns), x.rows)
        centre, size, reach = np.zeros(x.width), np.empty(x.width), np.ones(x.width)
        if intercept:
            centre[positions] = np.where(positions > 0, z.mean(axis=1), 0)
            z -= centre[positions, None]
        size[positions] = np.einsum("ji,ji->j", z, z) / x.rows
        reach[positions] = z.max(axis=1, initial=0) - z.min(axis=1, initial=0)
        for factor in factors:
            size[factor.positions] = np.bincount(factor.codes, minlength=factor.levels)[1:] / x.rows
        # The second term judges a column that only rounding keeps from being constant.
        size += 1e-14 * centre**2
        return cls(ModelMatrix([Dense(positions, z), *factors], x.rows), centre, size, reach, intercept)

    @cached_property
    def z(self) -> Floats:
        """The columns written out, shaped (columns, rows)."""
        return self.matrix.dense()

    @property
    def back(self) -> Floats:
        """The matrix of `original`."""
        return self.original(np.eye(len(self.centre)))

    def original(self, coefficients: Floats) -> Floats:
        """Coefficients (on the first axis) of the centred columns as those of the original ones."""
        restored = coefficients.copy()
        if self.intercept:
            restored[0] -= self.centre @ coefficients
        return restored

    def restore(self, maximum: Maximum) -> Maximum:
        """A maximum in terms of the original columns."""
        diverging = maximum.diverging.copy()
        if self.intercept and diverging[1:].any():
            diverging[0] = False  # the centred intercept follows any other coefficient to infinity
        covariance = self.original(maximum.covariance)
        if self.intercept:
            covariance[:, 0] -= covariance @ self.centre
        return replace(
            maximum,
            parameters=self.original(maximum.parameters),
            covariance=covariance,
            null_space=self.original(maximum.null_space),
            diverging=diverging,
        )


def fit_glm(
    y: Floats,
    predictors: Predictors,
    mass: Floats | None = None,
    *,
    family: str = "binomial",
    link: str | None = None,
    control: Control | None = None,
) -> GlmFit:
    """Solve sum_i mass_i x_i dl_i/d(eta) = 0. `mass` is weight times count; a binomial `y` may be a proportion.

    Pass the result's `maximum` to `check_fit`, which reports aliased and infinite coefficients.
    """
    model, y = find_family(family, link), np.asarray(y, float)
    mass = np.ones(len(y)) if mass is None else mass
    check_outcome(y, model)
    columns = Centred.of(predictors.matrix)
    z, offset = columns.matrix, predictors.offset
    parts = [(rows, z.take(rows)) for rows in blocks(len(y), max(BLOCK, 4 * z.width**2))]
    # As in R, the stopping rule sees the deviance plus a little, so that it also ends a perfect fit.
    margin = 0.05 * mass.mean()
    ceiling = mass @ model.saturated(y) + margin

    def evaluate(beta: Floats) -> Evaluation:
        loglik, score, information = -ceiling, np.zeros(z.width), None
        for rows, part in parts:
            eta, weight = part.combine(beta), mass[rows]
            own, residual, curvature = model.terms(y[rows], eta if offset is None else eta + offset[rows])
            loglik += weight @ own
            score += part.sums(weight * residual)
            squares = part.gram(weight * curvature)
            information = squares if information is None else information + squares
        assert information is not None
        return Evaluation(loglik, score, information)

    mean = np.array(mass @ y / mass.sum())
    start = _start(columns, offset, mass, mean, model)
    size = columns.size * mass.sum() * model.link.slope(model.link.predictor(mean)) ** 2 / model.variance(mean)
    with np.errstate(all="ignore"):
        if model.bounded and not np.isfinite(evaluate(start).loglik):
            raise _out_of_range(model)
        maximum, last = maximise(evaluate, start, control or Control(1e-11), columns.reach, size)
    # Where a group has only cases, the log-binomial likelihood rises in a straight line, which looks like aliasing.
    rising = np.abs(last.score @ maximum.null_space) > 1e-6 * np.sqrt(size * mass.mean()) @ np.abs(maximum.null_space)
    maximum = replace(columns.restore(maximum), loglik=maximum.loglik + margin)
    if maximum.diverging.any():
        maximum = replace(maximum, eventless=predictors.eventless(y > 0))
    if z.indicators:  # without writing the factors out
        eta = predictors.combine(maximum.parameters) + (0 if offset is None else offset)
    else:
        eta = linear_predictor(predictors, maximum.parameters)
    if model.bounded:
        with np.errstate(over="ignore"):
            risk = model.link.mean(eta)
        if rising.any() or risk.max() > 1 - 1e-10 or risk.min() < 0:
            raise _out_of_range(model)
    return GlmFit(model, maximum, predictors, eta, *model.terms(y, eta)[1:])


def check_outcome(y: Floats, family: Family) -> None:
    """Refuse an outcome outside the family's range, or one that leaves nothing to fit."""
    if not np.isfinite(y).all():
        raise DataError("The outcome is infinite in some rows. Correct them, or set them to missing.")
    if family.name == "gaussian":
        return
    low, high = y.min(), y.max()
    if low < 0 or (family.name == "binomial" and high > 1):
        allowed = "0 or 1" if family.name == "binomial" else "0 or more"
        raise DataError(f"The outcome of a {family.name} model must be {allowed}, not {low if low < 0 else high:g}.")
    if high == 0 or (family.name == "binomial" and low == 1):
        found = "no cases" if high == 0 else "only cases"
        raise DataError(f"There are {found} in the {len(y):,} rows used. Check the coding of the outcome.")


def _out_of_range(family: Family) -> ModelError:
    return ModelError(
        f"The binomial model with the {family.link.name} link has no maximum with every risk between 0 and 1. "
        "Use a logistic or a Poisson model, or simplify this one."
    )


def _start(columns: Centred, offset: Floats | None, mass: Floats, mean: Floats, family: Family) -> Floats:
    """Coefficients that give everybody about the mean outcome."""
    level, z = float(family.link.predictor(mean)), columns.matrix
    if offset is not None:
        if family.link.name != "identity" and np.ptp(offset) > 200:
            raise DataError("The offset is too large for the scale of the link. For person-time write offset(log(t)).")
        if family.name == "poisson":
            level -= offset.max() + np.log(np.average(np.exp(offset - offset.max()), weights=mass))
        else:
            level -= offset.max() if family.bounded else np.average(offset, weights=mass)
    if columns.intercept:
        return level * np.eye(1, z.width)[0]
    ones = np.ones(z.rows)
    gram = z.gram(ones)
    return level * invert(gram, find_aliased(gram, np.diag(gram))) @ z.sums(ones)
