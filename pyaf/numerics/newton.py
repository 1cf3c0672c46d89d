"""The Newton solver that every likelihood uses, and the checks on what it finds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from pyaf.numerics.arrays import Floats, Mask
from pyaf.numerics.inverses import find_aliased, invert, solver

NEGLIGIBLE_STEP = 2e-8  # in the linear predictor of the row that it moves most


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
    parameters, point, iterations, converged = climb(evaluate, start, first, aliased, control, inverse @ first.score)
    covariance = invert(point.information, aliased)
    diverging = np.zeros(len(start), bool)
    if converged and (np.abs(covariance @ point.score) * reach > 1e-2).any():
        # Near a finite maximum the steps die out at once; towards an infinite one they keep their length.
        further = climb(evaluate, parameters, point, aliased, Control(0.0, 6))[0]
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
        null_space=null_space(first.information, inverse, aliased),
        diverging=diverging | _flat(first.information, covariance, parameters - start, reach),
    )
    return maximum, point


def null_space(information: Floats, inverse: Floats, aliased: Mask) -> Floats:
    """For each aliased parameter, the direction in which it moves and the likelihood does not."""
    directions = -inverse @ information[:, aliased]
    directions[aliased, np.arange(directions.shape[1])] = 1
    return directions


def _flat(initial: Floats, covariance: Floats, moved: Floats, reach: Floats) -> Mask:
    """Parameters that went so far that their information was lost to rounding, which also stops the steps."""
    variance = np.diag(covariance)
    return (np.abs(moved) * reach > 15) & ((variance <= 0) | (variance * np.diag(initial) > 1e9))


def climb(
    evaluate: Callable[[Floats], P],
    parameters: Floats,
    point: P,
    fixed: Mask,
    control: Control,
    step: Floats | None = None,
) -> tuple[Floats, P, int, bool]:
    """Newton steps from a `point`, the first of which may be known.

    Returns the parameters, their evaluation, the number of iterations, and whether they converged.
    """
    if fixed.all():
        return parameters, point, 0, True
    shortenings = 0
    if step is None:
        step = solver(point.information, fixed)(point.score)
    for iteration in range(1, control.max_iterations + 1):
        with np.errstate(all="ignore"):
            trial = evaluate(parameters + step)
        finite = np.isfinite(trial.loglik) and np.isfinite(trial.information).all()
        if finite and abs(trial.loglik - point.loglik) <= control.tolerance * abs(trial.loglik):
            return parameters + step, trial, iteration, True
        if finite and trial.loglik >= point.loglik:
            parameters, point, shortenings = parameters + step, trial, 0
            step = solver(point.information, fixed)(point.score)
        else:
            shortenings += 1
            step = step / (shortenings + 1)
    return parameters, point, control.max_iterations, False


def settle(
    score_at: Callable[[Floats], Floats], parameters: Floats, solve: Callable[[Floats], Floats], reach: Floats
) -> Floats | None:
    """Where the score is 0, from a start near it, by exact scores and a rough information. None if the steps grow.

    `solve` turns a score into a step. The BFGS update corrects it by what each step has shown of the true
    information (the two-loop recursion of Nocedal and Wright 2006, section 7.2).
    """
    history: list[tuple[Floats, Floats]] = []  # each step, and the fall of the score along it
    score, lengths = score_at(parameters), [np.inf, np.inf]
    for _ in range(30):
        rest, shares = score.copy(), []
        for earlier, fall in reversed(history):
            shares.append(earlier @ rest / (earlier @ fall))
            rest -= shares[-1] * fall
        step = solve(rest)
        for (earlier, fall), share in zip(history, reversed(shares), strict=True):
            step += (share - fall @ step / (earlier @ fall)) * earlier
        length = float(np.max(np.abs(step) * reach))
        if not length < lengths[-2]:
            return None
        parameters = parameters + step
        shrinkage = length / lengths[-1] if history else 1.0
        if length * shrinkage < NEGLIGIBLE_STEP / 4:
            return parameters
        lengths.append(length)
        previous, score = score, score_at(parameters)
        history.append((step, previous - score))
    return None
