"""Several curves on one grid with their joint uncertainty: analytic, from a bootstrap, or pooled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyaf.errors import OptionError
from pyaf.inference.curves import Curve
from pyaf.inference.variance import Variance
from pyaf.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Estimates:
    """Arrays are shaped (curves, times), and `values` has the pair of risks on a third axis.

    `covariance(curves, times)` is that of the estimates at those pairs of positions.
    """

    estimate: Floats
    se: Floats
    df: Floats
    values: Floats
    covariance: Callable[[Ints, Ints], Floats]
    description: str


def analytic(curves: Sequence[Curve], variance: Variance) -> Estimates:
    def covariance(which: Ints, when: Ints) -> Floats:
        if variance.model_based is not None:
            raise OptionError("Comparisons and bands need influence values. Leave fixed_covariates out.")
        return variance.of_influence(np.array([curves[c].influence(k) for c, k in zip(which, when, strict=True)]).T)

    estimate, values = np.array([curve.estimate for curve in curves]), np.array([curve.values for curve in curves])
    se, df = np.array([curve.se(variance) for curve in curves]), np.broadcast_to(variance.df, estimate.shape)
    return Estimates(estimate, se, df, values, covariance, variance.description)


def resampled(curves: Sequence[Curve], replicates: Floats, description: str, df: float) -> Estimates:
    """`replicates` is shaped (resamples, curves, times), with NaN where a resample has no estimate.

    An estimate that over a tenth of the resamples lack gets no standard error.
    """
    estimate, values = np.array([curve.estimate for curve in curves]), np.array([curve.values for curve in curves])
    draws = np.ma.masked_invalid(replicates)
    se = np.where(draws.count(axis=0) < 0.9 * len(draws), np.nan, draws.std(axis=0, ddof=1).filled(np.nan))

    def covariance(which: Ints, when: Ints) -> Floats:
        found = pd.DataFrame(draws[:, which, when].filled(np.nan)).dropna().cov().to_numpy()
        return np.where(np.isnan(se[which, when]), np.nan, found)

    return Estimates(estimate, se, np.broadcast_to(df, estimate.shape), values, covariance, description)


def pooled(parts: Sequence[Estimates], log_complement: bool) -> Estimates:
    """Rubin's rules, on log(1 - estimate) or as it is, with the degrees of freedom of Barnard and Rubin (1999)."""
    m, estimates = len(parts), np.array([part.estimate for part in parts])
    with np.errstate(all="ignore"):
        scaled = np.log1p(-estimates) if log_complement else estimates
        centre = scaled[0] + (scaled - scaled[0]).mean(axis=0)  # identical imputations then differ by exactly 0
        estimate = -np.expm1(centre) if log_complement else centre
        inward, outward = (1 / (1 - estimates), 1 - estimate) if log_complement else (estimates * 0 + 1, centre * 0 + 1)
        within = np.mean([(part.se * slope) ** 2 for part, slope in zip(parts, inward, strict=True)], axis=0)
        deviations = (scaled - centre) * np.sqrt((1 + 1 / m) / (m - 1))
        between = (deviations**2).sum(axis=0)
        missing, complete = np.nan_to_num(between / (within + between)), parts[0].df
        observed = np.where(np.isinf(complete), np.inf, (complete + 1) / (complete + 3) * complete * (1 - missing))
        df = np.where(missing == 0, complete, 1 / (missing**2 / (m - 1) + 1 / observed))

    def covariance(which: Ints, when: Ints) -> Floats:
        slopes, spread, back = inward[:, which, when], deviations[:, which, when], outward[which, when]
        each = [
            np.outer(slope, slope) * part.covariance(which, when) for part, slope in zip(parts, slopes, strict=True)
        ]
        return np.outer(back, back) * (np.mean(each, axis=0) + spread.T @ spread)

    return replace(
        parts[0],
        estimate=estimate,
        se=outward * np.sqrt(within + between),
        df=df,
        values=np.mean([part.values for part in parts], axis=0),
        covariance=covariance,
        description=f"{parts[0].description}; Rubin's rules over {m} imputations",
    )
