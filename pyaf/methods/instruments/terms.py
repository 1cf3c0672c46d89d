"""The exposures, instruments and side models of an instrumental-variable analysis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import Column, Factor
from pyaf.data.formula.design import Design
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import Call, Node, deparse, parse
from pyaf.data.formula.values import Basis
from pyaf.data.frame import Frame, Sampling, build_frame
from pyaf.data.scenario import apply_scenario
from pyaf.data.table import Table
from pyaf.errors import DataError, FormulaError, ModelError, listing
from pyaf.methods.base import AppliedScenario
from pyaf.models.glm import fit_glm
from pyaf.models.instruments import Stage
from pyaf.numerics.arrays import Floats


def right_side(text: str, table: Table, design: Design | None = None, sampling: Sampling | None = None) -> Frame:
    """The frame of a formula's terms alone, with their own design or one that was learnt before."""
    tree = parse(text)
    assert isinstance(tree, Call)
    table = table.replace({"(none)": pd.Series(np.zeros(len(table)))})
    foreign = None if design is None else lambda _: design
    return build_frame(f"`(none)` ~ {deparse(tree.arguments[-1])}", table, sampling, snapshot=True, foreign=foreign)


@dataclass(frozen=True)
class SideModel:
    """A formula such as "z1 + z2 ~ age": the columns on its left, each regressed on its right side."""

    option: str
    left: tuple[Node, ...]
    frame: Frame

    @classmethod
    def of(cls, frame: Frame, option: str, text: str) -> SideModel:
        tree = parse(text)
        if not isinstance(tree, Call) or tree.function != "~":
            raise FormulaError(f"{option}={text!r} has no '~'. Write the column, then '~', then the terms.")
        *left, right = tree.arguments
        if deparse(right) == ".":
            raise FormulaError(f"{option} cannot use '.'. Name its terms.")
        side = right_side(text, frame.table, sampling=Sampling(frequency=frame.sampling.frequency))
        if side.formula.strata or side.formula.cluster or not side.formula.intercept:
            raise FormulaError(f"{option} needs its intercept, and takes no strata() or cluster(). Use ordinary terms.")
        if side.dropped.rows:
            raise DataError(f"A term of {option} is undefined in some of the rows used: {side.dropped}.")
        return cls(option, tuple(_addends(left[0])) if left else (), side)

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.frame.design.columns

    def responses(self, frame: Frame) -> Variables:
        return Variables.of({deparse(node): evaluate(node, frame.table, {}) for node in self.left})

    def fit_each(self, variables: Variables, mass: Floats) -> list[Stage]:
        return [self.fit(y, mass, binary) for y, binary in zip(variables.values.T, variables.binary, strict=True)]

    def fit(self, response: Floats, mass: Floats, logistic: bool) -> Stage:
        """Infinite coefficients do no harm here, where only the fitted means are used: in a trial nobody in the
        control arm may be exposed.
        """
        fit = fit_glm(response, self.frame.predictors, mass, family="binomial" if logistic else "gaussian")
        if not fit.maximum.converged:
            raise ModelError(f"{self.option} did not converge. Look for extreme values, or simplify it.")
        return Stage.of(fit, mass)


def _addends(node: Node) -> list[Node]:
    if isinstance(node, Call) and node.function == "+" and len(node.arguments) == 2:
        return [*_addends(node.arguments[0]), *_addends(node.arguments[1])]
    return [node]


def components(value: Column | Basis, name: str) -> Floats:
    """A column as numbers (rows, k): the indicators of all levels but the first, or of the larger of two values."""
    if isinstance(value, Basis):
        return value.columns
    values = value.codes if isinstance(value, Factor) else value
    distinct = np.unique(values)
    if len(distinct) < 2:
        raise DataError(f"{name} is the same in every row used. Use data in which it varies.")
    if isinstance(value, Factor) or len(distinct) == 2:
        return (values[:, None] == distinct[1:]).astype(float)
    return values[:, None]


@dataclass(frozen=True)
class Variables:
    """Exposures or instruments as `components`. `binary` says which of those stand for a column with two values.

    Only these get logistic models: linear ones for the levels of a factor do not depend on which level is first.
    """

    names: tuple[str, ...]
    values: Floats
    binary: tuple[bool, ...]

    @classmethod
    def of(cls, columns: Mapping[str, Column | Basis]) -> Variables:
        parts = [components(column, name) for name, column in columns.items()]
        binary = [part.shape[1] == 1 and bool(np.isin(part, (0, 1)).all()) for part in parts for _ in part.T]
        return cls(tuple(columns), np.column_stack(parts), tuple(binary))

    @classmethod
    def named(cls, frame: Frame, names: Sequence[str]) -> Variables:
        return cls.of({name: frame.table.column(name) for name in names})

    def slopes(self, frame: Frame, remedy: str) -> list[Floats]:
        """The change in the design (rows, columns) for a unit of each component. The design must be linear in them."""
        points = {name: _points(frame.table.column(name)) for name in self.names}
        first = {name: values[0] for name, (values, _) in points.items()}
        base = design_at(frame, first)
        slopes = [
            (design_at(frame, first | {name: value}) - base) / length
            for name, (values, length) in points.items()
            for value in values[1:]
        ]
        moves = (self.values - self.values.min(axis=0)).T
        rest = frame.predictors.x - base - sum(move[:, None] * slope for move, slope in zip(moves, slopes, strict=True))
        curved = np.abs(rest).max(axis=0) > 1e-9 * np.abs(frame.predictors.x).max(axis=0)
        if curved.any():
            raise FormulaError(
                f"The term {listing(np.array(frame.design.names)[curved])} is not linear in {listing(self.names)}. "
                f"{remedy}Store the transformed exposure, or its categories, as a column and use that."
            )
        return slopes


def _points(column: Column) -> tuple[list[Any], float]:
    """Values that fix a linear function of a column, and the step in its component from the first to another."""
    if isinstance(column, Factor):
        return list(column.used_levels()), 1.0
    return [column.min(), column.max()], 1.0 if len(np.unique(column)) == 2 else float(np.ptp(column))


def design_at(frame: Frame, values: dict[str, Any]) -> Floats:
    return apply_scenario(frame, values, check_range=False).predictors.x


def reference_values(scenario: AppliedScenario) -> dict[str, Any]:
    """For each exposure, the value that the scenario gives most of those whom it changes."""
    frame, found = scenario.frame, {}
    for name in scenario.columns:
        old, new = frame.table.column(name), scenario.table.column(name)
        before, after = (np.array(c.labels(), str) if isinstance(c, Factor) else c for c in (old, new))
        moved = before != after if (before != after).any() else np.ones(len(after), bool)
        values, which = np.unique(after[moved], return_inverse=True)
        found[name] = values[np.bincount(which, frame.sample.frequency[moved]).argmax()].item()
    return found
