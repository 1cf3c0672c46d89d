"""A paper's tables in a plan: the table of results with its sensitivity analyses, and that of the baseline."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import pandas as pd

from pyaf.errors import OptionError
from pyaf.options import KNOWN
from pyaf.paper.baseline import baseline_table
from pyaf.paper.request import OWN, read_pieces
from pyaf.paper.results import results_table, tables_of
from pyaf.paper.style import Style
from pyaf.plans import scenarios
from pyaf.plans.keys import as_some_texts, as_table, as_table_or_texts, check_keys, refusal

TEXT_FORMATS = ("docx", "xlsx", "html", "tex", "md", "csv", "json", "txt")


def analyses(given: Any, *key: str) -> dict[str, Any]:
    """Each sensitivity analysis is a table of the keys that differ."""
    return {label: _changes(as_table(one, *key, label), *key, label) for label, one in as_table(given, *key).items()}


def outcomes(given: Any, *key: str) -> Any:
    """An outcome can have keys of its own too."""
    if not isinstance(given, dict):
        return given
    found = dict(given)
    for label, one in given.items():
        if isinstance(one, dict):
            found[label] = _changes(one, *key, label, also=("outcome",))
    return found


def trend(given: Any, *key: str) -> Any:
    return given if isinstance(given, bool) else as_table_or_texts(given, *key)


def _changes(table: dict[str, Any], *key: str, also: tuple[str, ...] = ()) -> dict[str, Any]:
    check_keys(table, [*also, *OWN, *(name for name in KNOWN if name not in ("workers", "scheduler"))], *key)
    if table.get("target"):
        raise refusal((*key, "target"), "Another target needs an analysis of its own, which can be like this one.")
    return {name: CONVERT[name](one, *key, name) if name in CONVERT else one for name, one in table.items()}


CONVERT: dict[str, Callable[..., Any]] = {
    "exposures": scenarios.scenario,
    "outcomes": outcomes,
    "analyses": analyses,
    "trend": trend,
    "columns": as_some_texts,
}


def try_results(data: pd.DataFrame, keywords: dict[str, Any]) -> None:
    """All that `results_table` does before its first fit."""
    style = {one.name: keywords[one.name] for one in fields(Style) if one.name in keywords}
    Style.of(data, list(data), **style)
    rest = {name: value for name, value in keywords.items() if name not in style and name != "analyses"}
    read_pieces(tables_of(data, rest)[0], rest, keywords.get("analyses"))


def results(data: pd.DataFrame, keywords: dict[str, Any]) -> dict[str, Any]:
    table = results_table(data, **keywords)
    return {"": table, "exclusions": table.exclusions()}


def baseline(data: pd.DataFrame, keywords: dict[str, Any]) -> dict[str, Any]:
    """It has no variance, so a survey's subpopulation is simply a subset."""
    rest = dict(keywords)
    if "subpopulation" in rest:
        if "subset" in rest:
            raise OptionError('Give one condition as subset, and add without = ["subpopulation"].')
        rest["subset"] = rest.pop("subpopulation")
    return {"": baseline_table(data, **rest)}
