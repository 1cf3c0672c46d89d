"""Terms as R evaluates them once the exposure is removed: what the fit learnt, such as a mean, is learnt again."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyaf.data.columns import Factor
from pyaf.data.formula.design import FormulaDesign, Predictors
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import Call, Constant, Node, deparse, function_of, names_in, parse
from pyaf.data.formula.values import Basis, Value
from pyaf.data.frame import Frame
from pyaf.data.table import Table
from pyaf.errors import DataError, FormulaError, warn

SUMMARIES = ("mean", "sd", "min", "max", "median", "quantile", "cut")
BASES = ("scale", "poly", "bs", "ns")


def unexposed(frame: Frame, columns: Sequence[str]) -> dict[str, Any]:
    """R's scenario: each column set to 0, which for a factor means its first level."""
    found = {name: frame.table.column(name) if name in frame.design.columns else None for name in columns}
    return {name: column.used_levels()[0] if isinstance(column, Factor) else 0 for name, column in found.items()}


def recomputed(frame: Frame, table: Table, forgotten: Callable[[Node], bool]) -> Predictors | None:
    """The predictors of `table` with the `forgotten` calls learnt from it anew; None where R would stop."""
    design = frame.design
    if not isinstance(design, FormulaDesign):
        return design.replay(table)
    kept = {text: state for text, state in design.learnt.items() if not forgotten(parse(text))}
    values = {}
    try:
        for node in frame.formula.variables:
            try:
                values[node] = evaluate(node, table, dict(kept))
            except FormulaError:
                values[node] = _of_constant(node, evaluate(node, table, design.learnt))
        return design.assemble(values, table)
    except (DataError, FormulaError):
        return None


def _of_constant(node: Node, frozen: Value) -> Value:
    """What R's `cut(x, k)` and `bs(x, df)` give for a constant x: the middle level, and one column of ones."""
    assert isinstance(node, Call)
    if function_of(node) == "cut" and isinstance(frozen, Factor) and isinstance(node.arguments[1], Constant):
        return replace(frozen, codes=np.full(len(frozen), (len(frozen.levels) - 1) // 2))
    if function_of(node) != "bs" or not isinstance(frozen, Basis):
        raise FormulaError(f"{deparse(node)} is undefined for a constant.")
    if len(node.arguments) > 2 or set(node.keywords) - {"", "df"}:
        warn(f"R places the knots of {deparse(node)} anew on a constant (D13). Here they stay, so R's figure differs.")
        return frozen
    width = frozen.columns.shape[1]
    return Basis(np.tile(np.arange(width) == width - 4, (len(frozen), 1)).astype(float))


def differ(one: Predictors, other: Predictors) -> bool:
    pairs = [(one.x, other.x), *([] if one.offset is None or other.offset is None else [(one.offset, other.offset)])]
    return not all(np.array_equal(a, b) or np.allclose(a, b, 1e-12, 1e-12) for a, b in pairs)


def makes_factor(frame: Frame, columns: Iterable[str]) -> bool:
    """Whether a term is `factor()` of one of the columns, which R cannot code once that column is constant."""
    factors = (node for node in frame.formula.variables if function_of(node) in ("factor", "as.factor", "ordered"))
    return bool(set(columns) & {name for node in factors for name in names_in(node)})
