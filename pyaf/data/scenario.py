"""Scenarios: edit columns of the table, then replay the design on it."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data import changes
from pyaf.data.changes import Expression as Expression
from pyaf.data.columns import Column, Factor, as_factor, from_series, is_missing, label
from pyaf.data.formula.design import FormulaDesign, Predictors
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import Call, Name, Node, deparse, names_in, parse
from pyaf.data.formula.values import Basis, scalar
from pyaf.data.frame import Frame
from pyaf.data.outcomes import outcome_roles
from pyaf.data.precision import as_written
from pyaf.data.table import Table
from pyaf.errors import DataError, FormulaError, PyafError, ScenarioError, flag, suggest
from pyaf.numerics.arrays import Floats, Mask, unrepeated, value_range

_CHANGES = ("shift", "cap", "floor", "move_to")
_LOGICAL_WORDS = {"true": "TRUE", "1": "TRUE", "false": "FALSE", "0": "FALSE"}


@dataclass(frozen=True)
class Counterfactual:
    """A frame's table and predictors under a scenario. `columns` are those that the scenario changes."""

    table: Table
    predictors: Predictors
    columns: tuple[str, ...]
    description: str
    scenario: Mapping[str, Any] = field(default_factory=dict)


def apply_scenario(
    frame: Frame, scenario: Any, *, check_range: bool = True, must_change: bool = True, upstream: Collection[str] = ()
) -> Counterfactual:
    """Each value of `scenario` is a constant, a mapping of old values to new, a function, or comes from `changes`.

    The `upstream` columns need not be in the model, since they act through a causal graph.
    """
    if not isinstance(scenario, Mapping) or not scenario:
        raise ScenarioError(
            f"The scenario must map columns to their new values, as in {{'smoking': 'never'}}, not {_kind(scenario)}."
        )
    table, scenario = frame.table, {name: named_change(value) for name, value in scenario.items()}
    _check_columns(frame, scenario, upstream)
    edited, description = edit_table(table, scenario, frame.sample.row_mass)
    try:
        if isinstance(frame.design, FormulaDesign):
            predictors = frame.design.replay(edited, like=frame.predictors, edited=tuple(scenario))
        else:
            predictors = frame.design.replay(edited)
    except (DataError, FormulaError) as error:
        raise ScenarioError(f"The model cannot be evaluated with {description}. {error}") from None
    acts_upstream = any(_differs(table.column(name), edited.column(name)) for name in scenario if name in upstream)
    if must_change and not acts_upstream and is_unchanged(frame.predictors, predictors):
        raise ScenarioError(
            f"With {description} nothing changes in the model: nobody in the data is exposed in that sense. "
            "Choose a target that differs from what some subjects have."
        )
    if check_range:
        for name in scenario:
            warn_of_range(name, table.column(name), edited.column(name))
    return Counterfactual(edited, predictors, tuple(scenario), description, scenario)


def columns_read(scenario: Any) -> list[str]:
    """The names that the scenario's conditions and expressions read."""
    names: list[str] = []
    for value in scenario.values() if isinstance(scenario, Mapping) else ():
        while isinstance(value, changes.Conditional):
            names += names_in(parse(value.condition))
            value = value.value
        if isinstance(value, Expression):
            names += names_in(parse(value.text))
    return list(dict.fromkeys(names))


def is_unchanged(observed: Predictors, changed: Predictors) -> bool:
    return not (observed.differs(changed).any() or baseline_moves(observed, changed).any())


def rows_moved(observed: Predictors, changed: Predictors, differs: Mask | None = None) -> Mask:
    """The rows whose line of the model the scenario changes: in a column, the offset or the stratum.

    `differs` flags the changed columns, if they are known already.
    """
    moved = baseline_moves(observed, changed)
    for j in np.flatnonzero(observed.differs(changed) if differs is None else differs).tolist():
        moved |= observed.matrix.column(j) != changed.matrix.column(j)
    return moved


