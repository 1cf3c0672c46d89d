"""lifelines' CoxPHFitter."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyaf.checks.counts import flag_survey_weights
from pyaf.data.formula.design import FormulaDesign
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import quote_name
from pyaf.data.formula.terms import Formula, parse_formula
from pyaf.data.table import Table
from pyaf.engine.foreign.design import ForeignDesign, formulaic_columns
from pyaf.engine.specification import Specification
from pyaf.errors import DataError, ModelError, listing
from pyaf.options import Options


def from_lifelines(model: Any, data: Any) -> Specification:
    if not hasattr(model, "params_"):
        raise ModelError("The CoxPHFitter has not been fitted. Call its fit() first.")
    if np.any(model.penalizer) or model.baseline_estimation_method != "breslow":
        raise ModelError("A penalised or parametric CoxPHFitter is not supported. Fit it with the default settings.")
    if data is None:
        raise DataError("Pass the data that the model was fitted on as the second argument.")
    table, strata = Table.of(data), _strata(model)
    mapping = model.regressors.mappings["beta_"]
    columns = list(mapping) if isinstance(mapping, list) else formulaic_columns(mapping, table)
    roles = (model.entry_col, model.duration_col, model.event_col, model.weights_col, model.cluster_col)
    used = [*columns, *strata, *(name for name in roles if name is not None)]
    unnamed = [name for name in used if not isinstance(name, str)]
    if unnamed:
        raise ModelError(f"The columns {listing(unnamed)} of the fit are not named by text. Rename them and fit again.")
    fitted = table.take(np.flatnonzero(table.to_pandas(used).notna().all(axis=1)))

    terms = [quote_name(name) for name in columns]
    if strata:
        terms.append(f"strata({', '.join(quote_name(name) for name in strata)})")
    names = tuple(model.params_.index)
    transform = partial(_model_matrix, model.regressors, names)
    design = ForeignDesign(names, tuple(dict.fromkeys([*columns, *strata])), transform).fitted_on(fitted)
    return Specification(
        f"{_outcome(model)} ~ {' + '.join(terms)}",
        _options(model, fitted),
        len(model.durations),
        model.params_,
        foreign=partial(_with_strata, design, table),
    )


def _strata(model: Any) -> list[str]:
    if model.strata is None:
        return []
    return list(model.strata) if isinstance(model.strata, list | tuple) else [model.strata]


def _outcome(model: Any) -> str:
    """To lifelines every status but 0 is an event, and without a status everybody has one."""
    time = quote_name(model.duration_col)
    event = f"{time} >= 0" if model.event_col is None else f"{quote_name(model.event_col)} != 0"
    if model.entry_col is None:
        return f"Surv({time}, {event})"
    return f"Surv({quote_name(model.entry_col)}, {time}, {event})"


def _options(model: Any, fitted: Table) -> Options:
    """lifelines reads whole-number weights as counts, unless it is asked for a robust variance."""
    options = Options(method="cox", ties="efron", cluster=model.cluster_col)
    if model.weights_col is None:
        return options
    fractional = (np.asarray(model.weights) % 1 != 0).any()
    if model.robust or model.cluster_col is not None or fractional:
        return replace(options, weights=model.weights_col)
    counts = fitted.series(model.weights_col).to_numpy(float)
    flag_survey_weights(counts, fitted, "The fit's weights", "fit with robust=True")
    return replace(options, frequency=model.weights_col)


def _model_matrix(regressors: Any, names: tuple[str, ...], data: pd.DataFrame) -> pd.DataFrame:
    return regressors.transform_df(data)["beta_"][list(names)]


def _with_strata(design: ForeignDesign, table: Table, formula: Formula) -> ForeignDesign:
    """lifelines leaves the strata out of its matrix, so pyaf codes them."""
    if not formula.strata:
        return design
    only_strata = replace(parse_formula("~ 1"), terms=(formula.strata,), strata=formula.strata)
    values = {node: evaluate(node, table, {}) for node in formula.strata}
    return replace(design, strata=FormulaDesign(only_strata, values, {}, baseline=True))
