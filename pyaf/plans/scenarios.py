"""Scenario values as TOML has them: a constant, a table of old values and new, or a table that names a change."""

from __future__ import annotations

import datetime
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from pyaf.data import changes
from pyaf.errors import is_number
from pyaf.plans.keys import as_table, at, check_keys, refusal

CHANGES: dict[str, Callable[..., Any]] = {
    "shift": changes.shift,
    "cap": changes.cap,
    "floor": changes.floor,
    "move_to": changes.move_to,
    "compute": changes.compute,
}
WORDS = (*CHANGES, "where", "recode")
_SIZE = re.compile(r"\bSIZE\b")


def scenario(table: Any, *key: str) -> dict[str, Any]:
    if not isinstance(table, dict) or not table:
        raise refusal(key, 'Give each column with its new value, as in { smoking = "never" }.')
    return {column: value(one, *key, column) for column, one in table.items()}


def scenarios(table: Any, *key: str) -> dict[str, dict[str, Any]]:
    return {name: scenario(one, *key, name) for name, one in as_table(table, *key).items()}


def value(given: Any, *key: str) -> Any:
    if not isinstance(given, dict):
        return _constant(given, *key)
    if "where" in given:
        rest = {name: one for name, one in given.items() if name != "where"}
        if not rest:
            raise refusal(key, 'Say what changes there, as in { where = "age < 65", to = 0 }.')
        if not rest.keys() & WORDS:
            check_keys(rest, ["to", *WORDS], *key)
        if "to" in rest:
            check_keys(rest, ["to"], *key)
        inner = value(rest["to"], *key, "to") if "to" in rest else value(rest, *key)
        with at(*key, "where"):
            return changes.where(given["where"], inner)
    if "recode" in given:  # for levels that are called like a change
        check_keys(given, ["recode"], *key)
        return _moves(as_table(given["recode"], *key, "recode"), *key, "recode")
    if given.keys() & CHANGES:
        return call(CHANGES, given, *key)
    return _moves(given, *key)


def call(functions: Mapping[str, Callable[..., Any]], given: Mapping[str, Any], *key: str) -> Any:
    """{ shift = -5, limit = 20 } is shift(-5, limit=20), and { cap = { quantile = 0.1 } } is cap(quantile=0.1)."""
    name, *others = [name for name in given if name in functions]
    if others:
        raise refusal(key, f"{name} and {others[0]} are two changes. Keep one.")
    parameters = inspect.signature(functions[name]).parameters
    keywords = {word: one for word, one in given.items() if word != name}
    arguments = [given[name]]
    if isinstance(given[name], dict):
        keywords, arguments = keywords | given[name], []
    check_keys(keywords, parameters, *key)
    try:
        inspect.signature(functions[name]).bind(*arguments, **keywords)
    except TypeError:
        form = ", ".join(f"{word} = ..." for word in parameters)
        raise refusal((*key, name), f"These are not its arguments. Its full form is {name} = {{ {form} }}.") from None
    with at(*key, name):
        return functions[name](*arguments, **keywords)


def _moves(given: Mapping[str, Any], *key: str) -> dict[str, Any]:
    if not given:
        raise refusal(key, 'The table is empty. Give old values with their new ones, as in { current = "former" }.')
    return {old: _constant(new, *key, old) for old, new in given.items()}


def _constant(given: Any, *key: str) -> Any:
    if isinstance(given, dict):
        raise refusal(
            key,
            f"This must be one value. The changes are {', '.join(WORDS)}; and a name or a number with a dot needs "
            'quotation marks before the =, as in "1.5" = 1.',
        )
    if isinstance(given, datetime.date | datetime.time) or not (is_number(given) or isinstance(given, str | bool)):
        raise refusal(key, "This must be one number, one text, true or false.")
    return given


def of_size(sized: Mapping[str, Any], size: float) -> dict[str, Any]:
    """The scenario with a number for the word SIZE in its expressions, as `pyaf compare --sizes` has it."""

    def filled(one: Any) -> Any:
        if isinstance(one, changes.Conditional):
            return replace(one, value=filled(one.value))
        if isinstance(one, changes.Expression):
            return changes.Expression(_SIZE.sub(f"({float(size)!r})", one.text))
        return one

    return {column: filled(one) for column, one in sized.items()}
