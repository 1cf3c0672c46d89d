"""A model's hazard, odds or risk ratios and their Wald tests, with the variance of the study's design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from pyaf.data.outcomes import FollowUp
from pyaf.data.scenario import apply_scenario, columns_read
from pyaf.engine.reference_levels import against_reference
from pyaf.engine.replicate_fits import replicate_covariance
from pyaf.errors import DataError, ModelError, OptionError, is_number, suggest
from pyaf.inference.estimates import rubin
from pyaf.inference.intervals import p_value, quantile
from pyaf.inference.variance import Variance
from pyaf.methods.base import AppliedScenario, Fit, Rows
from pyaf.methods.regression import Regression
from pyaf.numerics.arrays import Floats, Mask


@dataclass(frozen=True)
class WaldTest:
    """The test that `df` log ratios are all 0.

    `f` is referred to the F distribution on `df` and `denominator_df` degrees of freedom. Where the latter are
    infinite, that is the same as referring `chi_square` to its own distribution.
    """

    chi_square: float
    f: float
    df: int
    denominator_df: float
    p: float


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The outcome model's coefficients and their covariance, in the one table or in each imputation (first axis).

    `design_df` are the design's degrees of freedom, and `complete_df` those that Rubin's rules start from.
    """

    names: tuple[str, ...]
    values: Floats
    covariances: Floats
    infinite: Mask
    design_df: float
    complete_df: float
    kind: str
    robust: bool

    @classmethod
    def of(
        cls,
        tables: Sequence[Rows],
        regressions: Sequence[Regression],
        variances: Sequence[Variance],
    ) -> Coefficients:
        first = regressions[0]
        if any(list(one.names) != list(first.names) for one in regressions):
            raise DataError(
                "The imputations do not all have the same levels, so their models differ. Merge rare levels."
            )
        values = np.array([one.values for one in regressions])
        covariances = [design_covariance(*parts) for parts in zip(tables, regressions, variances, strict=True)]
        infinite = np.zeros(len(first.names), bool)
        for one in regressions:
            if one.maximum is not None and len(one.maximum.diverging) == len(infinite):
                infinite |= one.maximum.diverging
        design_df = complete_df = variances[0].df
        if len(regressions) > 1 and np.isinf(design_df):
            complete_df = max(_information(tables[0]) - np.isfinite(values[0]).sum(), 1)
        kind, robust = first.ratio or "ratio", not uses_model_covariance(tables[0], first)
        return cls(tuple(first.names), values, np.array(covariances), infinite, design_df, complete_df, kind, robust)

    def combined(self, contrasts: Floats) -> tuple[Floats, Floats, Floats]:
        """The combinations that the rows of `contrasts` define, their covariance and their degrees of freedom."""
        values, covariances = self._each(contrasts)
        if len(values) == 1:
            return values[0], covariances[0], np.full(len(contrasts), self.design_df)
        centre, _, df, deviations = rubin(values, np.einsum("mjj->mj", covariances), self.complete_df)
        return centre, covariances.mean(axis=0) + deviations.T @ deviations, df

    def ratios(self, contrasts: Floats, level: float, df: float | None = None) -> pd.DataFrame:
        """Columns ratio, lower, upper and p. A ratio that rests on an infinite coefficient is missing."""
        log_ratio, covariance, own_df = self.combined(contrasts)
        log_ratio = np.where(self.rests_on_infinity(contrasts), np.nan, log_ratio)
        se, dfs = np.sqrt(np.abs(np.diag(covariance))), own_df if df is None else np.full(len(own_df), float(df))
        margin = quantile(level, dfs) * se
        with np.errstate(over="ignore"):
            ratio, lower, upper = np.exp([log_ratio, log_ratio - margin, log_ratio + margin])
        return pd.DataFrame({"ratio": ratio, "lower": lower, "upper": upper, "p": p_value(log_ratio, se, dfs)})

    def rests_on_infinity(self, contrasts: Floats) -> Mask:
        return (contrasts != 0) @ self.infinite

    def test(self, contrasts: Floats, df: float | None = None) -> WaldTest:
        """Wald's test that the combinations are all 0. Those that are aliased are left out.

        With d degrees of freedom of a design, the chi-square W of q terms becomes F = W (d - q + 1) / (d q) on q and
        d - q + 1 (Korn and Graubard 1990). If `df` is given, F = W / q on q and `df`. Imputations are pooled by the D1
        statistic of Li, Raghunathan and Rubin (1991); one term alone keeps the test that goes with its interval.
        """
        contrasts = contrasts[np.isfinite(self.combined(contrasts)[0])]
        q, (values, covariances) = len(contrasts), self._each(contrasts)
        within = covariances.mean(axis=0)
        if q == 0 or self.rests_on_infinity(contrasts).any() or not _has_full_rank(within):
            return WaldTest(np.nan, np.nan, q, np.nan, np.nan)
        centre, total, own_df = self.combined(contrasts)
        denominator = float(own_df[0]) if q == 1 else self.complete_df - q + 1
        if denominator <= 0 and df is None:
            return WaldTest(np.nan, np.nan, q, np.nan, np.nan)
        if len(values) > 1 and q > 1:
            increase = float(np.trace(np.linalg.solve(within, total - within))) / q
            total = (1 + increase) * within
            denominator = 1 / (1 / _df_of_d1(increase, q, len(values)) + 1 / max(denominator, 1))
        chi_square = float(centre @ np.linalg.solve(total, centre))
        f = chi_square / q
        if df is not None:
            denominator = df
        elif np.isfinite(self.design_df):
            f *= (self.design_df - q + 1) / self.design_df
        p = chdtrc(q, chi_square) if np.isinf(denominator) else fdtrc(q, denominator, f)
        return WaldTest(chi_square, f, q, float(denominator), float(p))

    def _each(self, contrasts: Floats) -> tuple[Floats, Floats]:
        """The combinations and their covariance in each table; NaN where they need an aliased coefficient."""
        unknown = (contrasts != 0) @ np.isnan(self.values).any(axis=0)
        values = np.nan_to_num(self.values) @ contrasts.T
        covariances = contrasts @ np.nan_to_num(self.covariances) @ contrasts.T
        used = contrasts != 0
        covariances[used @ np.isnan(self.covariances) @ used.T] = np.nan  # as where a replicate has no estimate
        values[:, unknown] = covariances[:, unknown] = covariances[:, :, unknown] = np.nan
        return values, covariances


