"""Firth's penalty for a conditional likelihood: maximise l(b) + log det I(b) / 2.

The derivatives of I are cumulants of the cases' summed design, so they are symmetric in all their indices. With
I = C C' and u_j the columns of C'^-1, let W_j = u' (dI/du_j) u. The penalty then has

    gradient = C (tr W_j) / 2,    Hessian = (sum_j d2I/du_j^2 - C (tr W_j W_k) C') / 2,

and central differences of I along the u_j give both, for sets with any number of cases.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyaf.models.conditional import ConditionalLikelihood
from pyaf.numerics.arrays import Floats, Mask
from pyaf.numerics.curvature import Uphill
from pyaf.numerics.newton import Control, Maximum, find_aliased, invert, maximise

STEP = 3e-4  # of the linear predictor; the gradient of the penalty is then right to about 1e-8


@dataclass(frozen=True)
class _Penalised(Uphill):
    unpenalised: Floats  # the information


def penalised(likelihood: ConditionalLikelihood, kept: Mask, beta: Floats) -> _Penalised:
    """The penalised likelihood at `beta`. Only the `kept` columns count in the determinant."""
    point, block = likelihood(beta), np.ix_(kept, kept)
    middle = point.information[block]
    try:
        root = np.linalg.cholesky(middle)
    except np.linalg.LinAlgError:  # a step went so far that the information was lost to rounding
        return _Penalised(-np.inf, point.score, point.information, False, point.information)
    axes = np.linalg.inv(root)
    slopes, bend = np.zeros((len(root),) * 3), np.zeros_like(middle)
    for slope, axis in zip(slopes, axes @ np.eye(len(beta))[kept], strict=True):
        step = STEP / np.ptp(axis @ likelihood.z)
        up, down = (likelihood(beta + sign * step * axis).information[block] for sign in (1, -1))
        slope[:] = axes @ (up - down) @ axes.T / (2 * step)
        bend += (up + down - 2 * middle) / step**2
    score, information = point.score.copy(), np.zeros_like(point.information)
    score[kept] += root @ np.einsum("jaa->j", slopes) / 2
    information[block] = middle - (bend - root @ np.einsum("jab,kab->jk", slopes, slopes) @ root.T) / 2
    found = Uphill.of(point.loglik + np.log(np.diag(root)).sum(), score, information, np.diag(point.information))
    return _Penalised(**vars(found), unpenalised=point.information)


def fit_firth(likelihood: ConditionalLikelihood, start: Floats | None = None) -> Maximum:
    """The log-likelihoods of the result include the penalty; its covariance is the inverse of the plain information."""
    start = np.zeros(len(likelihood.z)) if start is None else start
    plain = likelihood(start).information
    aliased = find_aliased(plain, likelihood.size)
    evaluate = partial(penalised, likelihood, ~aliased)
    maximum, point = maximise(evaluate, start, Control(), np.ptp(likelihood.z, axis=1), likelihood.size)
    null_space = np.eye(len(start))[:, aliased] - invert(plain, aliased) @ plain[:, aliased]
    return replace(maximum, covariance=invert(point.unpenalised, aliased), aliased=aliased, null_space=null_space)
