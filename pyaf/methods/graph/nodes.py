"""The model of one node given its causes: linear for a measurement, and successive logistic ones for categories.

With the levels 0..L, model m gives h_m = P(level m | not an earlier one), and p_l = h_l (1 - h_0) ... (1 - h_{l-1}).
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import Factor, as_factor
from pyaf.data.formula.design import Design, FormulaDesign, Predictors
from pyaf.data.formula.syntax import Call
from pyaf.data.formula.terms import Formula
from pyaf.data.frame import Frame
from pyaf.data.table import Table
from pyaf.errors import DataError, flag
from pyaf.inference.stacking import Equations
from pyaf.models.diagnostics import check_fit
from pyaf.models.glm import GlmFit, fit_glm
from pyaf.numerics.arrays import Floats, Ints

MOST_LEVELS = 20
FEW_VALUES = 6  # whole numbers with no more values than this may well be codes


@dataclass(frozen=True)
class Terms:
    """The right side of a model, which can be evaluated on an edited table."""

    design: Design
    observed: Predictors

    def at(self, table: Table, edited: Collection[str]) -> Predictors:
        if isinstance(self.design, FormulaDesign):
            return self.design.replay(table, like=self.observed, edited=edited)
        return self.design.replay(table)


@dataclass(frozen=True)
class Part:
    """One fitted regression of a node. `residual` is each person's y - mean, and 0 for those whom it leaves out."""

    fit: GlmFit
    equations: Equations
    residual: Floats
    used: Floats


@dataclass(frozen=True)
class NodeModel:
    """`levels` are the values that a discrete node takes, as a scenario would name them; None for a measurement."""

    name: str
    terms: Terms
    parts: Sequence[Part]
    levels: Sequence[Any] | None

    @classmethod
    def of(cls, name: str, formula: Formula, frame: Frame, mass: Floats) -> NodeModel:
        terms, everybody = Terms(*frame.side_model(formula, baseline=False)), np.arange(len(mass))
        levels, codes = _levels(name, frame.table, isinstance(formula.response, Call))
        if levels is None:
            return cls(name, terms, [_part(codes, terms.observed, mass, everybody, "gaussian")], None)
        reached = [np.flatnonzero(codes >= level) for level in range(len(levels) - 1)]
        parts = [_part(codes == m, terms.observed, mass, rows, "binomial") for m, rows in enumerate(reached)]
        return cls(name, terms, parts, levels)

    @property
    def names(self) -> list[str]:
        return [f"{term} (in the model of {self.name})" for term in self.terms.design.names]

    def check(self, changed: Predictors | None = None) -> None:
        """A chance of 0 or 1 is only reported; what the data cannot tell apart is refused if a change rests on it."""
        for part in self.parts:
            maximum = part.fit.maximum
            if changed is None:
                check_fit(maximum, self.names)
            elif maximum.aliased.any():
                finite = replace(maximum, diverging=np.zeros_like(maximum.diverging), converged=True)
                check_fit(finite, self.names, self.terms.observed, changed)


def _levels(name: str, table: Table, is_declared: bool) -> tuple[list[Any] | None, Floats]:
    """A discrete node's levels and each person's place among them; or None, and a measurement's values."""
    column = table.column(name)
    if isinstance(column, Factor):
        levels: list[Any] = list(column.used_levels())
        codes = column.with_levels(levels).codes
    else:
        codes, distinct = pd.factorize(column, sort=True)
        levels = distinct.tolist()
        if len(levels) > 2 and not is_declared:
            if len(levels) <= FEW_VALUES and not (distinct % 1).any():
                flag(
                    "node-taken-as-measurement",
                    f"{name} has only {len(levels)} values, but gets a linear model, as a measurement does. If they "
                    f"are categories, write factor({name}) before the '~' of its formula.",
                    [name],
                )
            return None, column
    if len(levels) < 2:
        raise DataError(f"{name} is {as_factor(column).used_levels()[0]} in every row used. Take it out of the graph.")
    if len(levels) > MOST_LEVELS:
        raise DataError(f"{name} has {len(levels):,} categories; the limit in a graph is {MOST_LEVELS}. Merge some.")
    return levels, codes * 1.0


def _part(y: Any, predictors: Predictors, mass: Floats, rows: Ints, family: str) -> Part:
    some = predictors if len(rows) == len(mass) else predictors[rows]
    fit = fit_glm(y[rows], some, mass[rows], family=family)
    residual, used = np.zeros(len(mass)), np.zeros(len(mass))
    residual[rows], used[rows] = fit.residual, 1
    return Part(fit, Equations(partial(_of_everybody, fit.influence, rows, len(mass))), residual, used)


def _of_everybody(influence: Callable[[Floats], Floats], rows: Ints, size: int, gradient: Floats) -> Floats:
    found = np.zeros((size, gradient.shape[1]))
    found[rows] = influence(gradient)
    return found
