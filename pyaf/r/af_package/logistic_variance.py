"""The AF package's variances for logistic models, with a switch for each defect, and the right one beside them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyaf.data.sample import Sample
from pyaf.inference.measures import ATTRIBUTABLE_FRACTION
from pyaf.inference.variance import sandwich, standard_errors
from pyaf.models.families import LOGIT
from pyaf.models.glm import linear_predictor
from pyaf.numerics.arrays import Floats, Mask, group_sums
from pyaf.numerics.newton import invert
from pyaf.r.af_package.logistic_rows import Rows
from pyaf.r.defects import Figures
from pyaf.r.fits.clusters import covariance_of_total


def unit_sums(rows: Rows, values: Floats) -> Floats:
    """Weighted sums by cluster of values shaped (rows, columns)."""
    weighted = (values.T * rows.weight).T
    return weighted if rows.cluster is None else group_sums(rows.cluster, weighted, rows.units)


def right_figures(rows: Rows, values: Floats, influence: Floats) -> Figures:
    """The native figures, with R's factor G/(G - 1), from the pair of risks and its influence values."""
    estimate, gradient = ATTRIBUTABLE_FRACTION(values[None])
    covariance = sandwich(influence, Sample(rows.weight, np.ones(len(rows.y)), rows.cluster))
    return Figures(estimate, standard_errors(gradient, covariance[None]) * np.sqrt(rows.units / (rows.units - 1)))


def logistic_residuals(rows: Rows, beta: Floats) -> Floats:
    return rows.y - LOGIT.mean(linear_predictor(rows.observed, beta))


def cross_sectional(rows: Rows, beta: Floats, covariance: Floats, *, centred: bool = True) -> dict[str, Any]:
    """AF = 1 - P0/P, with P the share of cases and P0 the mean risk without exposure. R leaves the rows uncentred."""
    total, unexposed = rows.weight.sum(), LOGIT.mean(linear_predictor(rows.changed, beta))
    terms = np.array([rows.y, unexposed])
    risk, rest = means = terms @ rows.weight / total
    slope = (rows.weight * unexposed * (1 - unexposed)) @ rows.changed.x
    terms -= centred * means[:, None]
    terms[1] += rows.observed.x @ (covariance @ slope) * logistic_residuals(rows, beta)
    both, gradient = covariance_of_total(unit_sums(rows, terms.T)) / total**2, np.array([rest / risk**2, -1 / risk])
    fields = {"AF.est": 1 - rest / risk, "AF.var": gradient @ both @ gradient, "P.est": risk, "P0.est": rest}
    return fields | {"P.var": both[0, 0], "P0.var": both[1, 1], "sandwich": both, "gradient": gradient[:, None]}


@dataclass(frozen=True)
class CaseControl:
    """AF = 1 - the cases' mean of e = exp(-log odds ratio).

    A unit contributes (its cases' sum of (e - (1 - AF)) + D' V U) / cases, where D is the derivative of the sum of e
    in the coefficients, V their `covariance` and U the unit's `scores`. With `miscentred` AF replaces 1 - AF, and
    with `shrunk` the first term is multiplied by units / rows.
    """

    rows: Rows
    beta: Floats
    covariance: Floats
    scores: Floats  # (units, columns)
    miscentred: bool = False
    shrunk: bool = False

    @classmethod
    def unmatched(cls, rows: Rows, beta: Floats, covariance: Floats) -> CaseControl:
        return cls(rows, beta, covariance, unit_sums(rows, (rows.observed.x.T * logistic_residuals(rows, beta)).T))

    def without_offset(self) -> CaseControl:
        return replace(self, rows=self.rows.without_offset())

    def fields(self, aliased: Mask | None = None) -> dict[str, Any]:
        """With `aliased`, also the pieces of the sandwich, as `AFclogit` and `AF.cc` list them."""
        rows, n = self.rows, len(self.rows.y)
        log_or = linear_predictor(rows.observed, self.beta) - linear_predictor(rows.changed, self.beta)
        spared, cases = rows.y * np.exp(-log_or * rows.y), rows.weight @ rows.y
        estimate = 1 - rows.weight @ spared / cases
        slope = (rows.weight * spared) @ rows.changed.x - (rows.weight * spared) @ rows.observed.x
        own = unit_sums(rows, spared - rows.y * (estimate if self.miscentred else 1 - estimate))
        influence = self.scores @ self.covariance
        first = (own * (rows.units / n if self.shrunk else 1) + influence @ slope) / cases
        both = covariance_of_total(np.column_stack([first, influence]))
        fields = {"AF.est": estimate, "AF.var": both[0, 0], "log.or": log_or[:, None], "sandwich": both}
        if aliased is None:
            return fields
        equations = np.column_stack([own, self.scores])
        top = np.array([[-cases, *slope]]) / (rows.units if self.shrunk else n)
        bottom = np.column_stack([np.zeros(len(slope)), -invert(self.covariance, aliased) / n])
        pieces = {"hessian.beta": bottom, "hessian.AF": top, "score.equations": equations}
        return pieces | {"bread": np.vstack([top, bottom]), "meat": np.cov(equations.T)} | fields


def figures(fields: dict[str, Any]) -> Figures:
    return Figures(fields["AF.est"], np.sqrt(fields["AF.var"]))
