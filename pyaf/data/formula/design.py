"""The design: learnt once from the data, then replayed on any edited table."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any, Protocol

import numpy as np

from pyaf.data.columns import Factor
from pyaf.data.formula.bases import polynomial_contrasts
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.factors import categories, cross
from pyaf.data.formula.syntax import Name, Node, deparse, names_in
from pyaf.data.formula.terms import Formula, Term, term_label
from pyaf.data.formula.values import Basis, Value, numeric
from pyaf.data.table import Table
from pyaf.errors import DataError, FormulaError, listing, suggest, warn
from pyaf.numerics.arrays import Floats, Mask

MAX_COLUMNS = 2000
MAX_CELLS = 500_000_000
INTERCEPT = "(Intercept)"
_IDENTIFIER = "An identifier belongs in strata() or cluster(), and a measurement must be stored as numbers."


@dataclass(frozen=True)
class Predictors:
    """The right side of a model for every row. `x` is (rows, columns), stored column by column."""

    x: Floats
    offset: Floats | None = None
    strata: Factor | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.x.shape[0], self.x.shape[1]

    def combine(self, coefficients: Floats) -> Floats:
        """X c without the offset: (rows,) for c shaped (columns,), and (rows, k) for (columns, k)."""
        return (coefficients.T @ self.x.T).T

    def sums(self, values: Floats) -> Floats:
        """v X: (columns,) for v shaped (rows,), and (k, columns) for (k, rows)."""
        return values @ self.x

    def differs(self, other: Predictors) -> Mask:
        """Which columns differ in any row."""
        return np.asarray((self.x != other.x).any(axis=0))

    def columns(self, chosen: Mask) -> Floats:
        """The chosen columns, shaped (chosen, rows)."""
        return self.x.T[chosen]

    def spread(self) -> Floats:
        """The standard deviation of each column."""
        return self.x.std(axis=0)

    def eventless(self, event: Mask) -> Mask:
        """Which columns are 0 in every row with an event."""
        return np.asarray(~self.x[event].any(axis=0))

    def __getitem__(self, rows: Any) -> Predictors:
        return Predictors(
            self.x.T[:, rows].T,
            None if self.offset is None else self.offset[rows],
            None if self.strata is None else self.strata[rows],
        )

    def followed_by(self, other: Predictors) -> Predictors:
        """The rows of both, which one design made."""
        offset, strata = self.offset, self.strata
        if offset is not None and other.offset is not None:
            offset = np.concatenate([offset, other.offset])
        if strata is not None and other.strata is not None:
            strata = replace(strata, codes=np.concatenate([strata.codes, other.strata.codes]))
        return Predictors(np.hstack([self.x.T, other.x.T]).T, offset, strata)


class Design(Protocol):
    """Anything that turns a table into predictors, always in the same way."""

    @property
    def names(self) -> tuple[str, ...]:
        """The coefficients' names."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the table that the predictors depend on."""

    def replay(self, table: Table) -> Predictors: ...


@dataclass(frozen=True)
class _Coding:
    """How one variable enters one term: as it is, or as a factor with or without a reference level."""

    variable: Node
    suffixes: tuple[str, ...]
    reference: bool = False
    contrasts: Floats | None = None

    def column(self, value: Value, j: int) -> Floats:
        if isinstance(value, Factor):
            if self.contrasts is not None:
                return self.contrasts[value.codes, j]
            return (value.codes == j + self.reference).astype(float)
        return value.columns[:, j] if isinstance(value, Basis) else value