def _information(rows: Rows) -> float:
    """As in R's mice: the events of a model with follow-up, or else the people."""
    frame = rows.frame
    counts = frame.sample.by_row(frame.sample.frequency)
    return float(counts @ frame.outcome.event if isinstance(frame.outcome, FollowUp) else counts.sum())


def _has_full_rank(covariance: Floats) -> bool:
    """A sandwich of fewer independent units than terms has not."""
    scale = np.sqrt(np.abs(np.diag(covariance)))
    return bool(
        (scale > 0).all()
        and np.isfinite(covariance).all()
        and np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] > 1e-10
    )


def _df_of_d1(increase: float, terms: int, imputations: int) -> float:
    """`increase` is the mean relative increase in variance that the missing values cause."""
    t = terms * (imputations - 1)
    if increase < 1e-12:
        return np.inf
    if t > 4:
        return 4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2
    return t * (1 + 1 / terms) * (1 + 1 / increase) ** 2 / 2


@dataclass(frozen=True, repr=False, eq=False)
class Ratios:
    """A model's ratios against the reference levels. `Study.ratios` makes it.

    Attributes
    ----------
    kind
        Such as "hazard ratio".
    log_ratios, covariance, df
        The logarithms by term, their covariance, and the degrees of freedom of each.
    term_of
        The term of the formula that each ratio belongs to.
    robust
        Whether the covariance is the design's sandwich, and not the model's own.
    """

    model: Coefficients
    contrasts: Floats
    names: tuple[str, ...]
    term_of: tuple[str, ...]
    level: float

    @property
    def kind(self) -> str:
        return self.model.kind

    @property
    def robust(self) -> bool:
        return self.model.robust

    @property
    def log_ratios(self) -> pd.Series:
        return pd.Series(self.model.combined(self.contrasts)[0], self._labels, name="log_ratio")

    @property
    def covariance(self) -> pd.DataFrame:
        return pd.DataFrame(self.model.combined(self.contrasts)[1], self._labels, self._labels)

    @property
    def df(self) -> Floats:
        return self.model.combined(self.contrasts)[2]

    @property
    def _labels(self) -> pd.Index:
        return pd.Index(self.names, name="term")

    def to_frame(self, df: float | None = None) -> pd.DataFrame:
        """Columns term, ratio, lower, upper and p.

        In a survey the degrees of freedom are the sampling units less the strata, as in Stata. R's `svyglm` takes off
        one more for each coefficient but the intercept; give that number as `df` to get its limits.
        """
        table = self.model.ratios(self.contrasts, self.level, _checked_df(df))
        table.insert(0, "term", self._labels)
        return table

    def test(self, *terms: str, df: float | None = None) -> WaldTest:
        """The joint Wald test that all ratios of some terms are 1.

        Parameters
        ----------
        *terms
            Terms of the formula. An interaction such as "size:meno" gives the test for interaction, and a level's rank
            that enters as a number gives the test for trend.
        df
            The denominator's degrees of freedom for a plain F test, as in R's `regTermTest`. By default a survey gets
            the adjusted Wald test, as in Stata.

        Returns
        -------
        The `chi_square`, `f`, `df`, `denominator_df` and `p`.

        Examples
        --------
        >>> import pyaf
        >>> study = pyaf.fit("Surv(dtime, death) ~ size * meno + age", pyaf.example("rotterdam"))
        >>> round(study.ratios().test("size:meno").p, 4)
        0.6735

        References
        ----------
        Korn EL, Graubard BI. Simultaneous testing of regression coefficients with complex survey data: use of
        Bonferroni t statistics. Am Stat 1990;44:270-276.

        Li KH, Raghunathan TE, Rubin DB. Large-sample significance levels from multiply imputed data using moment-based
        statistics and an F reference distribution. J Am Stat Assoc 1991;86:1065-1073.
        """
        known = {_in_any_order(term): term for term in self.term_of}
        for term in terms or [""]:
            if _in_any_order(term) not in known:
                raise OptionError(f"The model has no term {term!r}. {suggest(term, known.values(), 'terms')}")
        chosen = np.isin(self.term_of, [known[_in_any_order(term)] for term in terms])
        return self.model.test(self.contrasts[chosen], _checked_df(df))

    def __repr__(self) -> str:
        errors = "robust" if self.robust else "model-based"
        table = self.to_frame().to_string(index=False, float_format="{:.4f}".format, na_rep="-")
        return (
            f"{self.kind.capitalize()}s with {100 * self.level:g}% intervals, from {errors} standard errors\n\n{table}"
        )


