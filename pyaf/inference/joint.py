"""Statements about several estimates at once: a simultaneous band, and the test that curves are equal."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc, fdtrc

from pyaf.numerics.arrays import Floats

DRAWS = 20_000


def simultaneous_quantile(covariance: Floats, level: float, df: float, thinned: float = 1.0) -> float:
    """The `level` quantile of the largest absolute standardised error, by seeded simulation.

    If the covariance is that of a share `thinned` of a curve's steps, Siegmund's correction for watching a
    random walk at intervals makes up for the rest.
    """
    scale = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(scale, scale)
    variances, directions = np.linalg.eigh(correlation)
    kept = variances > 1e-9
    rng = np.random.default_rng(0)
    root = (directions[:, kept] * np.sqrt(variances[kept])).astype(np.float32)
    largest = np.abs(root @ rng.standard_normal((kept.sum(), DRAWS), np.float32)).max(axis=0).astype(float)
    if thinned < 1 and len(scale) > 1:
        stride = np.sqrt(2 * np.maximum(1 - np.diag(correlation, 1), 0)).mean()
        largest += 0.5826 * stride * (1 - np.sqrt(thinned))
    if np.isfinite(df):
        largest /= np.sqrt(rng.chisquare(df, DRAWS) / df)
    return float(np.quantile(largest, level))


def equality_test(estimate: Floats, covariance: Floats, df: float) -> tuple[float, int, float]:
    """Wald's chi-square that all estimates are equal, its degrees of freedom, and p (from F if `df` is finite)."""
    contrast = np.column_stack([-np.ones(len(estimate) - 1), np.eye(len(estimate) - 1)])
    if not (np.isfinite(estimate).all() and np.isfinite(covariance).all()):
        return np.nan, len(contrast), np.nan
    variance, differences = contrast @ covariance @ contrast.T, contrast @ estimate
    rank = int(np.linalg.matrix_rank(variance, 1e-12 * np.abs(covariance).max(), hermitian=True))
    if not 0 < rank <= df:
        return np.nan, rank, np.nan
    statistic = float(differences @ np.linalg.pinv(variance, 1e-12, hermitian=True) @ differences)
    if np.isinf(df):
        return statistic, rank, float(chdtrc(rank, statistic))
    return statistic, rank, float(fdtrc(rank, df - rank + 1, statistic * (df - rank + 1) / (rank * df)))
