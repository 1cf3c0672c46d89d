"""A design that another library made."""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.formula.design import FormulaDesign, Predictors
from pyaf.data.table import Table
from pyaf.engine.foreign.other_rows import SampleTerms, sample_terms
from pyaf.errors import DataError
from pyaf.numerics.arrays import Floats
from pyaf.runner.held_warnings import held_warnings


@dataclass(frozen=True)
class Offset:
    """An offset that came with the fit as a vector, with one value for each row of the user's table."""

    values: Floats
    outcome: str

    def of(self, table: Table) -> Floats:
        if self.outcome not in table:  # only the study's own rows have an outcome
            raise DataError(
                "The fitted model's offset or exposure is known only for the rows that it was fitted on. Pass a "
                "formula with offset() in place of the fit."
            )
        return self.values[table.positions]


@dataclass(frozen=True)
class ForeignDesign:
    """`transform` is the other library's own way from a data frame to its model matrix."""

    names: tuple[str, ...]
    columns: tuple[str, ...]
    transform: Callable[[pd.DataFrame], Any]
    strata: FormulaDesign | None = None
    offset: Offset | None = None
    sample_terms: SampleTerms | None = None

    def fitted_on(self, table: Table) -> ForeignDesign:
        """The design, once it knows which of its terms depend on other rows of the fit's table."""
        return replace(self, sample_terms=sample_terms(self._matrix, self.names, table.take(slice(None), self.columns)))

    def replay(self, table: Table) -> Predictors:
        if self.sample_terms is not None:
            self.sample_terms.check(table)
        x = self._matrix(table.to_pandas(self.columns))
        offset = None if self.offset is None else self.offset.of(table)
        strata = None if self.strata is None else self.strata.replay(table).strata
        return Predictors(x, offset, strata)

    def _matrix(self, data: pd.DataFrame) -> Floats:
        try:
            with held_warnings() as remarks:
                x = np.asfortranarray(self.transform(data), dtype=float)
        except MemoryError:
            raise
        except Exception as error:
            raise DataError(f"The fitted model cannot code these values: {error}") from error
        for remark in remarks:
            if "categories outside" in remark:  # formulaic codes an unknown category as the reference
                raise DataError(f"The fitted model cannot code these values: {remark}")
        if x.shape != (len(data), len(self.names)) or not np.isfinite(x).all():
            raise DataError("The fitted model's terms are undefined or infinite for some rows.")
        return x


def formulaic_columns(spec: Any, table: Table) -> list[str]:
    """The data columns that a formulaic specification reads: first any that the table lacks, then in its order."""
    needed = set()
    for variable in map(str, spec.variables_by_source.get("data", ())):
        # To formulaic the variable of bmi.mean() is bmi.mean.
        needed.add(variable if variable in table else variable.partition(".")[0])
    for term in spec.terms:
        for factor in term.factors:
            if factor.eval_method.value == "python":
                needed.update(name for name in names_read(factor.expr) if name in table)
    absent = sorted(name for name in needed if name not in table)
    return absent + [name for name in table.names if name in needed]


def names_read(code: str) -> set[str]:
    """The variables in a term that is written in Python, those inside Q("...") included."""
    try:
        nodes = list(ast.walk(ast.parse(code.strip(), mode="eval")))
    except SyntaxError:  # formulaic's names in backticks, which it lists itself
        return set()
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = {call.func for call in calls}
    names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in functions}
    for call in calls:
        is_quoting = isinstance(call.func, ast.Name) and call.func.id == "Q"
        if is_quoting and call.args and isinstance(call.args[0], ast.Constant):
            names.add(str(call.args[0].value))
    return names