def baseline_moves(observed: Predictors, changed: Predictors) -> Mask:
    """The rows whose offset or stratum the scenario changes."""
    moved = np.zeros(observed.shape[0], bool)
    if observed.offset is not None and changed.offset is not None:
        moved |= observed.offset != changed.offset
    if observed.strata is not None and changed.strata is not None:
        moved |= observed.strata.codes != changed.strata.codes
    return moved


def edit_table(table: Table, scenario: Mapping[str, Any], mass: Floats, every_source: bool = True) -> tuple[Table, str]:
    """The table under a scenario, and that in words. With `every_source`, each old value of a mapping must occur."""
    series, columns, phrases = {}, {}, []
    for name, value in scenario.items():
        columns[name], phrase = _edit(table, name, value, mass, every_source)
        missing = is_missing(columns[name])
        if missing.any() and (missing & ~is_missing(table.column(name))).any():
            raise ScenarioError(f"The scenario leaves {name!r} missing for some subjects. Give everybody a value.")
        series[name] = _like(table.series(name), table.column(name), columns[name])
        phrases.append(phrase)
    return table.replace(series, columns), " and ".join(phrases)


def _kind(value: Any) -> str:
    """A short value is shown as it is. Anything else may hold people's data, so only its type is named."""
    is_short = value is None or isinstance(value, str | numbers.Number | Mapping)
    return repr(value) if is_short and len(repr(value)) <= 60 else f"a {type(value).__name__}"


def _differs(old: Column, new: Column) -> bool:
    if isinstance(old, Factor) and isinstance(new, Factor):
        return bool((new.with_levels(old.levels).codes != old.codes).any())
    return bool(np.any(old != new))


def _check_columns(frame: Frame, scenario: Mapping[str, Any], upstream: Collection[str] = ()) -> None:
    modelled = [column for column in frame.design.columns if column in frame.table]
    for name in scenario:
        if name not in frame.design.columns and name not in upstream:
            raise ScenarioError(
                f"The scenario changes {name!r}, which is not a column among the terms of the model. Add it to the "
                f"formula, or change another column. {suggest(name, modelled, 'columns in the model')}"
            )
    response = frame.formula.response
    if response is None or not (read := columns_read(scenario)):
        return
    roles = outcome_roles(response) if isinstance(response, Call) and len(response.arguments) > 1 else {"y": response}
    ending = {name for role, node in roles.items() if role != "entry" for name in names_in(node)}
    known_at_entry = {*modelled, *(names_in(roles["entry"]) if "entry" in roles else ())}
    for name in read:
        if name in ending - known_at_entry and not _is_subtracted(name, roles):
            raise ScenarioError(
                f"The scenario reads {name!r}, which is part of the outcome. An intervention cannot depend on what "
                "happens after it: use only columns that are known at entry."
            )


def _is_subtracted(name: str, roles: Mapping[str, Node]) -> bool:
    """Whether a column is the date from which time is counted, as `entered` in Surv(left - entered, event)."""
    return "exit" in roles and f"- {deparse(Name(name))}" in deparse(roles["exit"])


def named_change(value: Any) -> Any:
    """An expression such as cap(quantile = 0.1) stands for that `Change`; floor() of a column stays R's."""
    if isinstance(value, changes.Conditional):
        return replace(value, value=named_change(value.value))
    node = parse(value.text) if isinstance(value, Expression) else None
    if not isinstance(node, Call) or node.function not in _CHANGES or any(names_in(node)):
        return value
    nothing = Table({}, np.arange(1))
    try:
        given = [
            (key, scalar(evaluate(part, nothing, {}), "each argument"))
            for key, part in zip(node.keywords, node.arguments, strict=True)
        ]
        return getattr(changes, node.function)(
            *(v for key, v in given if not key), **{key: v for key, v in given if key}
        )
    except TypeError:
        raise ScenarioError(
            f"{value.text} has the wrong arguments. Write as in shift(-5, limit = 20), cap(25) or cap(quantile = 0.1)."
        ) from None


