"""The tables, joined and checked: for each factor, its formulas and the parameters of each cell."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyaf.numerics.arrays import Floats, Ints
from pyaf.tables.assessment.doses import DoseFormula
from pyaf.tables.assessment.levels import LevelFormula, Values
from pyaf.tables.assessment.parameters import Input, Parameters

_NUDGE = 1e-4  # in standard errors


@dataclass(frozen=True)
class Term:
    """One formula for the fractions of one factor, in some `cells`, which are in rising order."""

    formula: LevelFormula | DoseFormula
    cells: Ints
    inputs: dict[str, Input]

    def within(self, cells: Ints) -> tuple[Ints, dict[str, Input]]:
        """The positions in `cells` of those that are the term's, and their inputs."""
        place = np.minimum(np.searchsorted(self.cells, cells), len(self.cells) - 1)
        positions = np.flatnonzero(self.cells[place] == cells)
        return positions, {name: one.take(place[positions]) for name, one in self.inputs.items()}

    def slopes(self, values: Values, direct: Floats | None, sd: Mapping[str, Floats]) -> dict[str, Floats]:
        """The fraction's derivatives in the inputs whose standard errors are given."""
        slopes = self.formula.slopes(values, direct)
        for name in sd.keys() - slopes.keys():
            slopes[name] = np.zeros(sd[name].shape)
            for row in np.flatnonzero(sd[name].any(axis=1)):
                nudge = np.zeros(sd[name].shape)
                nudge[row] = _NUDGE * sd[name][row]
                up, down = (self.formula({**values, name: values[name] + step}, direct) for step in (nudge, -nudge))
                np.divide(up - down, 2 * nudge[row], out=slopes[name][row], where=nudge[row] > 0)
        return slopes


@dataclass(frozen=True)
class Factor:
    """A risk factor. In a cell that none of its terms has, its fraction is 0."""

    name: str
    scenario: str
    terms: list[Term]


@dataclass(frozen=True)
class Model:
    """`count` has the logarithm of each cell's burden, and `outcome` the code of its outcome."""

    factors: list[Factor]
    parameters: Parameters
    count: Input
    outcome: Ints

    def fractions(self, rows: list[tuple[int, Floats | None]], cells: Ints, parameters: Floats) -> Floats:
        """Some factors' fractions, given their direct parts, shaped (rows, cells, draws of the parameters)."""
        draws = parameters.shape[1]
        fractions = np.zeros((len(rows), len(cells), draws))
        for row, (factor, direct) in enumerate(rows):
            for term in self.factors[factor].terms:
                positions, inputs = term.within(cells)
                if len(positions):
                    values = {name: one.values(parameters) for name, one in inputs.items()}
                    own = None if direct is None else np.repeat(direct[self.outcome[cells[positions]]], draws)
                    fractions[row, positions] = term.formula(values, own).reshape(-1, draws)
        return fractions

    @cached_property
    def estimates(self) -> Floats:
        """Each factor's fraction in each cell."""
        rows: list[tuple[int, Floats | None]] = [(factor, None) for factor in range(len(self.factors))]
        pieces = np.array_split(np.arange(len(self.outcome)), 1 + len(self.outcome) // 20_000)
        return np.hstack([self.fractions(rows, cells, self.parameters.centre[:, None])[..., 0] for cells in pieces])

    @cached_property
    def counts_are_uncertain(self) -> bool:
        return bool(self.parameters.sd[self.count.slots].any())

    def is_uncertain(self, factor: int) -> bool:
        spread = self.parameters.sd + self.parameters.half_range
        return any(spread[one.slots].any() for term in self.factors[factor].terms for one in term.inputs.values())
