"""Variances from influence values: sums of squares over the independent units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyaf.data.sample import Sample
from pyaf.errors import DataError, counted, flag
from pyaf.inference.facts import VarianceFacts
from pyaf.inference.risks import Risks
from pyaf.inference.step_covariance import step_covariance
from pyaf.numerics.arrays import Floats, Ints
from pyaf.numerics.steps import StepRisks

FEW_CLUSTERS = 30


def sandwich(influence: Floats, sample: Sample) -> Floats:
    """The covariance of estimates whose influence values are the columns of `influence`."""
    contributions = sample.unit_sums(influence)
    return contributions.T @ contributions


def risk_covariance(risks: Risks, sample: Sample) -> Floats:
    """The covariance of the pair of risks at each time, shaped (times, 2, 2)."""
    if isinstance(risks, StepRisks):
        return step_covariance(risks, sample)
    size = len(risks.values)
    return np.array([sandwich(risks.influence(np.eye(1, size, k)[0]), sample) for k in range(size)])


def small_sample_factor(sample: Sample, wanted: bool | None) -> float:
    """G/(G - 1) for G independent units; by default only where they are clusters."""
    units = sample.clusters or sample.frequency.sum()
    if units < 2:
        kind = "subject" if sample.clusters is None else "cluster"
        raise DataError(f"There is only one {kind}, so no variance can be estimated. Check the {kind}s in the data.")
    if sample.clusters is not None and units < FEW_CLUSTERS:
        flag(
            "few-clusters",
            f"There are only {counted(units, 'cluster')}; with under {FEW_CLUSTERS} the interval is too narrow.",
        )
    if wanted is None:
        wanted = sample.clusters is not None
    return float(units / (units - 1)) if wanted else 1.0


def standard_errors(gradient: Floats, covariance: Floats) -> Floats:
    """The delta method, for gradients shaped (..., 2) and covariances (..., 2, 2)."""
    with np.errstate(invalid="ignore"):
        a, b = gradient[..., 0], gradient[..., 1]
        variance = a * a * covariance[..., 0, 0] + 2 * a * b * covariance[..., 0, 1] + b * b * covariance[..., 1, 1]
        return np.sqrt(np.maximum(variance, 0))


@dataclass(frozen=True)
class Variance:
    """A sampling design's variance: a signed sum of sums of squares, each over the units of one `Sample`.

    `model_based` replaces it where a method has a covariance of its own; `df` are the degrees of freedom.
    """

    terms: tuple[tuple[float, Sample], ...]
    facts: VarianceFacts
    df: float = np.inf
    model_based: Callable[[Risks], Floats] | None = None

    def of_influence(self, influence: Floats) -> Floats:
        return sum((factor * sandwich(influence, sample) for factor, sample in self.terms), np.zeros(1))

    def of_risks(self, risks: Risks) -> Floats:
        """As `risk_covariance`."""
        if self.model_based is not None:
            return self.terms[0][0] * self.model_based(risks)
        return sum((factor * risk_covariance(risks, sample) for factor, sample in self.terms), np.zeros(1))


def within_strata(sample: Sample, stratum: Ints, sizes: Floats) -> tuple[tuple[float, Sample], ...]:
    """The terms of sum_h n_h/(n_h - 1) sum_j (z_hj - mean_h)^2, for `sizes` n_h units drawn in each stratum.

    `stratum` is by person. A unit with nobody in the analysis counts in its stratum's size, with z = 0.
    """
    size = sizes[stratum]
    weight = sample.weight * np.sqrt(size / (size - 1))
    totals = replace(sample, weight=weight / np.sqrt(size), cluster=stratum)
    return (1.0, replace(sample, weight=weight)), (-1.0, totals)
