"""What can be known to go wrong once the data are read, and before any model is fitted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.formula.evaluate import FALLBACKS as CONSTANTS
from pyaf.data.formula.syntax import Call, names_in, parse, quote_name
from pyaf.data.scenario import columns_read, edit_table
from pyaf.data.scenario import named_change as named_change
from pyaf.data.table import Table
from pyaf.errors import DataError, ScenarioError, collect_notes, suggest
from pyaf.options import KNOWN
from pyaf.plans import scenarios
from pyaf.plans.columns import all_columns
from pyaf.plans.keys import Key, as_text, at, leaves
from pyaf.plans.kinds import Kind
from pyaf.plans.plan import Analysis, Plan

_FORMULAS = ("formula", "terms", "exposure", "outcome", "subpopulation", "subset", "mediators")
_LABELLED_FORMULAS = ("outcomes", "models", "exclude")
_COLUMNS = ("by", "exit", "event", "entry", "variables")


@dataclass(frozen=True)
class _Variant:
    """An analysis, or one of the outcomes or sensitivity analyses of a table. `keys` say where its keywords stand."""

    keywords: Mapping[str, Any]
    keys: Mapping[str, Key]

    def with_inner(self) -> Iterator[_Variant]:
        yield self
        for word in ("analyses", "outcomes"):
            labelled = self.keywords.get(word)
            for label, changed in labelled.items() if isinstance(labelled, dict) else ():
                if isinstance(changed, dict):
                    kept = {name: value for name, value in self.keywords.items() if name not in ("analyses", word)}
                    own_keys = {name: (*self.keys[word], label, name) for name in changed}
                    yield from _Variant(kept | changed, {**self.keys, **own_keys}).with_inner()


def rehearse(analysis: Analysis, plan: Plan, data: pd.DataFrame) -> None:
    """The analysis itself will say what is only suspect, so nothing is warned of here."""
    whole = _Variant(analysis.keywords, {word: setting.key for word, setting in analysis.settings.items()})
    with collect_notes(quiet=True):
        for variant in whole.with_inner():
            _check_columns(variant, analysis.kind, data)
            _check_scenarios(variant, analysis.kind, plan, data)


def _check_columns(variant: _Variant, kind: Kind, data: pd.DataFrame) -> None:
    no_columns = [*CONSTANTS, ".", *variant.keywords.get("metrics", ())]
    for word, value in variant.keywords.items():
        key, holds = variant.keys[word], KNOWN[word].kind if word in kind.options else None
        if word in _COLUMNS or (holds == "column" and not word.startswith("target")):
            for _, name in leaves(value):
                _check_column(as_text(name, *key), data, key)
        elif word in _FORMULAS or word in _LABELLED_FORMULAS or holds in ("formula", "formulas"):
            for inner, text in _formulas(word, value, key):
                with at(*inner):
                    names = [text] if text in data else list(names_in(parse(text)))
                for name in names:
                    if name not in no_columns:
                        _check_column(name, data, inner)


def _formulas(word: str, value: Any, key: Key) -> Iterator[tuple[Key, str]]:
    """A model can be empty, and a model or an outcome can be a table with further keys."""
    for inner, text in leaves(value, key):
        is_further_key = len(inner) > len(key) + 1 and inner[-1] != "terms"
        if word not in _LABELLED_FORMULAS or not (is_further_key or text == ""):
            yield inner, as_text(text, *inner)


def _check_column(name: str, data: pd.DataFrame, key: Key) -> None:
    if name not in data:
        with at(*key):
            raise DataError(f"The data have no column {name!r}. {suggest(name, all_columns(data), 'columns')}")


def _check_scenarios(variant: _Variant, kind: Kind, plan: Plan, data: pd.DataFrame) -> None:
    in_model, (caused, causes) = _model_columns(variant, data), _graph_columns(variant)
    unmodelled = (in_model | causes) - caused
    for key, scenario in _scenarios(variant, kind):
        for term, value in scenario.items():
            column = _column_of(term, data, (*key, term))
            for name in columns_read({column: value}):
                if name not in CONSTANTS:
                    _check_column(name, data, (*key, term))
            with at(*key, term):
                _check_value(column, value, data)
                if "exposures" in variant.keywords:  # each has a scenario of its own
                    _check_nothing_stale(column, unmodelled, plan)
                else:
                    _check_nothing_stale(column, unmodelled - set(scenario), plan)
                    _check_in_model(term, in_model)


def _column_of(term: str, data: pd.DataFrame, key: Key) -> str:
    """A table's exposure can be a term, such as factor(smoking)."""
    with at(*key):
        column = term if term in data or "(" not in term else next(names_in(parse(term)), term)
    _check_column(column, data, key)
    return column


