"""statsmodels' GLM, Logit and Poisson, from a formula or from named columns of the data."""

from __future__ import annotations

import ast
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import Factor
from pyaf.data.formula.syntax import quote_name
from pyaf.data.formula.terms import Formula
from pyaf.data.table import Table
from pyaf.engine.foreign.design import ForeignDesign, formulaic_columns
from pyaf.engine.specification import Specification
from pyaf.errors import DataError, ModelError, listing
from pyaf.methods.binary.method import method_of
from pyaf.numerics.arrays import Floats, Ints
from pyaf.options import Options

_DISCRETE = {"Logit": ("binomial", "logit"), "Poisson": ("poisson", "log")}
_OTHER_DATA = "These are not the data that the model was fitted on. Pass those, or pass a formula to fit anew."


def from_statsmodels(result: Any, data: Any) -> Specification:
    if not hasattr(result, "params"):
        raise ModelError("The statsmodels model has not been fitted. Pass the result of its fit().")
    model = result.model
    method = _method(result)
    if data is None:
        raise DataError("Pass the data that the model was fitted on as the second argument.")
    if model.exog is None:
        raise ModelError("The statsmodels fit no longer holds its data. Do not call remove_data() on it.")
    table, outcome = Table.of(data), model.endog_names
    if not isinstance(outcome, str) or outcome not in table:
        raise ModelError(
            f"The outcome of the statsmodels fit, {listing(np.atleast_1d(outcome))}, must be one column of the data "
            "that holds 0/1 or counts. (Of True and False, or of categories, statsmodels models the first.)"
        )
    design, rows = _design(model, table), _fitted_rows(model, table, outcome)
    fitted = table.take(rows, [outcome, *design.columns])
    y = fitted.column(outcome)
    same_outcome = np.array_equal(y.codes if isinstance(y, Factor) else y, model.endog)
    if not (same_outcome and np.allclose(design.replay(fitted).x, model.exog, rtol=1e-6, atol=1e-9)):
        raise DataError(_OTHER_DATA)

    def by_row(values: Any) -> Floats:
        """The rows that were not fitted are never read."""
        spread = np.ones(len(table))
        spread[rows] = values
        return spread

    weight, count = (np.broadcast_to(getattr(model, name, 1), len(rows)) for name in ("var_weights", "freq_weights"))
    if (count % 1).any():
        weight, count = weight * count, np.ones(len(rows))
    options = Options(
        method=method,
        weights=None if (weight == 1).all() else by_row(weight),
        frequency=None if (count == 1).all() else by_row(count),
        cluster=by_row(_clusters(result)) if result.cov_type == "cluster" else None,
    )
    offsets = [np.asarray(v, float) for name in ("offset", "exposure") if (v := getattr(model, name, None)) is not None]
    if offsets:  # statsmodels keeps the exposure as its logarithm
        design = replace(design, offset=by_row(np.sum(offsets, axis=0)))
    # With collinear columns statsmodels shares the effect among them, so its coefficients cannot be compared.
    comparable = model.df_model + 1 == len(design.names)
    return Specification(
        f"{quote_name(outcome)} ~ {' + '.join(map(quote_name, design.columns)) or 1}",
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
    if type(result).__name__.startswith(("L1", "Regularized")) or hasattr(result, "results_constrained"):
        raise ModelError("A penalised or constrained statsmodels fit is not supported. Use its plain fit().")
    if kind in _DISCRETE:
        return method_of(*_DISCRETE[kind])
    return method_of(type(model.family).__name__.lower(), type(model.family.link).__name__.lower())


def _clusters(result: Any) -> Ints:
    groups = np.asarray(result.cov_kwds["groups"])
    if groups.size != len(groups):
        raise ModelError("The statsmodels fit is clustered in two ways. Only one grouping is supported.")
    return pd.factorize(groups.ravel())[0]


def _fitted_rows(model: Any, table: Table, outcome: str) -> Ints:
    """Where each fitted row is in the table: by its label if that is possible, or else by its place."""
    index, labels = table.series(outcome).index, model.data.row_labels
    if labels is not None and index.is_unique and labels.is_unique and (found := index.get_indexer(labels)).min() >= 0:
        return found
    rows = np.arange(len(table))
    if len(rows) != len(model.endog):
        rows = np.setdiff1d(rows, getattr(model.data, "missing_row_idx", []))
    if len(rows) != len(model.endog):
        raise DataError(_OTHER_DATA)
    return rows


def _design(model: Any, table: Table) -> ForeignDesign:
    names = tuple(map(str, model.exog_names))
    spec: Any = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    if hasattr(spec, "get_model_matrix"):
        return ForeignDesign(names, tuple(formulaic_columns(spec, table)), spec.get_model_matrix)
    if spec is not None:
        read = {name for factor in spec.factor_infos for name in _names_read(factor.code)}
        return ForeignDesign(names, tuple(name for name in table.names if name in read), partial(_patsy_matrix, spec))
    constants = {name for name, column in zip(names, model.exog.T, strict=True) if (column == 1).all()}
    columns = tuple(name for name in names if name not in constants)
    if absent := [name for name in columns if name not in table]:
        raise ModelError(
            f"The terms {listing(absent)} of the statsmodels fit are not columns of the data, so no scenario can be "
            "applied to them. Fit the model from a formula."
        )
    return ForeignDesign(names, columns, partial(pd.DataFrame.reindex, columns=list(names), fill_value=1.0))


def _names_read(code: str) -> list[str]:
    """The names in a patsy term, those inside Q("...") included."""
    nodes = list(ast.walk(ast.parse(code.strip(), mode="eval")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    quoted = [call.args[0] for call in calls if getattr(call.func, "id", "") == "Q" and call.args]
    plain = [node for node in nodes if isinstance(node, ast.Name) and not any(node is call.func for call in calls)]
    return [node.id for node in plain] + [str(node.value) for node in quoted if isinstance(node, ast.Constant)]


def _patsy_matrix(spec: Any, data: pd.DataFrame) -> Any:
    from patsy import build_design_matrices  # type: ignore[import-untyped]

    return build_design_matrices([spec], data, NA_action="raise")[0]