class FormulaDesign:
    """R's model matrix: treatment contrasts, polynomial ones for ordered factors, and R's names.

    With `baseline` the model has a baseline of its own in each stratum (Cox, conditional logistic), so
    factors are coded as if there were an intercept, but neither it nor the strata get columns.
    """

    def __init__(
        self,
        formula: Formula,
        values: Mapping[Node, Value],
        learnt: dict[str, Any],
        *,
        baseline: bool,
        keep_empty_levels: bool = False,
    ) -> None:
        self.formula, self.learnt = formula, learnt
        self._variables = list(dict.fromkeys([*(v for term in formula.terms for v in term), *formula.offsets]))
        self.columns = tuple(dict.fromkeys(name for v in self._variables for name in names_in(v)))
        self.levels = {
            v: _levels(value, keep_empty_levels and v not in formula.strata)
            for v in self._variables
            if isinstance(value := values[v], Factor)
        }
        self._strata_levels = self._strata(values).used_levels() if formula.strata else ()
        self._intercept = formula.intercept and not baseline
        self._codings: dict[Term, list[_Coding]] = {}
        constant = formula.intercept or baseline
        for position, term in enumerate(formula.terms):
            if baseline and len(term) == 1 and term[0] in formula.strata:
                continue
            self._codings[term] = []
            for variable in term:
                # A factor loses a level only where the rest of the term is already in the model.
                rest = set(term) - {variable}
                reference = not rest or any(rest <= set(earlier) for earlier in formula.terms[:position])
                if not constant and variable in self.levels:
                    reference, constant = False, True
                self._codings[term].append(self._code(variable, values[variable], reference))
        self._check_width(values)
        for variable, levels in self.levels.items():
            if isinstance(variable, Name) and getattr(values[variable], "kind", None) == "text":
                _warn_of_numbers(deparse(variable), levels)
        self.term_of = tuple(
            [INTERCEPT] * self._intercept
            + [term_label(term) for term, codings in self._codings.items() for _ in _combinations(codings)]
        )
        self.names = tuple(
            [INTERCEPT] * self._intercept
            + [
                ":".join(deparse(coding.variable) + coding.suffixes[j] for coding, j in combination)
                for codings in self._codings.values()
                for combination in _combinations(codings)
            ]
        )

    def _code(self, variable: Node, value: Value, reference: bool) -> _Coding:
        if not isinstance(value, Factor):
            width = value.columns.shape[1] if isinstance(value, Basis) else 1
            return _Coding(variable, ("",) if width == 1 else tuple(str(j + 1) for j in range(width)))
        levels = self.levels[variable]
        if len(levels) < 2:
            raise DataError(
                f"{deparse(variable)} is {listing(levels)} in every row used, so its effect cannot be estimated. "
                "Remove it from the formula, or use data in which it varies."
            )
        if reference and value.kind == "ordered" and len(levels) <= 30:
            suffixes = [".L", ".Q", ".C", *(f"^{power}" for power in range(4, len(levels)))]
            return _Coding(variable, tuple(suffixes[: len(levels) - 1]), True, polynomial_contrasts(len(levels)))
        return _Coding(variable, levels[reference:], reference)

    def _check_width(self, values: Mapping[Node, Value]) -> None:
        rows = max(map(len, values.values()), default=0)
        widths = {term: prod(len(c.suffixes) for c in codings) for term, codings in self._codings.items()}
        if sum(widths.values()) > (limit := min(MAX_COLUMNS, MAX_CELLS // max(rows, 1))):
            widest = max(widths, key=widths.__getitem__)
            raise FormulaError(
                f"The model would have {sum(widths.values()):,} columns, {widths[widest]:,} of them for "
                f"{term_label(widest)}; the limit is {limit:,} for {rows:,} rows. {_IDENTIFIER}"
            )
        for variable in (variable for term in self._codings for variable in term if variable in self.levels):
            most = max(100, 0.9 * rows)  # past which the fit would take long, and then fail for another reason
            if len(self.levels[variable]) > most and (used := len(categories(values[variable]).used_levels())) > most:
                raise FormulaError(f"{deparse(variable)} has {used:,} categories in {rows:,} rows. {_IDENTIFIER}")

    def _strata(self, values: Mapping[Node, Value]) -> Factor:
        return cross([categories(values[variable]) for variable in self.formula.strata])

    def replay(self, table: Table, like: Predictors | None = None, edited: Collection[str] = ()) -> Predictors:
        """The predictors of a table. It may differ from the one that gave `like` only in the `edited` columns."""
        return self.assemble({v: evaluate(v, table, self.learnt) for v in self._variables}, table)

    def assemble(self, values: Mapping[Node, Value], table: Table) -> Predictors:
        """Build the predictors from the evaluated variables."""
        coded = {v: _checked(values[v], self.levels.get(v), deparse(v), table) for v in self._variables}
        x = np.empty((len(self.names), len(table)))
        x[: self._intercept] = 1
        combinations = (c for codings in self._codings.values() for c in _combinations(codings))
        for out, ((first, j), *others) in zip(x[self._intercept :], combinations, strict=True):
            out[:] = first.column(coded[first.variable], j)
            for coding, k in others:
                out *= coding.column(coded[coding.variable], k)
        offsets = [numeric(coded[variable]) for variable in self.formula.offsets]
        strata = None
        if self.formula.strata:
            strata = categories(_checked(self._strata(coded), self._strata_levels, "the strata", table))
        return Predictors(x.T, np.sum(offsets, axis=0) if offsets else None, strata)


def _warn_of_numbers(name: str, levels: Sequence[str]) -> None:
    """In a data frame, one word among the ages makes text of the column, and so a category of every age."""
    words = [level for level in levels if not re.fullmatch(r"\s*-?[\d.,]+\s*", level)]
    if len(levels) > 10 and len(words) < len(levels) / 5:
        found = f" (it has {listing(words, 3)})" if words else ""
        warn(
            f"{name} holds numbers as text{found}, so each of its {len(levels):,} values is a category. Convert it to "
            f"numbers first, or write factor({name}) if that is what you mean."
        )


def _levels(factor: Factor, keep_empty: bool) -> tuple[str, ...]:
    declared = factor.kind == "logical" or (keep_empty and factor.kind != "text")
    return factor.levels if declared else factor.used_levels()


def _combinations(codings: list[_Coding]) -> list[list[tuple[_Coding, int]]]:
    """The columns of a term, the first variable varying fastest."""
    choices = product(*(range(len(coding.suffixes)) for coding in reversed(codings)))
    return [list(zip(codings, reversed(choice), strict=True)) for choice in choices]


def _checked(value: Value, levels: tuple[str, ...] | None, name: str, table: Table) -> Value:
    """Put a factor on its learnt levels; refuse new levels and values that are not finite."""
    if levels is None:
        bad = ~np.isfinite(value.columns).all(axis=1) if isinstance(value, Basis) else ~np.isfinite(numeric(value))
    else:
        found = categories(value)
        value = found.with_levels(levels)
        bad = value.codes < 0
        if bad.any() and (level := found[bad][:1].labels()[0]) is not None:
            raise DataError(f"Nobody in the data has the level {level!r} of {name}. {suggest(level, levels, 'levels')}")
    if bad.any():
        raise DataError(
            f"{name} is infinite or undefined in {table.where(np.asarray(bad))}. Correct the value, or use a "
            "transformation that is defined there (such as log(x + 1) for log(x))."
        )
    return value
