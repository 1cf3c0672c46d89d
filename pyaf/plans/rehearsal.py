"""What can be known to go wrong once the data are read, and before any model is fitted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.formula.evaluate import FALLBACKS as CONSTANTS
from pyaf.data.formula.syntax import Call, names_in, parse
from pyaf.data.scenario import _named_change as named_change
from pyaf.data.scenario import columns_read, edit_table
from pyaf.data.table import Table
from pyaf.errors import DataError, ScenarioError, collect_notes, suggest
from pyaf.options import KNOWN
from pyaf.plans import scenarios
from pyaf.plans.columns import all_columns
from pyaf.plans.keys import Key, as_text, at, leaves
from pyaf.plans.plan import Analysis, Plan

_FORMULAS = ("formula", "terms", "exposure", "outcomes", "models", "subpopulation")
_COLUMNS = ("by", "exit", "event", "entry")
_MODEL_TERMS = ("formula", "terms", "models")


def rehearse(analysis: Analysis, plan: Plan, data: pd.DataFrame) -> None:
    """The analysis itself will say what is only suspect, so nothing is warned of here."""
    with collect_notes(quiet=True):
        _check_columns(analysis, data)
        in_model = _model_columns(analysis, data)
        for key, scenario in _scenarios(analysis):
            for column, value in scenario.items():
                with at(*key, column):
                    _check_value(column, value, data)
                    if "formula" in analysis.keywords:
                        _check_in_model(column, in_model, plan)
                    _check_nothing_stale(column, in_model - set(scenario), plan)


def _check_columns(analysis: Analysis, data: pd.DataFrame) -> None:
    made = [*CONSTANTS, ".", *analysis.keywords.get("metrics", ())]
    for word, setting in analysis.settings.items():
        holds = KNOWN[word].kind if word in analysis.kind.options else None
        is_formula = word in _FORMULAS or holds == "formula"
        is_column = word in _COLUMNS or (holds == "column" and not word.startswith("target"))
        if not (is_formula or is_column):
            continue
        for key, value in leaves(setting.value, setting.key):
            text = as_text(value, *key) if value != "" or word != "models" else "1"
            with at(*key):
                names = [text] if is_column or text in data else [n for n in names_in(parse(text)) if n not in made]
                for name in names:
                    _check_column(name, data)


def _check_column(name: str, data: pd.DataFrame) -> None:
    if name not in data:
        raise DataError(f"The data have no column {name!r}. {suggest(name, all_columns(data), 'columns')}")


def _model_columns(analysis: Analysis, data: pd.DataFrame) -> set[str]:
    """Those among the terms, on the right of any ~."""
    given = [analysis.settings[word].value for word in _MODEL_TERMS if word in analysis.settings]
    names = set(analysis.keywords.get("exposures", ()))
    for _, text in leaves(given):
        if text:
            node = parse(text)
            if isinstance(node, Call) and node.function == "~":
                node = node.arguments[-1]
            names.update(names_in(node))
    return set(data.columns) if "." in names else names


def _scenarios(analysis: Analysis) -> Iterator[tuple[Key, Mapping[str, Any]]]:
    for word, convert in analysis.kind.convert.items():
        if word not in analysis.keywords:
            continue
        key, value = analysis.settings[word].key, analysis.keywords[word]
        if convert is scenarios.scenarios:
            yield from (((*key, name), one) for name, one in value.items())
        elif convert is scenarios.scenario and "sizes" in analysis.keywords:
            yield key, scenarios.of_size(value, np.max(analysis.keywords["sizes"]))
        elif convert is scenarios.scenario:
            yield key, value


def _check_value(column: str, value: Any, data: pd.DataFrame) -> None:
    """On the complete rows alone, as the analysis would drop most of the others or explain them itself."""
    _check_column(column, data)
    read = [name for name in dict.fromkeys([column, *columns_read({column: value})]) if name in data]
    for name in columns_read({column: value}):
        if name not in CONSTANTS:
            _check_column(name, data)
    table = Table.of(data[read].dropna())
    if not len(table):
        raise DataError(f"{column!r} is missing in every row.")
    try:
        edit_table(table, {column: named_change(value)}, np.ones(len(table)))
    except ScenarioError as error:
        close = get_close_matches(next(iter(value)), scenarios.WORDS, 1, 0.75) if isinstance(value, dict) else []
        raise ScenarioError(f"{error} Did you mean the change {close[0]}?" if close else str(error)) from None


def _check_in_model(column: str, in_model: set[str], plan: Plan) -> None:
    if column not in in_model and not any(column in _sources(name, plan) for name in in_model):
        choices = suggest(column, sorted(in_model), "columns in the model")
        raise ScenarioError(f"{column!r} is not among the terms of the formula. {choices}")


def _check_nothing_stale(column: str, unchanged: set[str], plan: Plan) -> None:
    """Derived columns are computed once. One that stayed as observed would hold back a part of the scenario."""
    for name in sorted(unchanged):
        if name != column and column in _sources(name, plan):
            raise ScenarioError(
                f"The model has {name!r}, which is derived from {column!r} and would not follow the scenario. Write "
                f"I({plan.derive[name]}) in the model in its place, or change {name!r} itself."
            )


def _sources(name: str, plan: Plan) -> set[str]:
    """The columns that a derived one is computed from, directly or through others."""
    found: dict[str, set[str]] = {}
    for derived, expression in plan.derive.items():
        direct = set(names_in(parse(expression)))
        found[derived] = direct.union(*(found.get(one, ()) for one in direct))
    return found.get(name, set())