def _edit(table: Table, name: str, value: Any, mass: Floats, every_source: bool) -> tuple[Column, str]:
    old = table.column(name)
    if isinstance(value, changes.Conditional):
        return _edit_some(table, name, value, mass, every_source)
    if isinstance(value, changes.Change):
        if isinstance(old, Factor):
            raise ScenarioError(f"{value.kind}() needs numbers, but {name!r} holds categories. Name a level.")
        new, words = value.apply(old, mass)
        return new, f"{name} {words}"
    if isinstance(value, Expression):
        result = evaluate(parse(value.text), table, {})
        if isinstance(result, Basis):
            raise ScenarioError(f"{value.text} gives several columns, but {name!r} is one.")
        return _conform(old, result, name), f"{name} set to {value.text}"
    if isinstance(value, Mapping):
        before = old.codes if isinstance(old, Factor) else old
        after = before.copy()
        for source, target in value.items():
            rows = before == _code(old, source, name)
            if every_source and not rows.any():
                seen = as_factor(old).used_levels()
                raise ScenarioError(f"Nobody has {name} = {source!r}. {suggest(label(source), seen, 'values')}")
            after[rows] = _code(old, target, name)
        moves = ", ".join(f"from {_named(old, source)} to {_named(old, target)}" for source, target in value.items())
        return _with_values(old, after), f"{name} changed {moves}"
    if callable(value):
        called = getattr(value, "__name__", "<lambda>")
        phrase = f"{name} changed by " + ("the given function" if called == "<lambda>" else f"{called}()")
        return _conform(old, _call(value, table.series(name), name), name), phrase
    constant = np.broadcast_to(_code(old, value, name), len(table))  # one number in memory, however many rows
    return _with_values(old, constant), f"{name} set to {_named(old, value)}"


def _edit_some(
    table: Table, name: str, value: changes.Conditional, mass: Floats, every_source: bool
) -> tuple[Column, str]:
    old = table.column(name)
    new, phrase = _edit(table, name, value.value, mass, every_source)
    meets = read_condition(value.condition, table)
    if meets is None:
        raise ScenarioError(f'where({value.condition!r}) is not true or false for each row. Write as in "age < 65".')
    before, after = (column.codes if isinstance(column, Factor) else column for column in (old, new))
    if (unknown := np.isnan(meets) & (before != after)).any():
        raise ScenarioError(
            f"Whether {value.condition} is unknown in {table.where(unknown)}. Say what a missing value means, as in "
            '"!is.na(age) & age < 65".'
        )
    return _with_values(old, np.where(meets == 1, after, before)), f"{phrase} where {value.condition}"


def read_condition(text: str, table: Table) -> Floats | None:
    """A condition, or the name of a 0/1 column, as 1, 0 or NaN for each row; None if it is neither."""
    value = table.column(text) if text in table else evaluate(parse(text), table, {})
    if isinstance(value, Factor) and value.kind == "logical":
        return np.where(value.codes < 0, np.nan, value.codes)
    if isinstance(value, np.ndarray) and np.isin(value[~np.isnan(value)], (0, 1)).all():
        return value
    return None


def _named(column: Column, value: Any) -> str:
    """A code is shown by its value label, so that the user sees which level it was."""
    return str(column.level_for(value)) if isinstance(column, Factor) else label(value)


def _with_values(old: Column, values: Any) -> Column:
    return replace(old, codes=values) if isinstance(old, Factor) else values