def _model_columns(variant: _Variant, data: pd.DataFrame) -> set[str]:
    """Those among the terms of any model, on the right of any ~."""
    keywords = variant.keywords
    names: set[str] = set()
    for word in ("formula", "terms", "models"):
        for _, text in _formulas(word, keywords.get(word, []), ()):
            node = parse(text) if text not in data else parse(quote_name(text))
            if isinstance(node, Call) and node.function == "~":
                node = node.arguments[-1]
            names.update(names_in(node))
    own_choices = [value for key, value in leaves(keywords.get("models")) if key[1:] == ("mutual",)]
    if keywords.get("mutual", True) or any(own_choices):
        names.update(
            _column_of(term, data, (*variant.keys["exposures"], term)) for term in keywords.get("exposures", ())
        )
    return set(data.columns) if "." in names else names


def _graph_columns(variant: _Variant) -> tuple[set[str], set[str]]:
    """Those on the left of a causal graph's formulas, which follow the scenario, and those on the right."""
    formulas = [text for word in ("graph", "mediators") for _, text in leaves(variant.keywords.get(word, []))]
    sides = [node.arguments for node in map(parse, formulas) if isinstance(node, Call) and node.function == "~"]
    caused = {name for both in sides if len(both) == 2 for name in names_in(both[0])}
    return caused, {name for both in sides for name in names_in(both[-1])}


def _scenarios(variant: _Variant, kind: Kind) -> Iterator[tuple[Key, Mapping[str, Any]]]:
    for word, convert in kind.convert.items():
        if word not in variant.keywords:
            continue
        key, value = variant.keys[word], variant.keywords[word]
        if convert is scenarios.scenarios:
            yield from (((*key, name), one) for name, one in value.items())
        elif convert is scenarios.scenario and "sizes" in variant.keywords:
            yield key, scenarios.of_size(value, np.max(variant.keywords["sizes"]))
        elif convert is scenarios.scenario:
            yield key, value


def _check_value(column: str, value: Any, data: pd.DataFrame) -> None:
    """On the complete rows alone, as the analysis would drop most of the others or explain them itself."""
    read = [name for name in dict.fromkeys([column, *columns_read({column: value})]) if name in data]
    table = Table.of(data[read].dropna())
    if not len(table):
        raise DataError(f"No row has a value in {' and in '.join(map(repr, read))}.")
    try:
        edit_table(table, {column: named_change(value)}, np.ones(len(table)))
    except ScenarioError as error:
        close = get_close_matches(next(iter(value)), scenarios.WORDS, 1, 0.75) if isinstance(value, dict) else []
        raise ScenarioError(f"{error} Did you mean the change {close[0]}?" if close else str(error)) from None


def _check_in_model(column: str, in_model: set[str]) -> None:
    if column not in in_model:
        choices = suggest(column, sorted(in_model), "columns in the model")
        raise ScenarioError(f"{column!r} is not among the terms of the formula. {choices}")


def _check_nothing_stale(column: str, unchanged: set[str], plan: Plan) -> None:
    """Derived columns are computed once. One that stayed as observed would hold back a part of the scenario."""
    sources: dict[str, set[str]] = {}
    for derived, expression in plan.derive.items():
        direct = set(names_in(parse(expression)))
        sources[derived] = direct.union(*(sources.get(one, ()) for one in direct))
        if derived in unchanged and derived != column and column in sources[derived]:
            raise ScenarioError(
                f"The model has {derived!r}, which is derived from {column!r} and would not follow the scenario. Write "
                f"its expression in the model instead, as in I(age^2), or change {derived!r} itself."
            )
