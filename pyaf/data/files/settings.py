"""The keywords of `read`, checked."""

from __future__ import annotations

import codecs
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyaf.data.files.selection import Selection
from pyaf.data.files.source import Format
from pyaf.errors import OptionError, check_choice, check_switch, flag, suggest
from pyaf.numerics.arrays import Mask

_FOR_ALL = ("decimal", "date_order", "missing", "text", "columns")


def keyword(option: str, value: object = "") -> str:
    """An option as a message names it, for both kinds of user."""
    shown = value if re.fullmatch(r"[\w./-]*", str(value)) else f'"{value}"'
    return f"--{option.replace('_', '-')} {shown}".strip() + f" ({option}= in Python)"


@dataclass(frozen=True)
class Settings:
    """`missing` maps a column, or None for every column, to its further missing values.

    `met` collects each column and missing value that the file turns out to hold.
    """

    sheet: str | None = None
    object: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    date_order: str | None = None
    missing: Mapping[str | None, list[str]] = field(default_factory=dict)
    text: tuple[str, ...] = ()
    labels: bool = True
    catalog: Any = None
    selection: Selection = field(default_factory=Selection)
    met: set[tuple[str | None, str]] = field(default_factory=set)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Settings:
        given = dict(given)
        if given.get("delimiter") in ("tab", r"\t"):
            given["delimiter"] = "\t"
        choices = {"decimal": [".", ","], "date_order": ["dmy", "mdy"], "delimiter": list(",;\t| :~^")}
        for option in choices.keys() & given:
            check_choice(option, given[option], choices[option])
        if "encoding" in given:
            try:
                "".encode(given["encoding"])
                given["encoding"] = codecs.lookup(given["encoding"]).name
            except (LookupError, TypeError, ValueError):
                raise OptionError(f"{given['encoding']!r} is not a known encoding. Try utf-8 or cp1252.") from None
        row = given.get("header_row", 1)
        if not isinstance(row, numbers.Integral) or row < 1:
            raise OptionError(f"header_row counts from 1, so it cannot be {row!r}.")
        if not check_switch("labels", given.get("labels", True)) and "catalog" in given:
            raise OptionError("catalog supplies value labels, but they are turned off. Keep one of the two.")
        missing = given.get("missing", {})
        by_column = missing if isinstance(missing, Mapping) else {None: missing}
        given["missing"] = {column: _texts(values) for column, values in by_column.items()}
        given["text"] = tuple(_texts(given.get("text", ())))
        given["selection"] = Selection.of(given.pop("columns", None))
        return cls(**given)

    def missing_in(self, column: str) -> list[str]:
        return [*self.missing.get(None, []), *self.missing.get(column, [])]

    def is_missing(self, column: str, holds: Callable[[str], Any], rows: int) -> Mask:
        """Where a column has one of its missing values; `holds` says where it has a given one."""
        absent = np.zeros(rows, bool)
        for value in self.missing_in(column):
            if (found := np.asarray(holds(value), bool)).any():
                self.met.update([(column, value), (None, value)])
                absent |= found
        return absent

    def warn_of_unmet(self, always_missing: str, columns: list[str]) -> None:
        """A code that is mistyped would stay in the data, and be analysed as a measurement."""
        for column, values in self.missing.items():
            if column is not None and column not in columns:
                continue
            place = f"Column {column!r} has"
            if column is None:
                place = "The file has" if self.selection.wanted is None else "The columns that are read have"
            for value in values:
                if (column, value) not in self.met and not re.fullmatch(always_missing, value):
                    flag(
                        "missing-code-not-found",
                        f"{place} no value {value!r}, so {keyword('missing')} changes nothing for it. Give each value "
                        "by itself, numbers with a decimal point, and dates as 2020-01-31.",
                        [] if column is None else [column],
                    )

    def check_format(self, given: Iterable[str], format: Format, name: str) -> None:
        for option in given:
            if option not in (*_FOR_ALL, *format.options):
                raise OptionError(f"{keyword(option)} does not apply to {name}, which is {format.name}. Leave it out.")

    def check_columns(self, columns: list[str]) -> None:
        for option, names in (("text", self.text), ("missing", self.missing)):
            for name in names:
                if name is not None and name not in columns:
                    hint = suggest(name, columns, "columns")
                    raise OptionError(f"{keyword(option)} names the column {name!r}, which is not in the file. {hint}")


def _texts(values: Any) -> list[str]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return [str(value).strip() for value in (values if several else [values])]


def choose(names: list[str], wanted: str | None, option: str, name: str) -> str:
    """One of a file's tables. The first is never taken for granted."""
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None:
        hint = suggest("", names, f"{option}s")
        raise OptionError(f"{name} holds several tables. Choose one with {keyword(option, 'NAME')}. {hint}")
    if wanted not in names:
        raise OptionError(f"{name} has no {option} {wanted!r} with a table. {suggest(wanted, names, f'{option}s')}")
    return wanted
