"""The design: learnt once from the data, then replayed on any edited table."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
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
from pyaf.errors import DataError, FormulaError, flag, listing, suggest
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.numerics.matrix import MAX_CELLS, ModelMatrix
from pyaf.numerics.matrix_blocks import Block, Dense, Indicators

MAX_COLUMNS = 2000
# A term of factors is kept as codes if it has this many columns and cells; a smaller one is quicker dense.
FEWEST_INDICATORS = 3
FEWEST_INDICATOR_CELLS = 50_000
INTERCEPT = "(Intercept)"
_IDENTIFIER = "An identifier belongs in strata() or cluster(), and a measurement must be stored as numbers."


@dataclass(frozen=True, init=False)
class Predictors:
    """The right side of a model for every row: the matrix X, which may be given dense as (rows, columns)."""

    matrix: ModelMatrix
    offset: Floats | None = None
    strata: Factor | None = None

    def __init__(
        self, matrix: ModelMatrix | Floats, offset: Floats | None = None, strata: Factor | None = None
    ) -> None:
        if not isinstance(matrix, ModelMatrix):
            matrix = ModelMatrix.of(matrix.T)
        vars(self).update(matrix=matrix, offset=offset, strata=strata)

    def __getstate__(self) -> dict[str, Any]:
        return {"matrix": self.matrix, "offset": self.offset, "strata": self.strata}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The first release stored the dense matrix `x`."""
        matrix = state["matrix"] if "matrix" in state else ModelMatrix.of(state["x"].T)
        vars(self).update(matrix=matrix, offset=state["offset"], strata=state["strata"])

    @cached_property
    def x(self) -> Floats:
        """X as (rows, columns), stored column by column. With a large factor the methods below cost far less."""
        return self.matrix.dense().T

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.rows, self.matrix.width

    def combine(self, coefficients: Floats) -> Floats:
        """X c without the offset: (rows,) for c shaped (columns,), and (rows, k) for (columns, k)."""
        return self.matrix.combine(coefficients.T).T

    def sums(self, values: Floats) -> Floats:
        """v X: (columns,) for v shaped (rows,), and (k, columns) for (k, rows)."""
        return self.matrix.sums(values)

    def differs(self, other: Predictors) -> Mask:
        """Which columns differ in any row."""
        return self.matrix.differs(other.matrix)

    def columns(self, chosen: Mask) -> Floats:
        """The chosen columns, shaped (chosen, rows)."""
        return self.matrix.columns(chosen)

    def change_to(self, other: Predictors, chosen: Mask) -> Floats:
        """The chosen columns of `other` minus these, shaped (chosen, rows)."""
        change = np.empty((np.count_nonzero(chosen), self.matrix.rows))
        for out, position in zip(change, np.flatnonzero(chosen).tolist(), strict=True):
            np.subtract(other.matrix.column(position), self.matrix.column(position), out=out)
        return change

    def spread(self) -> Floats:
        """The standard deviation of each column."""
        return self.matrix.spread()

    def eventless(self, event: Mask) -> Mask:
        """Which columns are 0 in every row with an event."""
        return ~self.matrix.take(event).any_nonzero()

    def __getitem__(self, rows: Any) -> Predictors:
        return Predictors(
            self.matrix.take(rows),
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
        return Predictors(self.matrix.followed_by(other.matrix), offset, strata)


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
class Coding:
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


_Coding = Coding  # its name in the first release's pickles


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
        self._codings: dict[Term, list[Coding]] = {}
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
        names, term_of = ([INTERCEPT], [INTERCEPT]) if self._intercept else ([], [])
        for term, codings in self._codings.items():
            label, texts = term_label(term), {variable: deparse(variable) for variable in term}
            for combination in term_columns(codings):
                names.append(":".join(texts[coding.variable] + coding.suffixes[j] for coding, j in combination))
                term_of.append(label)
        self.names: tuple[str, ...] = tuple(names)
        self.term_of: tuple[str, ...] = tuple(term_of)

    @property
    def codings(self) -> Mapping[Term, list[Coding]]:
        """How each term's variables enter it, in the order of the columns."""
        return self._codings

    def _code(self, variable: Node, value: Value, reference: bool) -> Coding:
        if not isinstance(value, Factor):
            width = value.columns.shape[1] if isinstance(value, Basis) else 1
            return Coding(variable, ("",) if width == 1 else tuple(str(j + 1) for j in range(width)))
        levels = self.levels[variable]
        if len(levels) < 2:
            raise DataError(
                f"{deparse(variable)} is {listing(levels)} in every row used, so its effect cannot be estimated. "
                "Remove it from the formula, or use data in which it varies."
            )
        if reference and value.kind == "ordered" and len(levels) <= 30:
            suffixes = [".L", ".Q", ".C", *(f"^{power}" for power in range(4, len(levels)))]
            return Coding(variable, tuple(suffixes[: len(levels) - 1]), True, polynomial_contrasts(len(levels)))
        return Coding(variable, levels[reference:], reference)

    def _check_width(self, values: Mapping[Node, Value]) -> None:
        rows = max(map(len, values.values()), default=0)
        widths = {term: prod(len(c.suffixes) for c in codings) for term, codings in self._codings.items()}
        dense = {term: width for term, width in widths.items() if not self._is_kept_as_codes(term, width, rows)}
        for counted, limit in ((widths, MAX_COLUMNS), (dense, MAX_CELLS // max(rows, 1))):
            if sum(counted.values()) > limit:
                widest = max(counted, key=counted.__getitem__)
                raise FormulaError(
                    f"The model would have {sum(counted.values()):,} columns, {counted[widest]:,} of them for "
                    f"{term_label(widest)}; the limit is {limit:,} for {rows:,} rows. {_IDENTIFIER}"
                )
        for variable in (variable for term in self._codings for variable in term if variable in self.levels):
            most = max(100, 0.9 * rows)  # past which the fit would take long, and then fail for another reason
            if len(self.levels[variable]) > most and (used := len(categories(values[variable]).used_levels())) > most:
                raise FormulaError(f"{deparse(variable)} has {used:,} categories in {rows:,} rows. {_IDENTIFIER}")

    def _is_kept_as_codes(self, term: Term, width: int, rows: int) -> bool:
        if width < FEWEST_INDICATORS or width * rows < FEWEST_INDICATOR_CELLS:
            return False
        return all(coding.variable in self.levels and coding.contrasts is None for coding in self._codings[term])

    def _strata(self, values: Mapping[Node, Value]) -> Factor:
        return cross([categories(values[variable]) for variable in self.formula.strata])

    def replay(self, table: Table, like: Predictors | None = None, edited: Collection[str] = ()) -> Predictors:
        """The predictors of a table.

        If it differs only in the `edited` columns from the table that gave `like`, the other terms are shared.
        """
        if like is None:
            return self.assemble({v: evaluate(v, table, self.learnt) for v in self._variables}, table)
        stale = {v for v in self._variables if any(name in edited for name in names_in(v))}
        terms = [term for term in self._codings if stale.intersection(term)]
        new_offset, new_strata = stale.intersection(self.formula.offsets), stale.intersection(self.formula.strata)
        needed = stale.union(*terms)
        if new_offset:
            needed.update(self.formula.offsets)
        if new_strata:
            needed.update(self.formula.strata)
        coded = self._coded({v: evaluate(v, table, self.learnt) for v in self._variables if v in needed}, table)
        # A column of numbers that is a term as it stands needs no copy.
        plain = [term for term in terms if len(term) == 1 and isinstance(coded[term[0]], np.ndarray)]
        blocks = self._blocks([term for term in terms if term not in plain], coded, len(table), intercept=False)
        for term in plain:
            position = self.term_of.index(term_label(term))
            blocks.append(Dense(np.array([position]), numeric(coded[term[0]])[None]))
        rebuilt = np.zeros(len(self.names), bool)
        for block in blocks:
            rebuilt[block.positions] = True
        return Predictors(
            ModelMatrix([*like.matrix.without(rebuilt), *blocks], len(table)),
            self._offset(coded) if new_offset else like.offset,
            self._stratum(coded, table) if new_strata else like.strata,
        )

    def assemble(self, values: Mapping[Node, Value], table: Table) -> Predictors:
        """Build the predictors from the evaluated variables."""
        coded = self._coded({variable: values[variable] for variable in self._variables}, table)
        matrix = ModelMatrix(self._blocks(self._codings, coded, len(table), self._intercept), len(table))
        return Predictors(matrix, self._offset(coded), self._stratum(coded, table))

    def _coded(self, values: Mapping[Node, Value], table: Table) -> dict[Node, Value]:
        return {v: _checked(value, self.levels.get(v), v, table) for v, value in values.items()}

    def _offset(self, coded: Mapping[Node, Value]) -> Floats | None:
        offsets = [numeric(coded[variable]) for variable in self.formula.offsets]
        return np.sum(offsets, axis=0) if offsets else None

    def _stratum(self, coded: Mapping[Node, Value], table: Table) -> Factor | None:
        if not self.formula.strata:
            return None
        strata = categories(_checked(self._strata(coded), self._strata_levels, None, table))
        return replace(strata, codes=strata.codes.copy())  # the codes could be those of the user's column

    def _blocks(self, terms: Collection[Term], coded: Mapping[Node, Value], rows: int, intercept: bool) -> list[Block]:
        """The columns of some terms: a block of codes for each large factor, and one dense block for all the rest."""
        factors, positions, combinations = [], [0] if intercept else [], []
        end = int(self._intercept)
        for term, codings in self._codings.items():
            width = prod(len(coding.suffixes) for coding in codings)
            end += width
            if term not in terms:
                continue
            if self._is_kept_as_codes(term, width, rows):
                factors.append(Indicators(np.arange(end - width, end), _cell_codes(codings, coded)))
            else:
                positions += range(end - width, end)
                combinations += term_columns(codings)
        values = np.empty((len(positions), rows))
        values[: int(intercept)] = 1
        for out, ((first, j), *others) in zip(values[int(intercept) :], combinations, strict=True):
            out[:] = first.column(coded[first.variable], j)
            for coding, k in others:
                out *= coding.column(coded[coding.variable], k)
        return [Dense(np.array(positions, np.intp), values), *factors]


def _cell_codes(codings: list[Coding], coded: Mapping[Node, Value]) -> Ints:
    """For a term made of factors, the column that is 1 in each row, counted from 1; or 0 at any reference level."""
    if len(codings) == 1:
        return np.add(categories(coded[codings[0].variable]).codes, 1 - codings[0].reference, dtype=np.intp)
    levels = [categories(coded[coding.variable]).codes - coding.reference for coding in codings]
    widths = [len(coding.suffixes) for coding in codings]
    column = np.ravel_multi_index(tuple(levels), widths, mode="clip", order="F")
    return np.where(np.min(levels, axis=0) < 0, 0, column + 1)


def _warn_of_numbers(name: str, levels: Sequence[str]) -> None:
    """In a data frame, one word among the ages makes text of the column, and so a category of every age."""
    words = [level for level in levels if not re.fullmatch(r"\s*-?[\d.,]+\s*", level)]
    if len(levels) > 10 and len(words) < len(levels) / 5:
        found = f" (it has {listing(words, 3)})" if words else ""
        flag(
            "numbers-as-text",
            f"{name} holds numbers as text{found}, so each of its {len(levels):,} values is a category. Convert it to "
            f"numbers first, or write factor({name}) if that is what you mean.",
            [name],
        )


def _levels(factor: Factor, keep_empty: bool) -> tuple[str, ...]:
    declared = factor.kind == "logical" or (keep_empty and factor.kind != "text")
    return factor.levels if declared else factor.used_levels()


def term_columns(codings: list[Coding]) -> list[list[tuple[Coding, int]]]:
    """The columns of a term, the first variable varying fastest."""
    choices = product(*(range(len(coding.suffixes)) for coding in reversed(codings)))
    return [list(zip(codings, reversed(choice), strict=True)) for choice in choices]


def _checked(value: Value, levels: tuple[str, ...] | None, variable: Node | None, table: Table) -> Value:
    """Put a variable, or else the strata, on the learnt levels; refuse new levels and values that are not finite."""
    given = value
    if levels is not None:
        value = categories(given).with_levels(levels)
        sound = value.codes >= 0
    elif isinstance(value, Basis):
        sound = np.asarray(np.isfinite(value.columns).all(axis=1))
    else:
        sound = np.isfinite(numeric(value))
    if sound.all():
        return value
    name = "the strata" if variable is None else deparse(variable)
    if levels is not None and (level := categories(given)[~sound][:1].labels()[0]) is not None:
        raise DataError(f"Nobody in the data has the level {level!r} of {name}. {suggest(level, levels, 'levels')}")
    raise DataError(
        f"{name} is infinite or undefined in {table.where(~sound)}. Correct the value, or use a "
        "transformation that is defined there (such as log(x + 1) for log(x))."
    )
