"""statsmodels' GLM, Logit and Poisson, from a formula or from named columns of the data."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyaf.checks.counts import flag_survey_weights
from pyaf.data.columns import Factor
from pyaf.data.formula.syntax import quote_name
from pyaf.data.formula.terms import Formula
from pyaf.data.table import Table
from pyaf.engine.foreign.design import ForeignDesign, Offset, formulaic_columns, names_read
from pyaf.engine.specification import Specification
from pyaf.errors import DataError, ModelError, flag, listing
from pyaf.methods.binary.method import method_of
from pyaf.numerics.arrays import Floats, Ints
from pyaf.options import Options

_DISCRETE = {"Logit": ("binomial", "logit"), "Poisson": ("poisson", "log")}
_OTHER_DATA = "These are not the data that the model was fitted on. Pass those, or pass a formula to fit anew."

# Covariance types that take the rows as independent, as pyaf does unless there are clusters.
_INDEPENDENT = ("nonrobust", "eim", "fixed scale", "fixed_scale", "hc0", "hc1", "hc2", "hc3")
_CLUSTERED = ("cluster", "cluster-crv3", "cluster-jk")
_PANELS = ("hac-panel", "nw-panel")

# A model stores any keyword that it is given, and fits as if it had not been given those that it does not know.
_USED = {
    "GLM": ("offset", "exposure", "freq_weights", "var_weights"),
    "Logit": ("offset",),
    "Poisson": ("offset", "exposure"),
}
_WEIGH = "Fit a GLM with var_weights= for sampling weights, or freq_weights= for counts."
_CLUSTER = "Call fit(cov_type='cluster', cov_kwds={'groups': ...}), or give pyaf cluster=."
_IN_PLACE_OF = {
    **dict.fromkeys(("weights", "weight", "sample_weight", "freq_weights", "var_weights"), _WEIGH),
    **dict.fromkeys(("groups", "cluster", "cov_type", "cov_kwds"), _CLUSTER),
    "exposure": "Fit a Poisson model, or give offset=.",
}


def from_statsmodels(result: Any, data: Any) -> Specification:
    if not hasattr(result, "params"):
        raise ModelError("The statsmodels model has not been fitted. Pass the result of its fit().")
    model = result.model
    method = _method(result)
    if data is None:
        raise DataError("Pass the data that the model was fitted on as the second argument.")
    if model.exog is None:
        raise ModelError("The statsmodels fit no longer holds its data. Do not call remove_data() on it.")
    _refuse_unused_keywords(model)
    _flag_variance_factor(result)
    table, outcome = Table.of(data), model.endog_names
    if not isinstance(outcome, str) or outcome not in table:
        raise ModelError(
            f"The outcome of the statsmodels fit, {listing(np.atleast_1d(outcome))}, must be one column of the data "
            "that holds 0/1 or counts. (Of True and False, or of categories, statsmodels models the first.)"
        )
    rows = _fitted_rows(model, table, outcome)
    design = _checked_design(model, table, rows)

    def by_row(values: Any) -> Floats:
        """From the order of the fit to that of the table. The rows that were not fitted are never read."""
        spread = np.ones(len(table))
        spread[rows] = values
        return spread

    weight, count = _weights_and_counts(model)
    clusters = _clusters(result)
    if clusters is None and (count != 1).any():  # with clusters, counts and weights have the same variance
        flag_survey_weights(count, table.take(rows), "The fit's freq_weights", "fit with var_weights= instead")
    options = Options(
        method=method,
        weights=None if (weight == 1).all() else by_row(weight),
        frequency=None if (count == 1).all() else by_row(count),
        cluster=None if clusters is None else by_row(clusters),
    )
    offset = _offset(model)
    if offset is not None:
        design = replace(design, offset=Offset(by_row(offset), outcome))
    # With collinear columns statsmodels shares the effect among them, so its coefficients cannot be compared.
    comparable = model.df_model + 1 == len(design.names)
    terms = " + ".join(quote_name(name) for name in design.columns) or "1"
    return Specification(
        f"{quote_name(outcome)} ~ {terms}",
        options,
        int(np.count_nonzero(weight * count)),
        pd.Series(np.asarray(result.params), design.names) if comparable else None,
        subset=None if len(rows) == len(table) else np.isin(np.arange(len(table)), rows),
        foreign=partial(_given, design),
    )


def _given(design: ForeignDesign, formula: Formula) -> ForeignDesign:
    return design


def _method(result: Any) -> str:
    model, kind = result.model, type(result.model).__name__
    if kind not in ("GLM", *_DISCRETE):
        raise ModelError(f"statsmodels' {kind} is not supported. Fit a GLM, Logit or Poisson, or pass a formula.")
    penalised = type(result).__name__.startswith(("L1", "Regularized")) or getattr(result, "regularized", False)
    if penalised or hasattr(result, "results_constrained"):
        raise ModelError("A penalised or constrained statsmodels fit is not supported. Use its plain fit().")
    if kind in _DISCRETE:
        return method_of(*_DISCRETE[kind])
    return method_of(type(model.family).__name__.lower(), type(model.family.link).__name__.lower())


def _refuse_unused_keywords(model: Any) -> None:
    kind, given = type(model).__name__, getattr(model, "_init_keys", ())
    for keyword, fix in _IN_PLACE_OF.items():
        if keyword in given and keyword not in _USED[kind] and getattr(model, keyword, None) is not None:
            raise ModelError(f"statsmodels' {kind} has no {keyword}=, and made this fit without it. {fix}")


def _flag_variance_factor(result: Any) -> None:
    """A scale that statsmodels estimated needs no remark, since pyaf's robust variance allows for overdispersion."""
    factors = {"scaling_factor": result.cov_kwds.get("scaling_factor")}
    if not isinstance(getattr(result.model, "scaletype", None), str):
        factors["scale"] = result.scale
    for keyword, factor in factors.items():
        if factor is not None and factor != 1:
            flag(
                "variance-factor-unused",
                f"The fit multiplies its variance by {keyword}={factor:g}, and pyaf does not. Its robust variance "
                "allows for overdispersion; if the factor stands for a design effect, give cluster= instead.",
            )


