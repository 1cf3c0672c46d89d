"""lifelines' CoxPHFitter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.formula.design import FormulaDesign
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import quote_name
from pyaf.data.formula.terms import Formula, parse_formula
from pyaf.data.table import Table
from pyaf.engine.foreign.design import ForeignDesign, formulaic_columns
from pyaf.engine.specification import Specification
from pyaf.errors import DataError, ModelError
from pyaf.options import Options


def from_lifelines(model: Any, data: Any) -> Specification:
    if not hasattr(model, "params_"):
        raise ModelError("The CoxPHFitter has not been fitted. Call its fit() first.")
    if np.any(model.penalizer) or model.baseline_estimation_method != "breslow":
        raise ModelError("A penalised or parametric CoxPHFitter is not supported. Fit it with the default settings.")
    if data is None:
        raise DataError("Pass the data that the model was fitted on as the second argument.")
    table, names, regressors = Table.of(data), tuple(model.params_.index), model.regressors
    mapping = regressors.mappings["beta_"]
    strata = [] if model.strata is None else [model.strata] if isinstance(model.strata, str) else list(model.strata)
    columns = list(mapping) if isinstance(mapping, list) else formulaic_columns(mapping, table)
    outcome = [quote_name(str(name)) for name in (model.entry_col, model.duration_col) if name is not None]
    outcome.append(f"{outcome[-1]} >= 0" if model.event_col is None else f"{quote_name(str(model.event_col))} != 0")
    strata_term = f"strata({', '.join(map(quote_name, strata))})"
    terms = [*map(quote_name, columns), *([strata_term] if strata else [])]
    options = Options(method="cox", ties="efron", cluster=model.cluster_col)
    coefficients = model.params_
    if model.weights_col is not None:
        # lifelines reads weights as counts unless it is asked for a robust variance.
        sampled = model.robust or model.cluster_col is not None or (np.asarray(model.weights) % 1 != 0).any()
        options = replace(options, **{"weights" if sampled else "frequency": model.weights_col})
    design = partial(
        _lifelines_design,
        names,
        (*columns, *strata),
        lambda frame: regressors.transform_df(frame)["beta_"][list(names)],
        table,
    )
    return Specification(
        f"Surv({', '.join(outcome)}) ~ {' + '.join(terms)}",
        options,
        len(model.durations),
        coefficients,
        foreign=design,
    )


def _lifelines_design(
    names: tuple[str, ...],
    columns: tuple[str, ...],
    transform: Callable[[pd.DataFrame], Any],
    table: Table,
    formula: Formula,
) -> ForeignDesign:
    strata = None
    if formula.strata:
        only = replace(parse_formula("~ 1"), terms=(formula.strata,), strata=formula.strata)
        strata = FormulaDesign(only, {node: evaluate(node, table, {}) for node in only.strata}, {}, baseline=True)
    return ForeignDesign(names, tuple(dict.fromkeys(columns)), transform, strata)
