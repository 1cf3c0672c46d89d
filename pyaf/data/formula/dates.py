"""Dates in expressions. They are days since 1970, so a year or a 20200131 beside one would be misread."""

from __future__ import annotations

import datetime

import numpy as np
import pandas as pd

from pyaf.data.columns import from_series, holds_dates, time_zone, with_zone
from pyaf.data.formula.syntax import Call, Constant, Name, Node, deparse, function_of, names_in
from pyaf.data.formula.values import Memory, Value
from pyaf.data.table import Table
from pyaf.errors import FormulaError
from pyaf.numerics.arrays import Floats

_KEEP_DATES = ("(", "I", "*", "/", "pmin", "pmax", "min", "max", "mean", "median", "ifelse", "round", "floor")
_COMPARE = ("==", "!=", "<", "<=", ">", ">=", "pmin", "pmax")
_YEARS = (1800, 2200)


def dates_in(node: Node, table: Table) -> int:
    """The dates added less the dates subtracted: 1 for a point in the calendar, 0 for a length of time."""
    if isinstance(node, Name):
        return int(node.name in table and holds_dates(table.series(node.name)))
    if not isinstance(node, Call) or not node.arguments:
        return 0
    function, parts = function_of(node), [dates_in(argument, table) for argument in node.arguments]
    if function in ("+", "-"):
        return sum(parts) if function == "+" else sum(parts[:-1]) - parts[-1]
    return max(parts, key=abs) if function in _KEEP_DATES else 0


def beside_dates(node: Call, values: list[Value], table: Table, memory: Memory) -> list[Value]:
    """The arguments of a call, with text that is compared with a date read as a date, as in R."""
    function = function_of(node)
    if function not in (*_COMPARE, "-", "%in%", "cut"):
        return values
    dated = [dates_in(argument, table) == 1 for argument in node.arguments]
    if function == "-" or any(dated):  # on the data only: a scenario can set a number of days to anything
        Memory(memory.store, f"dated({memory.key})", None).learn(lambda: _check_numbers(node, values, dated))
    if function not in ("pmin", "pmax", "cut") and (moments := _moments(node, values, table)) is not None:
        return moments
    if function not in _COMPARE or not any(dated):
        return values
    return [
        _days(part.value) if isinstance(part, Constant) and isinstance(part.value, str) else value
        for part, value in zip(node.arguments, values, strict=True)
    ]


def _moments(node: Call, values: list[Value], table: Table) -> list[Value] | None:
    """Two columns with zones and times of day on one clock, so that the hours between them are those that passed.

    Everywhere else a date counts by the clock of its own zone, and so keeps its day.
    """
    columns = [table.series(part.name) for part in node.arguments if isinstance(part, Name) and part.name in table]
    if len(columns) != 2 or not all(map(_has_zones, columns)):
        return None
    if not all(isinstance(value, np.ndarray) and (value % 1 > 0).any() for value in values):
        return None
    moments = (column if column.dtype == object else with_zone(column) for column in columns)
    return [from_series(pd.Series(pd.to_datetime(one, utc=True)), "") for one in moments]


def _has_zones(column: pd.Series) -> bool:
    if column.dtype == object:
        return all(getattr(moment, "tzinfo", None) is not None for moment in column.dropna())
    return time_zone(column) is not None


def _days(text: str) -> Floats:
    try:
        return np.array([(datetime.date.fromisoformat(text) - datetime.date(1970, 1, 1)).days], float)
    except ValueError:
        raise FormulaError(f'{text!r} is not a date such as "2020-01-31"') from None


def _check_numbers(node: Call, values: list[Value], dated: list[bool]) -> None:
    samples = [_sample(value) for value in values]
    years = [len(x) > 0 and ((x >= _YEARS[0]) & (x <= _YEARS[1])).mean() > 0.5 for x in samples]
    packed = [_are_packed_dates(x) for x in samples]
    # A date that was divided and shifted into a year can stand beside other years.
    in_days = [part for part, date, year in zip(node.arguments, dated, years, strict=True) if date and not year]
    for k, part in enumerate(node.arguments):
        column = any(names_in(part))
        if packed[k] and (in_days or sum(packed) > 1):
            way_out = "Save the column as dates, such as 2020-01-31" if column else 'Write a date as "2020-01-31"'
            if column or in_days:
                raise FormulaError(f"{deparse(part)} is a number, not a date, so it does not count days. {way_out}")
        days_earlier = node.function == "-" and k == 1 and not column  # exit - 1826
        if years[k] and in_days and not dated[k] and not days_earlier:
            date = deparse(in_days[0])
            raise FormulaError(
                f"{date} is a date, which counts days since 1970, but {deparse(part)} looks like calendar years. "
                f'Compare a date with one such as "2020-01-31", or turn it into a year with 1970 + as.numeric({date}) '
                "/ 365.25"
            )


def _sample(value: Value) -> Floats:
    """The finite values among a thousand rows from all over the table."""
    if not isinstance(value, np.ndarray):
        return np.empty(0)
    some = value[:: max(len(value) // 1000, 1)]
    return some[np.isfinite(some)]


def _are_packed_dates(x: Floats) -> bool:
    """Registers often write 31 January 2020 as the number 20200131."""
    plausible = x[(x // 10_000 >= _YEARS[0]) & (x // 10_000 <= _YEARS[1]) & (x % 1 == 0)]
    if len(plausible) <= len(x) / 2:
        return False
    return (
        pd.to_datetime(plausible.astype(int).astype(str), format="%Y%m%d", errors="coerce").notna().sum() > len(x) / 2
    )