def _in_any_order(term: object) -> frozenset[str]:
    return frozenset(str(term).replace(" ", "").split(":"))


def _checked_df(df: float | None) -> float | None:
    if df is not None and not (is_number(df) and df > 0):
        raise OptionError(f"df must be a positive number, not {df!r}.")
    return df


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


def under_scenario(rows: Rows, fit: Fit, scenario: Any) -> Fit:
    """The fit that has the model. That of instrumental variables depends on which columns are the exposures."""
    if scenario is None or fit.regressions or isinstance(rows.frame.outcome, FollowUp):
        return fit
    frame = rows.frame_with([*rows.options.group_columns, *columns_read(scenario)])
    return fit.prepare(AppliedScenario(frame, apply_scenario(frame, scenario, check_range=False), rows.options, None))


def coefficients_of(tables: Sequence[Rows], fits: Sequence[Fit], variances: Sequence[Variance]) -> Coefficients:
    if not fits[0].regressions:
        raise ModelError(
            f"This method ({fits[0].description}) has no model of the outcome, or one that depends on the scenario, so "
            "the study has no ratios. With instruments, name the exposure as in ratios(scenario={'x': 0}). Otherwise "
            "fit it with method='cox' or 'logistic'."
        )
    return Coefficients.of(tables, [fit.regressions[0] for fit in fits], variances)


def ratios_of(tables: Sequence[Rows], fits: Sequence[Fit], variances: Sequence[Variance], level: float) -> Ratios:
    model = coefficients_of(tables, fits, variances)
    names, term_of, contrasts = against_reference(tables[0].frame.design, model.names)
    return Ratios(model, contrasts, names, term_of, level)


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
    model = Coefficients.of(tables, [fit.regressions[0] for fit in fits], variances)
    values, covariance, _ = model.combined(np.eye(len(model.names)))
    se = np.where(np.isnan(values), np.nan, np.sqrt(np.abs(np.diag(covariance))))
    found = pd.DataFrame({"coefficient": values, "se": se}, pd.Index(fits[0].regressions[0].names, name="term"))
    return found if len(fits) > 1 else table[["coefficient"]].join(found["se"])
