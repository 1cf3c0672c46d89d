"""The plan's data: only the columns that it names, the derived ones, and their labels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import Factor
from pyaf.data.files.selection import Mentioned, columns_needed
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import parse
from pyaf.data.formula.values import Basis, Value
from pyaf.data.table import FILE_COLUMNS, LABELS, PARTIAL_LABELS, Shared, Table
from pyaf.errors import FormulaError, suggest
from pyaf.plans.keys import at, leaves, refusal
from pyaf.plans.plan import WORDING, Analysis, Plan

TIME = "time"  # in [units], the unit of follow-up


def read_data(plan: Plan) -> pd.DataFrame:
    """A derived column is computed in every row, before any exclusion, and can be used by those below it."""
    if plan.data is None:
        return pd.DataFrame()
    data = plan.data.read(mentioned(plan))
    for name, expression in plan.derive.items():
        with at("derive", name):
            data[name] = _as_series(evaluate(parse(expression), Table.of(data), {}), data.index)
        if name in data.attrs.get(PARTIAL_LABELS, {}):  # they described the column that this one replaces
            data.attrs[PARTIAL_LABELS] = Shared({c: v for c, v in data.attrs[PARTIAL_LABELS].items() if c != name})
    if FILE_COLUMNS in data.attrs:  # a misspelt name may be meant for a derived column
        data.attrs[FILE_COLUMNS] = Shared({name: k for k, name in enumerate(all_columns(data))})
    _check_described(plan, data)
    labels = {**data.attrs.get(LABELS, {}), **plan.labels}
    for name, unit in plan.units.items():
        if name != TIME:
            labels[name] = f"{labels.get(name) or name} ({unit})"
    data.attrs[LABELS] = Shared(labels)
    return data


def wording(analysis: Analysis, plan: Plan, data: pd.DataFrame) -> dict[str, Any]:
    """The keywords for the plan's level labels and time unit, if the analysis takes them. The data carry the rest."""
    found: dict[str, Any] = {}
    if "level_labels" in analysis.kind.keys:
        shared = {name: levels for name, levels in plan.level_labels.items() if name in data}
        found["level_labels"] = shared | analysis.keywords.get("level_labels", {})
    if "time_unit" in analysis.kind.keys:
        found["time_unit"] = analysis.keywords.get("time_unit", plan.units.get(TIME))
    return found


def all_columns(data: pd.DataFrame) -> list[str]:
    """Those of the file, whether they were read or not, and the derived ones."""
    return list(dict.fromkeys([*data.attrs.get(FILE_COLUMNS, ()), *data.columns]))


def mentioned(plan: Plan) -> Mentioned | None:
    """Any key or text of an analysis can name a column. Words that do not are passed over by the reader."""
    sections = {name: plan.content.get(name, {}) for name in ("derive", "exclude", "options", "analysis")}
    return columns_needed(_texts(sections))


def _texts(sections: dict[str, Any]) -> Iterator[str]:
    for key, value in leaves(sections):
        yield from key
        if isinstance(value, str):
            yield value
            if key[-1] == "replicate_weights":
                yield from map(str.strip, value.split(","))


def _as_series(value: Value, index: pd.Index) -> pd.Series:
    if isinstance(value, Basis):
        raise FormulaError("This gives several columns. Write it in the model's formula instead.")
    if not isinstance(value, Factor):
        return pd.Series(value, index=index)
    if value.kind == "logical":
        return pd.Series(pd.arrays.BooleanArray(value.codes == 1, value.codes < 0), index=index)
    levels = pd.Index(np.array(value.levels, dtype=object), dtype=object)  # as objects, value labels keep their codes
    return pd.Series(pd.Categorical.from_codes(value.codes, levels, ordered=value.kind == "ordered"), index=index)


def _check_described(plan: Plan, data: pd.DataFrame) -> None:
    columns = all_columns(data)
    for section in WORDING:
        known = [TIME, *columns] if section == "units" else columns
        for name in getattr(plan, section):
            if name not in known:
                raise refusal((section, name), f"The data have no column {name!r}. {suggest(name, known, 'columns')}")
