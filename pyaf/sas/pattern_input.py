"""The two tables of %par: `bdata` with the coefficients, and `pdata` with the covariate patterns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import Factor, as_factor
from pyaf.data.sample import read_weights
from pyaf.data.table import Table
from pyaf.errors import DataError, counted, listing, warn
from pyaf.numerics.arrays import Floats, Mask
from pyaf.sas.syntax import find_name


@dataclass(frozen=True)
class Patterns:
    """The `rows` of pdata that are complete. They hold the share `used` of it; `total` is None without counts."""

    x: Floats
    prevalence: Floats
    rows: Mask
    used: float
    total: float | None

    def covariance(self, given: Any) -> Floats:
        """That of `prevalence`, from that of the proportions in all rows of pdata."""
        size = len(self.rows)
        try:
            matrix = np.asarray(given, float)
        except (TypeError, ValueError):
            matrix = np.empty(0)
        if matrix.shape != (size, size):
            raise DataError(f"pcov must be a {size} by {size} matrix of numbers, with a row for each row of pdata.")
        matrix = matrix[np.ix_(self.rows, self.rows)]
        _check_covariance(matrix, "pcov")
        if np.diag(matrix).max() > 0.25:
            raise DataError("pcov is too large to be the covariance of proportions. Divide that of percents by 10,000.")
        return matrix / self.used**2


def read_coefficients(data: Any) -> tuple[pd.Series, Floats]:
    """The estimates by name and their covariance matrix, without the intercept and SAS's own columns."""
    table = Table.of(data)
    kind, name = (_labels(table, find_name(one, table.names, "The layout", "bdata")) for one in ("_TYPE_", "_NAME_"))
    names = [one for one in table.names if not (one[:1] == one[-1:] == "_" or one.casefold() == "intercept")]
    estimates = np.flatnonzero(np.isin(kind, ["parm", "parms"]))
    if len(estimates) != 1 or not names:
        raise DataError(
            f"bdata has {counted(len(estimates), 'row')} with _TYPE_ PARMS and {counted(len(names), 'coefficient')}. "
            "It must hold one model: a column for each coefficient, one row of estimates, and the COV rows."
        )
    rows = []
    for one in names:
        found = np.flatnonzero((kind == "cov") & (name == one.casefold()))
        if len(found) != 1:
            raise DataError(
                f"bdata has {counted(len(found), 'COV row')} with _NAME_ {one!r}, and needs one. Fit the model with "
                "COVOUT, and remove any column that is not a coefficient."
            )
        rows.append(found[0])
    values = _numbers(table, names, "bdata")
    beta, covariance = values[estimates[0]], values[rows]
    if (unknown := ~np.isfinite(beta + np.diag(covariance))).any():
        raise DataError(f"bdata has no estimate or variance for {listing(np.array(names)[unknown])}. Refit without it.")
    _check_covariance(covariance, "The COV rows of bdata")
    return pd.Series(beta, names), covariance


def read_patterns(data: Any, names: Sequence[str], missing: Sequence[str], column: Any, counts: bool) -> Patterns:
    """A row is left out if a value is missing, or if one of the indicators in `missing` says so."""
    table = Table.of(data)
    x = _numbers(table, [find_name(name, table.names, "bdata", "pdata") for name in names], "pdata")
    weight = read_weights(table, find_name(column, table.names, "n_or_pname", "pdata"), "n_or_pname")
    if (unknown := np.isnan(weight) | np.isinf(x).any(axis=1)).any():
        raise DataError(
            f"pdata has no {column}, or an infinite value, in {table.where(unknown)}. Correct or remove it."
        )
    total = float(weight.sum())
    rows = ~np.isnan(x).any(axis=1) & ~x[:, np.isin(names, missing)].any(axis=1) & (weight > 0)
    if not rows.any():
        raise DataError(f"pdata has no complete row with {column} above 0. Check it and missvarlist.")
    if not counts and min(abs(total - 1), abs(total / 100 - 1)) > 0.01:
        warn(f"The prevalences in {column} add up to {total:g}, not to 1 or 100, and are rescaled. Are they counts?")
    if counts and total < 1.01:
        raise DataError(f"The counts in {column} add up to {total:g}. For prevalences use n_or_p=P.")
    kept = weight[rows]
    return Patterns(x[rows], kept / kept.sum(), rows, kept.sum() / total, total if counts else None)


def _labels(table: Table, name: str) -> Any:
    return np.array([(text or "").strip().casefold() for text in as_factor(table.column(name)).labels()], object)


def _numbers(table: Table, names: Sequence[str], what: str) -> Floats:
    columns = []
    for name in names:
        column = table.column(name)
        if isinstance(column, Factor):
            if column.kind != "logical":
                raise DataError(f"{name} in {what} must hold numbers. Give a category as 0/1 indicators of its levels.")
            column = np.where(column.codes < 0, np.nan, column.codes)
        columns.append(column)
    return np.column_stack(columns)


def _check_covariance(matrix: Floats, what: str) -> None:
    """Allow for entries that were copied from rounded output."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1
    scaled = matrix / np.outer(scale, scale)
    if not np.allclose(scaled, scaled.T, 0, 1e-3) or np.linalg.eigvalsh(scaled).min() < -1e-2:
        raise DataError(f"{what} must form a covariance matrix: complete, symmetric, and without negative variances.")
