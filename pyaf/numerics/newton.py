"""The Newton solver that every likelihood uses, and the checks on what it finds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from pyaf.numerics.arrays import Floats, Mask

ALIAS_TOLERANCE = 2e-12


class Point(Protocol):
    """A log-likelihood with its first derivative and minus its second."""

    @property
    def loglik(self) -> float: ...
    @property
    def score(self) -> Floats: ...
    @property
    def information(self) -> Floats: ...


P = TypeVar("P", bound=Point)


@dataclass(frozen=True)
class Control:
    """Stop when the log-likelihood changes by less than `tolerance`, relatively: the rule of R's `coxph`."""

    tolerance: float = 1e-9
    max_iterations: int = 100


@dataclass(frozen=True)
class Maximum:
    """Aliased parameters stay at their start and have zero rows in `covariance`, the inverse information.

    Each column of `null_space` is a combination of the parameters that the data say nothing about.
    `diverging` flags parameters whose estimate is infinite. Where there are any, a model may flag as `eventless` the
    columns that are 0 in every row with an event.
    """

    parameters: Floats
    covariance: Floats
    loglik: float
    null_loglik: float
    score_test: float
    iterations: int
    converged: bool
    aliased: Mask
    null_space: Floats
    diverging: Mask
    eventless: Mask | None = None


def find_aliased(information: Floats, size: Floats) -> Mask:
    """Flag each column that is a combination of earlier ones. `size` is what its diagonal is judged against."""
    rest = information.copy()
    aliased = np.zeros(len(rest), bool)
    for j in range(len(rest)):
        aliased[j] = not rest[j, j] > ALIAS_TOLERANCE * size[j]
        if not aliased[j]:
            rest[j + 1 :, j + 1 :] -= np.outer(rest[j + 1 :, j], rest[j, j + 1 :] / rest[j, j])
    return aliased


def invert(information: Floats, aliased: Mask) -> Floats:
    """The inverse over the estimable parameters, scaled first so that units do not matter."""
    if aliased.any():
        kept, inverse = np.ix_(~aliased, ~aliased), np.zeros_like(information)
        inverse[kept] = invert(information[kept], aliased[~aliased])
        return inverse
    if len(information) == 1 and information[0, 0] > 1e-150:
        return 1 / information
    root = np.sqrt(np.maximum(np.abs(information.diagonal()), 1e-150))
    scale = root[:, None] * root
    try:
        return np.linalg.inv(information / scale) / scale
    except np.linalg.LinAlgError:  # the information has vanished on the way to an infinite estimate
        return np.linalg.pinv(information / scale, hermitian=True) / scale


def maximise(
    evaluate: Callable[[Floats], P], start: Floats, control: Control, reach: Floats, size: Floats
) -> tuple[Maximum, P]:
    """Newton's method with step shortening. Also returns the last evaluation.

    `reach` is how far a unit change in each parameter can move a linear predictor, and `size` the order of
    magnitude of each diagonal entry of the information.
    """
    first = evaluate(start)
    aliased = find_aliased(first.information, size)
    inverse = invert(first.information, aliased)
    null_space = np.eye(len(start))[:, aliased] - inverse @ first.information[:, aliased]
    parameters, point, iterations, converged = _climb(evaluate, start, first, aliased, control)
    covariance = invert(point.information, aliased)
    diverging = np.zeros(len(start), bool)
    if converged and (np.abs(covariance @ point.score) * reach > 1e-2).any():
        # Near a finite maximum the steps die out at once; towards an infinite one they keep their length.
        further = _climb(evaluate, parameters, point, aliased, Control(0.0, 6))[0]
        diverging = np.abs(further - parameters) * reach > 2
    maximum = Maximum(
        parameters=parameters,
        covariance=covariance,
        loglik=point.loglik,
        null_loglik=first.loglik,
        score_test=float(first.score @ inverse @ first.score),
        iterations=iterations,
        converged=converged,
        aliased=aliased,
        null_space=null_space,
        diverging=diverging | _flat(first.information, covariance, parameters - start, reach),
    )
    return maximum, point


def _flat(initial: Floats, covariance: Floats, moved: Floats, reach: Floats) -> Mask:
    """Parameters that went so far that their information was lost to rounding, which also stops the steps."""
    variance = np.diag(covariance)
    return (np.abs(moved) * reach > 15) & ((variance <= 0) | (variance * np.diag(initial) > 1e9))


def _climb(
    evaluate: Callable[[Floats], P], parameters: Floats, point: P, aliased: Mask, control: Control
) -> tuple[Floats, P, int, bool]:
    if aliased.all():
        return parameters, point, 0, True
    shortenings = 0
    step = invert(point.information, aliased) @ point.score
    for iteration in range(1, control.max_iterations + 1):
        with np.errstate(all="ignore"):
            trial = evaluate(parameters + step)
        finite = np.isfinite(trial.loglik) and np.isfinite(trial.information).all()
        if finite and abs(trial.loglik - point.loglik) <= control.tolerance * abs(trial.loglik):
            return parameters + step, trial, iteration, True
        if finite and trial.loglik >= point.loglik:
            parameters, point, shortenings = parameters + step, trial, 0
            step = invert(point.information, aliased) @ point.score
        else:
            shortenings += 1
            step = step / (shortenings + 1)
    return parameters, point, control.max_iterations, False