def _weights_and_counts(model: Any) -> tuple[Floats, Floats]:
    """Each fitted row's sampling weight, and the number of people that it stands for."""
    ones = np.ones(len(model.endog))
    weight = ones * np.asarray(getattr(model, "var_weights", 1))
    count = ones * np.asarray(getattr(model, "freq_weights", 1))
    if (count % 1).any():  # fractions cannot be counts
        return weight * count, ones
    return weight, count


def _offset(model: Any) -> Floats | None:
    """The sum of the offset and the exposure, which statsmodels keeps as its logarithm."""
    parts = [getattr(model, name, None) for name in ("offset", "exposure")]
    given = [np.asarray(part, float) for part in parts if part is not None]
    return np.sum(given, axis=0) if given else None


def _clusters(result: Any) -> Ints | None:
    """The groups of rows within which the fit allows for dependence. statsmodels ignores the case of `cov_type`."""
    kind = result.cov_type.lower()
    if kind in _INDEPENDENT:
        return None
    if kind not in (*_CLUSTERED, *_PANELS):
        raise ModelError(
            f"pyaf cannot keep the fit's cov_type={result.cov_type!r}, since it needs people or clusters that are "
            "independent of each other. Fit with cov_type='cluster' and such groups, or without cov_type."
        )
    if result.cov_kwds.get("groups") is None:  # a new panel starts wherever the time goes back
        time = np.asarray(result.cov_kwds["time"])
        return np.append(0, np.cumsum(time[1:] < time[:-1]))
    groups = np.asarray(result.cov_kwds["groups"])
    if groups.size != len(groups):
        raise ModelError("The statsmodels fit is clustered in two ways. Only one grouping is supported.")
    return pd.factorize(groups.ravel())[0]


def _fitted_rows(model: Any, table: Table, outcome: str) -> Ints:
    """Where each fitted row is in the table: by its label if that is possible, or else by its place."""
    index, labels = table.series(outcome).index, model.data.row_labels
    if labels is not None and index.is_unique and labels.is_unique:
        found = index.get_indexer(labels)
        if found.min() >= 0:
            return found
    rows = np.arange(len(table))
    if len(rows) != len(model.endog):
        rows = np.setdiff1d(rows, getattr(model.data, "missing_row_idx", []))
    if len(rows) != len(model.endog):
        raise DataError(_OTHER_DATA)
    return rows


def _checked_design(model: Any, table: Table, rows: Ints) -> ForeignDesign:
    """The fit's design, if it turns these `rows` of the table into the fit's own outcome and model matrix."""
    design, order = _design(model, table), np.argsort(rows)
    fitted = table.take(rows[order], [model.endog_names, *design.columns])
    y = fitted.column(model.endog_names)
    if not np.array_equal(y.codes if isinstance(y, Factor) else y, model.endog[order]):
        raise DataError(_OTHER_DATA)
    design = design.fitted_on(fitted)
    if not np.allclose(design.replay(fitted).x, model.exog[order], rtol=1e-6, atol=1e-9):
        if design.sample_terms is not None:  # statsmodels computes its terms before it drops incomplete rows
            raise design.sample_terms.refusal()
        raise DataError(_OTHER_DATA)
    return design


def _design(model: Any, table: Table) -> ForeignDesign:
    names = tuple(map(str, model.exog_names))
    spec: Any = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    if hasattr(spec, "get_model_matrix"):
        return ForeignDesign(names, tuple(formulaic_columns(spec, table)), spec.get_model_matrix)
    if spec is not None:
        read = {name for factor in spec.factor_infos for name in names_read(factor.code)}
        return ForeignDesign(names, tuple(name for name in table.names if name in read), partial(_patsy_matrix, spec))
    constants = {name for name, column in zip(names, model.exog.T, strict=True) if (column == 1).all()}
    columns = tuple(name for name in names if name not in constants)
    absent = [name for name in columns if name not in table]
    if absent:
        raise ModelError(
            f"The terms {listing(absent)} of the statsmodels fit are not columns of the data, so no scenario can be "
            "applied to them. Fit the model from a formula."
        )
    return ForeignDesign(names, columns, partial(pd.DataFrame.reindex, columns=list(names), fill_value=1.0))


def _patsy_matrix(spec: Any, data: pd.DataFrame) -> Any:
    from patsy import build_design_matrices  # type: ignore[import-untyped]

    return build_design_matrices([spec], data, NA_action="raise")[0]
