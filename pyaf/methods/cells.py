"""Cells: the people who agree in some terms of a model, and where a scenario moves them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import Column, Factor, label
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import Name, deparse, names_in
from pyaf.data.formula.values import Basis
from pyaf.data.frame import Frame
from pyaf.data.table import Table
from pyaf.methods.follow_up import left_missing, past
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.options import Options


def number_cells(columns: Iterable[tuple[Floats, Floats]], size: int) -> tuple[Ints, Ints]:
    """Each person's cell before and after, from (before, after) columns. Cells that nobody is in come last."""
    cell = None
    for before, after in columns:
        codes, values = pd.factorize(np.concatenate([before, after]))
        cell = codes if cell is None else pd.factorize(cell * len(values) + codes)[0]
    cell = np.zeros(2 * size, np.intp) if cell is None else cell
    return cell[:size], cell[size:]


def column_values(table: Table, name: str) -> Floats:
    """A column's numbers, or the codes of its categories."""
    column = table.column(name)
    return column.codes if isinstance(column, Factor) else column


def follows(values: Floats, cell: Ints) -> bool:
    """Whether everybody in a cell has the same value."""
    example = np.empty(cell.max() + 1, values.dtype)
    example[cell] = values
    return np.array_equal(example[cell], values)


def describe_cell(frame: Frame, table: Table, person: int) -> str:
    """A person's values of the model's variables in `table`, which is the frame's or a scenario's."""
    row = frame.sample.by_person(np.arange(len(table)))[[person]]
    phrases: dict[str, str | None] = {}
    learnt: dict[str, Any] = {}
    for variable in dict.fromkeys(v for term in frame.formula.terms for v in term):
        evaluate(variable, frame.table, learnt)  # so that cut points come from the data, not from the scenario
        value = evaluate(variable, table, learnt)
        if isinstance(value, Basis) or variable in frame.formula.strata:
            values = {Name(name): table.column(name) for name in names_in(variable) if name in table}
            phrases |= {deparse(name): _level(column[row]) for name, column in values.items()}
        else:
            phrases[deparse(variable)] = _level(value[row])
    return ", ".join(f"{name} = {level}" for name, level in phrases.items())


def _level(value: Column) -> str | None:
    return value.labels()[0] if isinstance(value, Factor) else label(value[0])


def run_out(times: Floats, end: float, who: str, options: Options, remedies: str) -> Mask:
    """Flag the times that have no estimate because a group that it rests on is no longer observed."""
    return left_missing(past(times, end), f"At time {end:g} {who} runs out of people", remedies, options)
