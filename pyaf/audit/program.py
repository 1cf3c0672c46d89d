"""A few lines of Python that the audit both runs and prints, so that the two cannot drift apart."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import pyaf
from pyaf.audit.tables import StoredTable
from pyaf.runner.held_warnings import held_warnings

WIDTH = 100


@dataclass(frozen=True)
class Variable:
    """A name in the program; or one `column` of that table; or its rows for which the column `where` is true."""

    name: str
    column: str | None = None
    where: str | None = None

    def value(self, scope: Mapping[str, Any]) -> Any:
        found = scope[self.name]
        if self.where is not None:
            return found[found[self.where]]
        return found if self.column is None else found[self.column]

    def __repr__(self) -> str:
        if self.where is not None:
            return f"{self.name}[{self.name}[{self.where!r}]]"
        return self.name if self.column is None else f"{self.name}[{self.column!r}]"


@dataclass(frozen=True)
class Step:
    """`target = pyaf.function(*arguments, **keywords)`. Names are ours; the user's text is only ever a value."""

    target: str
    function: str
    arguments: tuple[Any, ...]
    keywords: Mapping[str, Any]

    def run(self, scope: Mapping[str, Any], **changed: Any) -> Any:
        def value(given: Any) -> Any:
            return given.value(scope) if isinstance(given, Variable) else given

        function: Any = reduce(getattr, self.function.split("."), pyaf)
        keywords = {name: value(given) for name, given in self.keywords.items()} | changed
        with held_warnings():  # the audit reports the defects itself
            return function(*map(value, self.arguments), **keywords)

    def __str__(self) -> str:
        parts = [*map(repr, self.arguments), *(f"{name}={value!r}" for name, value in self.keywords.items())]
        start = f"{self.target} = pyaf.{self.function}("
        line = f"{start}{', '.join(parts)})"
        return line if len(line) <= WIDTH else "".join([start, *(f"\n    {part}," for part in parts), "\n)"])


@dataclass
class Program:
    tables: dict[str, StoredTable] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)

    def read(self, name: str, table: StoredTable) -> Variable:
        """The variable that holds a table, which is read only once."""
        for known, loaded in self.tables.items():
            if loaded is table:
                return Variable(known)
        name = f"{name}_{len(self.tables)}" if name in self.tables else name
        self.tables[name] = table
        return Variable(name)

    def call(self, target: str, function: str, /, *arguments: Any, **keywords: Any) -> Variable:
        """Add a step. Keywords that are None are left out."""
        self.steps.append(Step(target, function, arguments, {k: v for k, v in keywords.items() if v is not None}))
        return Variable(target)

    def scope(self) -> dict[str, Any]:
        return {name: table.frame for name, table in self.tables.items()}

    def run(self, **tables: Any) -> dict[str, Any]:
        """Every variable, after the last step. `tables` take the place of the program's own."""
        scope = self.scope() | tables
        for step in self.steps:
            scope[step.target] = step.run(scope)
        return scope

    def __str__(self) -> str:
        reads = [f"{name} = pyaf.audit.read_table({table.file_name!r})" for name, table in self.tables.items()]
        return "\n".join(["import pyaf", "", *reads, *map(str, self.steps)]) + "\n"
