"""Repeat an analysis with each column of a survey's replicate weights."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
from tqdm import tqdm

from pyaf.data.frame import Frame
from pyaf.designs.replicates import ReplicateWeights
from pyaf.errors import PyafError, collect_notes, flag, listing
from pyaf.methods.base import Rows
from pyaf.methods.registry import choose_method
from pyaf.methods.regression import Regression
from pyaf.models.cox import CoxFit
from pyaf.numerics.arrays import Floats


def replicate_deviations(rows: Rows, frame: Frame, statistic: Callable[[Frame], Floats], full: Floats) -> Floats:
    """The design's `deviations` of a statistic, whose value is `full` in the `frame` of these rows."""
    design = rows.design
    assert isinstance(design, ReplicateWeights)
    values, failures = np.full((len(design.columns), *full.shape), np.nan), {}
    fits = [fit for fit in rows.frame.cache.values() if isinstance(fit, CoxFit) and not fit.maximum.diverging.any()]
    for r in tqdm(np.flatnonzero(design.scales), "replicate weights", leave=False, delay=2, disable=None):
        name = design.columns[r]
        if not design.multipliers[r].any():
            failures[name] = "It gives no weight to any of the rows used."
            continue
        try:
            with collect_notes(quiet=True):
                replicate = frame.reweighted(design.multipliers[r])
                if fits:
                    replicate.cache["cox start"] = fits[0].coefficients
                values[r] = statistic(replicate)
        except PyafError as error:
            failures[name] = str(error)
    if failures:
        commonest = Counter(failures.values()).most_common(1)[0][0]
        message = f"The analysis fails with the replicate weights {listing(failures, 5)}, most often with: {commonest}"
        flag("resamples-failed", message, list(failures)[:5])
    return design.deviations(values, full)


def keep_covariance(rows: Rows, regression: Regression, deviations: Floats) -> None:
    """A question's replicates refit the coefficients anyway, which spares `replicate_covariance` its own pass."""
    rows.once(("replicate covariance", id(regression)), lambda: (deviations.T @ deviations, regression))


def replicate_covariance(rows: Rows, regression: Regression) -> Floats:
    """The covariance of the coefficients of the outcome's model."""
    # The regression is kept with it, so that its id cannot pass to another object.
    key = "replicate covariance", id(regression)
    covariance = rows.once(key, lambda: (_refitted_covariance(rows, regression), regression))[0]
    aliased = np.isnan(regression.values)
    if lacking := [regression.names[j] for j in np.flatnonzero(np.isnan(np.diag(covariance)) & ~aliased).tolist()]:
        flag(
            "resamples-failed",
            f"Some replicate weights leave too few people or events to estimate {listing(lacking, 5)}, so these "
            "coefficients have no standard error. Merge rare levels.",
            serious=False,
        )
    return np.where(aliased | aliased[:, None], 0, covariance)


def _refitted_covariance(rows: Rows, regression: Regression) -> Floats:
    method = choose_method(rows.frame, rows.options)
    fit = rows.once(("fit", method.name), partial(method.fit, rows))
    if not any(np.array_equal(one.values, regression.values, equal_nan=True) for one in fit.regressions[:1]):
        return rows.variance(None).of_influence(regression.influence())  # a model that the method alone cannot refit
    options = rows.options.updated({"check_hazards": False, **fit.settled})

    def coefficients(frame: Frame) -> Floats:
        return coefficients_like(regression, method.fit(Rows(frame, options)).regressions[0])

    deviations = replicate_deviations(rows, rows.frame, coefficients, regression.values)
    return deviations.T @ deviations


def coefficients_like(full: Regression, refitted: Regression) -> Floats:
    """A replicate's coefficients in the order of the full fit. Those that it lacks, or finds infinite, are NaN.

    So are those that change their meaning, as a factor's do in a replicate without anybody at the reference level.
    """
    values, maximum = refitted.values, refitted.maximum
    if maximum is not None and len(maximum.diverging) == len(values):
        aliased_in_full = [name for name, value in zip(full.names, full.values, strict=True) if np.isnan(value)]
        is_new = ~np.isin(np.array(refitted.names)[maximum.aliased], aliased_in_full)
        confounded = (np.abs(maximum.null_space[:, is_new]) > 1e-7).any(axis=1)
        values = np.where(maximum.diverging | confounded, np.nan, values)
    found = dict(zip(refitted.names, values, strict=True))
    return np.array([found.get(name, np.nan) for name in full.names])
