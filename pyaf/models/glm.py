"""The generalised linear model on arrays: binomial, Poisson or Gaussian, with weights and an offset."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.errors import DataError, ModelError
from pyaf.models.families import Family, find_family
from pyaf.numerics.arrays import Floats, blocks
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
        return ((direction.T @ self.predictors.x.T) * self.residual).T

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
    """Columns `z` (columns, rows) with their means taken out if the first is an intercept, which keeps the
    information well conditioned. The coefficients of the original columns are `back @` those of `z`.
    """

    z: Floats
    back: Floats
    size: Floats  # the mean square that a column's information is judged against
    intercept: bool

    @classmethod
    def of(cls, x: Floats) -> Centred:
        intercept = bool(x.shape[1] and (x[:, 0] == 1).all())
        centre, back = np.zeros(x.shape[1]), np.eye(x.shape[1])
        if intercept:
            centre[1:] = x[:, 1:].mean(axis=0)
            back[0] -= centre
        z = np.subtract(x.T, centre[:, None], order="C")
        # The second term judges a column that only rounding keeps from being constant.
        return cls(z, back, np.einsum("ji,ji->j", z, z) / len(x) + 1e-14 * centre**2, intercept)

    @property
    def reach(self) -> Floats:
        """How far a unit change in each coefficient can move a linear predictor."""
        return self.z.max(axis=1, initial=0) - self.z.min(axis=1, initial=0)

    def restore(self, maximum: Maximum) -> Maximum:
        """A maximum in terms of the original columns."""
        diverging = maximum.diverging.copy()
        if self.intercept and diverging[1:].any():
            diverging[0] = False  # the centred intercept follows any other coefficient to infinity
        return replace(
            maximum,
            parameters=self.back @ maximum.parameters,
            covariance=self.back @ maximum.covariance @ self.back.T,
            null_space=self.back @ maximum.null_space,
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
    columns = Centred.of(predictors.x)
    z, offset = columns.z, predictors.offset
    # As in R, the stopping rule sees the deviance plus a little, so that it also ends a perfect fit.
    margin = 0.05 * mass.mean()
    ceiling = mass @ model.saturated(y) + margin

    def evaluate(beta: Floats) -> Evaluation:
        loglik, score, information = -ceiling, np.zeros(len(z)), np.zeros((len(z), len(z)))
        for rows in blocks(len(y), BLOCK):
            part, weight = z[:, rows], mass[rows]
            own, residual, curvature = model.terms(y[rows], beta @ part + (0 if offset is None else offset[rows]))
            loglik += weight @ own
            score += part @ (weight * residual)
            information += (part * (weight * curvature)) @ part.T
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
    level, z = float(family.link.predictor(mean)), columns.z
    if offset is not None:
        if family.link.name != "identity" and np.ptp(offset) > 200:
            raise DataError("The offset is too large for the scale of the link. For person-time write offset(log(t)).")
        if family.name == "poisson":
            level -= offset.max() + np.log(np.average(np.exp(offset - offset.max()), weights=mass))
        else:
            level -= offset.max() if family.bounded else np.average(offset, weights=mass)
    if columns.intercept:
        return level * np.eye(1, len(z))[0]
    gram = z @ z.T
    return level * invert(gram, find_aliased(gram, np.diag(gram))) @ z.sum(axis=1)
