"""Confidence limits by propagation (Newcombe 2011): the least and greatest value over a ball of radius z.

The quantity is written as f(u), where u holds independent standard normals and u = 0 gives the estimate. With one
uncertain input, its limits are substituted (Daly 1998). A fraction that rests on one ratio therefore excludes 0
exactly when the ratio's interval excludes 1, which no interval made from a standard error can promise.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pyaf.numerics.arrays import Floats, Ints

_STEPS = 0.5 ** np.arange(7)
_MOST_ITERATIONS = 200
_SETTLED = 1e-9  # a gain this small, as a share of the distance from the estimate, ends a search
_NUDGE = 1e-5  # in standard errors


def propagate(
    function: Callable[[Floats], Floats], estimate: Floats, covariance: Floats, z: float, ratios: int = 1
) -> tuple[float, float]:
    """The limits of a function of a few jointly normal parameters.

    `function` takes parameters shaped (points, parameters) and gives one value for each point. The first `ratios`
    parameters are log ratios, and the others should be on scales without bounds too, such as the logit. The
    covariance may be singular. `z` is the normal quantile, or Student's.

    >>> def fraction(x):  # Levin's, with a known prevalence of 2%
    ...     return 1 - 1 / (0.98 + 0.02 * np.exp(x[:, 0]))
    >>> np.round(propagate(fraction, np.log([3]), np.array([[0.4675**2]]), 1.96), 3).tolist()
    [0.004, 0.115]
    """
    root = _root_with_ratios_first(covariance, ratios)
    nudges = _NUDGE * np.diag(np.sqrt(np.diag(covariance)))
    widths = np.where(np.diag(nudges) > 0, 2 * np.diag(nudges), 1)

    def value(u: Floats) -> Floats:
        return function((estimate + root @ u)[None])

    def slopes_in_parameters(u: Floats) -> Floats:
        point = estimate + root @ u
        return (function(point + nudges) - function(point - nudges)) / widths

    slopes = slopes_in_parameters(np.zeros(len(estimate)))
    starts = [slopes @ root, slopes[:ratios] @ root[:ratios]]
    owner = np.zeros(len(estimate), int)
    lower, upper = propagate_many(value, lambda u: slopes_in_parameters(u) @ root, owner, starts, z)
    return float(lower[0]), float(upper[0])


def propagate_many(
    value: Callable[[Floats], Floats],
    gradient: Callable[[Floats], Floats],
    owner: Ints,
    starts: Sequence[Floats],
    z: float,
) -> tuple[Floats, Floats]:
    """The limits of many quantities at once, each of which has coordinates of u to itself.

    `owner` says which quantity each coordinate belongs to. `value(u)` gives every quantity, and `gradient(u)` the
    slope of each coordinate's owner. `starts` are directions in which the quantities rise: the gradient at 0, and its
    part in the ratios alone, because a product of a prevalence and an excess risk can have two local extremes.
    """
    estimate = value(np.zeros(len(owner)))
    distinct = [start for k, start in enumerate(starts) if not any(np.array_equal(start, s) for s in starts[:k])]
    lower, upper = (_Climb(value, gradient, owner, estimate, z, sign).furthest(distinct) for sign in (-1, 1))
    return lower, upper


def symmetric_root(covariance: Floats) -> Floats:
    """The symmetric square root, which a singular matrix has too. Negative eigenvalues count as 0."""
    values, vectors = np.linalg.eigh(covariance)
    values = np.where(values > 1e-13 * values.max(initial=0), values, 0)
    return (vectors * np.sqrt(values)) @ vectors.T


def _root_with_ratios_first(covariance: Floats, ratios: int) -> Floats:
    """A square root that keeps the ratios' own covariance even where the rest, pieced together, does not fit it."""
    own = symmetric_root(covariance[:ratios, :ratios])
    shared = covariance[ratios:, :ratios] @ np.linalg.pinv(own, 1e-7, hermitian=True)
    rest = symmetric_root(covariance[ratios:, ratios:] - shared @ shared.T)
    return np.block([[own, np.zeros(shared.T.shape)], [shared, rest]])


class _Climb:
    """The search on the sphere |u| = z for the greatest value of sign * f."""

    def __init__(
        self,
        value: Callable[[Floats], Floats],
        gradient: Callable[[Floats], Floats],
        owner: Ints,
        estimate: Floats,
        z: float,
        sign: int,
    ) -> None:
        self.value, self.gradient, self.owner, self.z, self.sign = value, gradient, owner, z, sign
        self.centre = sign * estimate

    def furthest(self, starts: Iterable[Floats]) -> Floats:
        heights = [self._from(self._on_sphere(self.sign * start)) for start in starts]
        return self.sign * np.max([self.centre, *heights], axis=0)

    def _on_sphere(self, u: Floats) -> Floats:
        length = np.sqrt(np.bincount(self.owner, u**2, len(self.centre)))
        return u * (self.z / np.where(length > 0, length, 1))[self.owner]

    def _from(self, u: Floats) -> Floats:
        height = self.sign * self.value(u)
        for _ in range(_MOST_ITERATIONS):
            enough = _SETTLED * np.abs(height - self.centre) + 1e-15 * np.abs(height)
            u, higher = self._step(u, height, enough)
            settled = not (higher - height > enough).any()
            height = higher
            if settled:
                break
        return height

    def _step(self, u: Floats, height: Floats, enough: Floats) -> tuple[Floats, Floats]:
        """Go towards where the gradient points. Full steps can oscillate, so shorter ones are tried while they help."""
        aim = self._on_sphere(self.sign * self.gradient(u))
        best, longer = u, np.full(len(height), -np.inf)
        for share in _STEPS:
            trial = self._on_sphere(u + share * (aim - u))
            reached = self.sign * self.value(trial)
            best = np.where((reached > height)[self.owner], trial, best)
            height = np.fmax(height, reached)
            if not (reached > longer + enough).any():
                break
            longer = reached
        return best, height
