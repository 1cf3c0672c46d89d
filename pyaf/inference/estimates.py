"""Several curves on one grid with their joint uncertainty: analytic, from resamples, or pooled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from pyaf.errors import OptionError
from pyaf.inference.curves import Curve
from pyaf.inference.facts import VarianceFacts
from pyaf.inference.intervals import SCALES
from pyaf.inference.joint_risks import joint_covariance
from pyaf.inference.variance import Variance, standard_errors
from pyaf.numerics.arrays import Floats, Ints

FEW_TIMES = 12  # up to this many, the covariance between times comes with the standard errors at no cost
_BOTH_RISKS = np.array([[1.0, 0.0], [1.0, -1.0]])  # takes (F, F - F*) to (F, F*)


@dataclass(frozen=True)
class Estimates:
    """Arrays are shaped (curves, times). On a third axis, `values` has (F, F - F*), and `risk_se` the standard
    errors of F and F*.

    `covariance(curves, times)` is that of the estimates at those pairs of positions. It is `cheap` if it needs no
    further pass over the data.
    """

    estimate: Floats
    se: Floats
    df: Floats
    values: Floats
    risk_se: Floats
    covariance: Callable[[Ints, Ints], Floats]
    facts: VarianceFacts
    cheap: bool = True


def analytic(curves: Sequence[Curve], variance: Variance) -> Estimates:
    """The delta method."""
    estimate, values = _stacked([curve.estimate for curve in curves]), _stacked([curve.values for curve in curves])
    gradient = _stacked([curve.gradient for curve in curves])
    joint = _joint_pairs(curves, variance) if estimate.shape[1] <= FEW_TIMES else None
    if joint is None:
        pairs = _stacked([_pair_covariances(curve, variance) for curve in curves])
        covariance = partial(_from_influence, curves, variance)
    else:
        pairs = np.einsum("ctactb->ctab", joint)
        covariance = partial(_from_matrix, np.einsum("cta,ctadub,dub->ctdu", gradient, joint, gradient))
    se = standard_errors(gradient, pairs)
    observed, excess, mixed = pairs[..., 0, 0], pairs[..., 1, 1], pairs[..., 0, 1]
    with np.errstate(invalid="ignore"):
        variances = np.array([observed, observed - 2 * mixed + excess])
        risk_se = np.sqrt(np.maximum(variances, 0, out=variances), out=variances).transpose(1, 2, 0)
    df = np.broadcast_to(variance.df, estimate.shape)
    return Estimates(estimate, se, df, values, risk_se, covariance, variance.facts, joint is not None)


def _stacked(arrays: Sequence[Floats]) -> Floats:
    """One long curve is not copied."""
    return arrays[0][None] if len(arrays) == 1 else np.array(arrays)


def _pair_covariances(curve: Curve, variance: Variance) -> Floats:
    """Time by time, shaped (times, 2, 2)."""
    return variance.of_risks(curve.risks)[curve.skipped :] * np.outer(curve.reach, curve.reach)


def _joint_pairs(curves: Sequence[Curve], variance: Variance) -> Floats | None:
    """Between all curves and times, shaped (curves, times, 2) twice over."""
    matrix = joint_covariance([curve.risks for curve in curves], variance)
    if matrix is None:
        return None
    reported = np.concatenate([np.repeat(np.arange(len(c.risks.values)) >= c.skipped, 2) for c in curves])
    reach = np.concatenate([np.tile(curve.reach, len(curve.estimate)) for curve in curves])
    shape = len(curves), len(curves[0].estimate), 2
    return (matrix[np.ix_(reported, reported)] * np.outer(reach, reach)).reshape(*shape, *shape)


def _from_matrix(matrix: Floats, which: Ints, when: Ints) -> Floats:
    return matrix[which, when][:, which, when]


def _from_influence(curves: Sequence[Curve], variance: Variance, which: Ints, when: Ints) -> Floats:
    if variance.model_based is not None:
        raise OptionError("Comparisons and bands need influence values. Leave fixed_covariates out.")
    return variance.of_influence(np.array([curves[c].influence(k) for c, k in zip(which, when, strict=True)]).T)


def replicate_values(curve: Curve) -> Floats:
    """What each resample records of a curve: the estimate, F and F*, shaped (times, 3)."""
    return np.column_stack([curve.estimate, curve.values @ _BOTH_RISKS.T])


def resampled(curves: Sequence[Curve], replicates: Floats, facts: VarianceFacts, df: float) -> Estimates:
    """`replicates` holds each curve's `replicate_values`, shaped (resamples, curves, times, 3), NaN where it has none.

    An estimate that over a tenth of the resamples lack gets no standard error.
    """
    estimate, values = np.array([curve.estimate for curve in curves]), np.array([curve.values for curve in curves])
    draws = np.ma.masked_invalid(replicates)
    spread = np.where(draws.count(axis=0) < 0.9 * len(draws), np.nan, draws.std(axis=0, ddof=1).filled(np.nan))
    se, kept = spread[..., 0], draws[..., 0].filled(np.nan).copy()

    def covariance(which: Ints, when: Ints) -> Floats:
        found = pd.DataFrame(kept[:, which, when]).dropna().cov().to_numpy()
        return np.where(np.isnan(se[which, when]), np.nan, found)

    return Estimates(estimate, se, np.broadcast_to(df, estimate.shape), values, spread[..., 1:], covariance, facts)


def replicated(curves: Sequence[Curve], deviations: Floats, variance: Variance) -> Estimates:
    """From replicate weights: `deviations` of the `replicate_values`, whose sums of products are the covariances."""
    estimate, values = np.array([curve.estimate for curve in curves]), np.array([curve.values for curve in curves])
    spread, kept = np.sqrt(np.sum(deviations**2, axis=0)), deviations[..., 0].copy()

    def covariance(which: Ints, when: Ints) -> Floats:
        return kept[:, which, when].T @ kept[:, which, when]

    df = np.broadcast_to(variance.df, estimate.shape)
    return Estimates(estimate, spread[..., 0], df, values, spread[..., 1:], covariance, variance.facts)


def rubin(estimates: Floats, variances: Floats, complete: Floats | float) -> tuple[Floats, Floats, Floats, Floats]:
    """Rubin's rules over the first axis, for m imputations with `complete` degrees of freedom each.

        total variance = W + (1 + 1/m) B, for the mean variance W and the variance B between the estimates

    Returns the pooled estimate, that variance, the degrees of freedom of Barnard and Rubin (1999), and the
    deviations whose sums of products are (1 + 1/m) B.
    """
    m = len(estimates)
    with np.errstate(all="ignore"):
        centre = estimates[0] + (estimates - estimates[0]).mean(axis=0)  # identical imputations differ by exactly 0
        deviations = (estimates - centre) * np.sqrt((1 + 1 / m) / (m - 1))
        within, between = variances.mean(axis=0), (deviations**2).sum(axis=0)
        missing = np.nan_to_num(between / (within + between))
        observed = np.where(np.isinf(complete), np.inf, (complete + 1) / (complete + 3) * complete * (1 - missing))
        df = np.where(missing == 0, complete, 1 / (missing**2 / (m - 1) + 1 / observed))
    return centre, within + between, df, deviations


def pooled(parts: Sequence[Estimates], scale_name: str) -> Estimates:
    """The estimates of several imputations, pooled on the named scale. The risks are pooled as they are."""
    scale, estimates = SCALES[scale_name], np.array([part.estimate for part in parts])
    with np.errstate(all="ignore"):
        inward = scale.slope(estimates)
        variances = (np.array([part.se for part in parts]) * inward) ** 2
        centre, total, df, deviations = rubin(scale.forward(estimates), variances, parts[0].df)
        estimate = scale.back(centre)
        outward = 1 / scale.slope(estimate)
    values = np.array([part.values for part in parts])
    risk_variance = rubin(values @ _BOTH_RISKS.T, np.array([part.risk_se for part in parts]) ** 2, np.inf)[1]

    def covariance(which: Ints, when: Ints) -> Floats:
        slopes, spread, back = inward[:, which, when], deviations[:, which, when], outward[which, when]
        each = [
            np.outer(slope, slope) * part.covariance(which, when) for part, slope in zip(parts, slopes, strict=True)
        ]
        return np.outer(back, back) * (np.mean(each, axis=0) + spread.T @ spread)

    facts = replace(parts[0].facts, imputations=len(parts))
    se, cheap = outward * np.sqrt(total), all(part.cheap for part in parts)
    return Estimates(estimate, se, df, values.mean(axis=0), np.sqrt(risk_variance), covariance, facts, cheap)