def _code(column: Column, value: Any, name: str) -> float:
    """One value in the column's own terms: a level's code, or a number."""
    if np.ndim(value) or isinstance(value, set) or pd.isna(value):
        raise ScenarioError(
            f"The scenario for {name!r} is {f'a whole {type(value).__name__}' if np.ndim(value) else _kind(value)}. "
            "Give one value, a mapping of old values to new, or a function of the column."
        )
    if isinstance(column, Factor):
        text = column.level_for(value)
        if column.kind == "logical":
            text = _LOGICAL_WORDS.get(text.casefold(), text)
        if text not in column.levels:
            raise ScenarioError(f"{name!r} has no level {text!r}. {suggest(text, column.used_levels(), 'levels')}")
        return column.levels.index(text)
    try:
        number = as_written(value)
    except (TypeError, ValueError):
        number = np.nan
    if not np.isfinite(number):
        raise ScenarioError(
            f"{name!r} holds numbers from {np.nanmin(column):g} to {np.nanmax(column):g}, so it cannot be {value!r}. "
            + _number_hint(str(value))
        )
    return number


def _number_hint(text: str) -> str:
    if "(" in text:
        return "A calculation goes into --compute; in Python, write pyaf.compute(...) or pyaf.cap(25)."
    if "=" in text:
        return "Write one = between a column and its value, and repeat --set for each column."
    return "Give a finite number" + (", with a decimal point." if "," in text else ".")


def _call(function: Any, series: pd.Series, name: str) -> Column:
    try:
        result = function(series.copy())
    except PyafError:
        raise
    except Exception as error:
        raise ScenarioError(
            f"The function for {name!r} failed with {type(error).__name__}: {error}. It is given the whole column "
            "as a pandas Series, so write it with numpy or pandas, as in lambda x: x.clip(upper=25)."
        ) from error
    if isinstance(result, str | numbers.Number | np.generic):
        result = [result] * len(series)
    if np.ndim(result) != 1 or len(result) != len(series):
        raise ScenarioError(f"The function for {name!r} must return one value, or one for each row.")
    if (
        isinstance(result, pd.Series)
        and not result.index.equals(series.index)
        and result.index.isin(series.index).all()
    ):
        raise ScenarioError(f"The function for {name!r} returned the rows in another order. Keep their order.")
    return from_series(pd.Series(result), name)


def _conform(old: Column, new: Column, name: str) -> Column:
    """Express computed values in the old column's terms."""
    if not isinstance(old, Factor) and not isinstance(new, Factor):
        return new
    found = as_factor(new)
    if not isinstance(old, Factor) and found.kind == "logical":
        found = replace(found, levels=("0", "1"))
    found = found.with_levels(found.used_levels())
    codes = [*(_code(old, level, name) for level in found.levels), -1 if isinstance(old, Factor) else np.nan]
    return _with_values(old, np.array(codes)[found.codes])


def _like(series: pd.Series, old: Column, new: Column) -> pd.Series:
    """The edited column in the user's own type, for designs that other libraries made."""
    if not (isinstance(old, Factor) and isinstance(new, Factor)):
        return pd.Series(new, index=series.index, copy=False)
    example = np.zeros(len(old.levels) + 1, np.intp)
    example[old.codes] = np.arange(len(old))
    return series.iloc[example[new.codes]].set_axis(series.index)


def warn_of_range(name: str, old: Column, new: Column) -> None:
    """Warn of a target that nobody comes near, such as 0 for a column coded 1 and 2."""
    if isinstance(old, Factor) or isinstance(new, Factor):
        return
    if new[0] in old[:1000] and (unrepeated(new) == new[0]).all():  # the usual case: one value, which people have
        return
    low, high = value_range(old)
    outside: Floats = new[(new < low) | (new > high)]
    if low < high and len(outside) > 0.05 * len(new):  # a constant column is the model's to refuse
        furthest = outside[np.abs(outside - (low + high) / 2).argmax()]
        flag(
            "scenario-outside-range",
            f"The scenario moves {name} to {furthest:g} for some subjects, outside "
            f"the observed range {low:g} to {high:g}. The result extrapolates the model.",
            [name],
        )
    elif len(between := new[(new > low) & (new < high)]) and not ((old > low) & (old < high)).any():
        flag(
            "scenario-between-levels",
            f"{name} is always {low:g} or {high:g}, so nobody is like the scenario's {between[0]:g}. To change only "
            "some people, give one of the two values, and their part of all with share=.",
            [name],
        )
