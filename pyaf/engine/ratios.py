"""A model's hazard, odds or risk ratios, with the variance of the study's design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyaf.data.formula.bases import polynomial_contrasts
from pyaf.data.formula.design import INTERCEPT, FormulaDesign
from pyaf.data.formula.syntax import deparse
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp
from pyaf.engine.replicate_fits import replicate_covariance
from pyaf.errors import DataError, ModelError
from pyaf.inference.estimates import rubin
from pyaf.inference.intervals import p_value, quantile
from pyaf.inference.variance import Variance
from pyaf.methods.base import Fit, Rows
from pyaf.methods.regression import Regression
from pyaf.numerics.arrays import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Ratios:
    """Log ratios by term, their covariance and degrees of freedom. `kind` is such as "hazard ratio".

    `term_of` names the term of the formula that each belongs to. `robust` says that the covariance is the design's
    sandwich and not the model's own.
    """

    kind: str
    log_ratios: pd.Series
    covariance: pd.DataFrame
    df: Floats
    level: float
    robust: bool
    term_of: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """Columns term, ratio, lower, upper and p."""
        log_ratio, se = self.log_ratios.to_numpy(), np.sqrt(np.abs(np.diag(self.covariance)))
        margin = quantile(self.level, self.df) * se
        with np.errstate(over="ignore"):
            ratio, lower, upper = np.exp([log_ratio, log_ratio - margin, log_ratio + margin])
        figures = {"ratio": ratio, "lower": lower, "upper": upper, "p": p_value(log_ratio, se, self.df)}
        return pd.DataFrame({"term": self.log_ratios.index, **figures})

    def __repr__(self) -> str:
        errors = "robust" if self.robust else "model-based"
        table = self.to_frame().to_string(index=False, float_format="{:.4f}".format, na_rep="-")
        return (
            f"{self.kind.capitalize()}s with {100 * self.level:g}% intervals, from {errors} standard errors\n\n{table}"
        )


def uses_model_covariance(rows: Rows, regression: Regression) -> bool:
    """With sampling weights, clusters or any other design, only the sandwich holds."""
    return rows.design.is_simple and regression.model_holds and regression.model_covariance is not None


def design_covariance(rows: Rows, regression: Regression, variance: Variance) -> Floats:
    """The covariance of the coefficients that intervals use."""
    if uses_model_covariance(rows, regression):
        assert regression.model_covariance is not None
        return regression.model_covariance
    if variance.facts.source == "replicates":
        return replicate_covariance(rows, regression)
    terms = variance.terms if not rows.options.fixed_covariates else ((1.0, regression.sample),)
    return sum((factor * regression.robust_covariance(sample) for factor, sample in terms), np.zeros(1))


def ratios_of(tables: Sequence[Rows], fits: Sequence[Fit], variances: Sequence[Variance], level: float) -> Ratios:
    if not fits[0].regressions:
        raise ModelError(
            f"This method ({fits[0].description}) has no model of the outcome, or one that depends on the scenario, so "
            "the study has no ratios. Fit it with method='cox' or 'logistic' for those, or see a result's coefficients."
        )
    first = fits[0].regressions[0]
    values, covariance, df = _pooled(tables, fits, variances)
    names, term_of, to_reference = _against_reference(tables[0].frame, first.names)
    unknown = (to_reference != 0) @ np.isnan(values)
    log_ratios = np.where(unknown, np.nan, to_reference @ np.nan_to_num(values))
    unknown |= (to_reference != 0) @ np.isnan(np.diag(covariance))  # as when replicate weights leave a level empty
    covariance = to_reference @ np.nan_to_num(covariance) @ to_reference.T
    covariance[unknown] = covariance[:, unknown] = np.nan
    df = np.where(to_reference != 0, df, np.inf).min(axis=1, initial=np.inf)
    labels, robust = pd.Index(names, name="term"), not uses_model_covariance(tables[0], first)
    series, matrix = pd.Series(log_ratios, labels, name="log_ratio"), pd.DataFrame(covariance, labels, labels)
    return Ratios(first.ratio or "ratio", series, matrix, df, level, robust, term_of)


def _pooled(
    tables: Sequence[Rows], fits: Sequence[Fit], variances: Sequence[Variance]
) -> tuple[Floats, Floats, Floats]:
    """The outcome model's coefficients, covariance and degrees of freedom, by Rubin's rules if there are several."""
    regressions = [fit.regressions[0] for fit in fits]
    if any(list(one.names) != list(regressions[0].names) for one in regressions):
        raise DataError("The imputations do not all have the same levels, so their models differ. Merge rare levels.")
    covariances = np.array([design_covariance(*parts) for parts in zip(tables, regressions, variances, strict=True)])
    values, df = np.array([one.values for one in regressions]), variances[0].df
    if len(fits) == 1:
        return values[0], covariances[0], np.full(values.shape[1], df)
    if np.isinf(df):  # as in R's mice: the events of a model with follow-up, or the people, less the coefficients
        frame = tables[0].frame
        counts = frame.sample.by_row(frame.sample.frequency)
        information = counts @ frame.outcome.event if isinstance(frame.outcome, FollowUp) else counts.sum()
        df = max(information - np.isfinite(values[0]).sum(), 1)
    centre, _, pooled_df, deviations = rubin(values, np.einsum("mjj->mj", covariances), df)
    return centre, covariances.mean(axis=0) + deviations.T @ deviations, pooled_df


def _against_reference(frame: Frame, fitted: Sequence[str]) -> tuple[list[str], tuple[str, ...], Floats]:
    """The names of the ratios, their terms, and the matrix that takes the coefficients to their logarithms.

    The intercept and a baseline's parameters are left out. An ordered factor has polynomial contrasts, as in R, and
    these are turned into differences from its first level.
    """
    design, identity = frame.design, np.eye(len(fitted))
    term_of = dict(zip(design.names, getattr(design, "term_of", design.names), strict=True))
    ordered = {}
    if isinstance(design, FormulaDesign):
        for variable, *others in frame.formula.terms:
            if not others and f"{deparse(variable)}.L" in fitted:
                ordered[deparse(variable)] = design.levels[variable]
    names: list[str] = []
    terms: list[str] = []
    rows = []
    for j, name in enumerate(fitted):
        term = term_of.get(name)
        if term is None or name in (INTERCEPT, "Intercept", "const") or (term in ordered and name != f"{term}.L"):
            continue
        if term in ordered:
            contrasts = polynomial_contrasts(len(ordered[term]))
            names += [f"{term}{level}" for level in ordered[term][1:]]
            rows += list((contrasts[1:] - contrasts[0]) @ identity[j : j + contrasts.shape[1]])
        else:
            names.append(name)
            rows.append(identity[j])
        terms += [term] * (len(names) - len(terms))
    return names, tuple(terms), np.array(rows).reshape(len(names), len(fitted))


def pooled_coefficients(tables: Sequence[Rows], fits: Sequence[Fit]) -> pd.DataFrame | None:
    """The coefficients that a result shows.

    In a survey or a case-cohort sample, and after imputation, a method's own standard errors do not hold. The table
    then has the one standard error that does, for the model of the outcome.
    """
    table = fits[0].coefficients
    if table is None or (len(fits) == 1 and tables[0].design.keeps_coefficient_errors):
        return table
    if not fits[0].regressions or any(list(f.regressions[0].names) != list(fits[0].regressions[0].names) for f in fits):
        return table[["coefficient"]] if len(fits) == 1 else None
    variances = [rows.variance(fit.units) for rows, fit in zip(tables, fits, strict=True)]
    values, covariance, _ = _pooled(tables, fits, variances)
    se = np.where(np.isnan(values), np.nan, np.sqrt(np.abs(np.diag(covariance))))
    found = pd.DataFrame({"coefficient": values, "se": se}, pd.Index(fits[0].regressions[0].names, name="term"))
    return found if len(fits) > 1 else table[["coefficient"]].join(found["se"])
