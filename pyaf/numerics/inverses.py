"""Information matrices: which parameters they leave undetermined, their inverses, and Newton's step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from pyaf.numerics.arrays import Floats, Ints, Mask

ALIAS_TOLERANCE = 2e-12
_LARGE = 60  # parameters, from which a Cholesky factor saves time


def find_aliased(information: Floats, size: Floats) -> Mask:
    """Flag each column that is a combination of earlier ones. `size` is what its diagonal is judged against.

    What a column adds to the earlier ones is the square of its diagonal entry in the Cholesky factor.
    """
    aliased = np.zeros(len(information), bool)
    if (arrow := _Arrow.of(information)) is not None and arrow.far_from_singular(size):
        return aliased
    factor = _cholesky(information)
    if factor is not None and (factor.diagonal() ** 2 > ALIAS_TOLERANCE * size).all():
        return aliased
    factor = np.zeros_like(information, float)
    for j in range(len(information)):
        rest = information[j:, j] - factor[j:, :j] @ factor[j, :j]
        aliased[j] = not rest[0] > ALIAS_TOLERANCE * size[j]
        if not aliased[j]:
            factor[j:, j] = rest / np.sqrt(rest[0])
    return aliased


def _cholesky(information: Floats) -> Floats | None:
    """The lower triangular factor, or None if the matrix is not positive definite."""
    if not len(information):
        return None
    factor, failed = lapack.dpotrf(information.T, lower=True)
    return None if failed else factor


def invert(information: Floats, aliased: Mask) -> Floats:
    """The inverse over the estimable parameters, scaled first so that units do not matter."""
    if aliased.any():
        kept, inverse = np.ix_(~aliased, ~aliased), np.zeros_like(information)
        inverse[kept] = invert(information[kept], aliased[~aliased])
        return inverse
    if len(information) == 1 and information[0, 0] > 1e-150:
        return 1 / information
    if (arrow := _Arrow.of(information)) is not None:
        return arrow.inverse()
    if len(information) >= _LARGE and (factor := _cholesky(information)) is not None:
        lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        inverse = lower + lower.T
        np.fill_diagonal(inverse, lower.diagonal())
        return inverse
    root = np.sqrt(np.maximum(np.abs(information.diagonal()), 1e-150))
    scale = root[:, None] * root
    try:
        return np.linalg.inv(information / scale) / scale
    except np.linalg.LinAlgError:  # the information has vanished on the way to an infinite estimate
        return np.linalg.pinv(information / scale, hermitian=True) / scale


def solver(information: Floats, fixed: Mask) -> Callable[[Floats], Floats]:
    """The function from a score to its Newton step, in which the `fixed` parameters do not move."""
    if len(information) >= _LARGE:
        free = information
        if fixed.any():
            free = information.copy()
            free[fixed] = free[:, fixed] = 0
            free[fixed, fixed] = 1
        if (arrow := _Arrow.of(free)) is not None:
            return lambda score: arrow.solve(np.where(fixed, 0, score))
        if (factor := _cholesky(free)) is not None:
            return lambda score: lapack.dpotrs(factor, np.where(fixed, 0, score), lower=True)[0]
    inverse = invert(information, fixed)
    return lambda score: inverse @ score


@dataclass(frozen=True)
class _Arrow:
    """A positive definite matrix [[D, B], [B', C]] in which D is diagonal and large: a factor's levels in a GLM.

    Only the small Schur complement S = C - B' D^-1 B needs factorising.
    """

    levels: Ints
    others: Ints
    diagonal: Floats
    ratio: Floats  # D^-1 B
    factor: Floats  # of S

    @classmethod
    def of(cls, matrix: Floats) -> _Arrow | None:
        if len(matrix) < 2 * _LARGE:
            return None
        entries = (matrix != 0).sum(axis=1, dtype=np.int32)
        sparse = entries < len(matrix) // 4
        levels, others = np.flatnonzero(sparse), np.flatnonzero(~sparse)
        if len(levels) < len(others):
            return None
        border, diagonal = matrix[others][:, levels].T, matrix.diagonal()[levels]
        if not ((diagonal > 0) & (entries[levels] == 1 + np.count_nonzero(border, axis=1))).all():
            return None
        ratio = border / diagonal[:, None]
        factor = _cholesky(matrix[np.ix_(others, others)] - border.T @ ratio)
        return None if factor is None else cls(levels, others, diagonal, ratio, factor)

    def far_from_singular(self, size: Floats) -> bool:
        """The pivots come in another order than `find_aliased` takes them, so they need a wide margin."""
        pivots = np.concatenate([self.diagonal, self.factor.diagonal() ** 2])
        return bool((pivots > 1e-6 * size[np.concatenate([self.levels, self.others])]).all())

    def solve(self, right: Floats) -> Floats:
        solution, at_levels = np.empty(len(right)), right[self.levels]
        solution[self.others] = lapack.dpotrs(self.factor, right[self.others] - at_levels @ self.ratio, lower=True)[0]
        solution[self.levels] = at_levels / self.diagonal - self.ratio @ solution[self.others]
        return solution

    def inverse(self) -> Floats:
        """D^-1 in its own block, plus W S^-1 W' with W = [-D^-1 B; I]."""
        w = np.zeros((len(self.levels) + len(self.others), len(self.others)))
        w[self.levels], w[self.others] = -self.ratio, np.eye(len(self.others))
        inverse = w @ lapack.dpotrs(self.factor, w.T, lower=True)[0]
        inverse[self.levels, self.levels] += 1 / self.diagonal
        return inverse
