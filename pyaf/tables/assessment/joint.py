"""Several factors in one cell: their joint fraction, and shares that add up to it. Arrays are (factors, cells)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from pyaf.numerics.arrays import Floats, Ints

JOINT = 0  # the joint fraction is quantity 0, and factor j's share is quantity 1 + j


@dataclass(frozen=True)
class Combination:
    """J = 1 - prod(1 - f_j), where f_j is the fraction of factor j times its `weight` for the cell's outcome.

    `direct` is the part of each factor's excess risk that passes through no other, if mediation acts on the relative
    risks. Both are shaped (factors, outcomes). `shares` is "average", "proportional" or None.
    """

    factors: Sequence[int]
    weight: Floats | None = None
    direct: Floats | None = None
    shares: str | None = None

    @property
    def quantities(self) -> list[int]:
        return list(range(1 + len(self.factors))) if self.shares else [JOINT]

    @property
    def rows(self) -> list[tuple[int, Floats | None]]:
        """The fractions needed, each as a factor and its direct part. Proportional shares need the whole ones too."""
        whole: list[tuple[int, Floats | None]] = [(factor, None) for factor in self.factors]
        if self.direct is None:
            return whole
        mediated: list[tuple[int, Floats | None]] = list(zip(self.factors, self.direct, strict=True))
        return mediated + whole if self.shares == "proportional" else mediated

    def __call__(self, fractions: Floats, outcome: Ints, wanted: Sequence[int]) -> Floats:
        """The `wanted` quantities, shaped (quantities, cells)."""
        terms, whole = self._terms(fractions, outcome), fractions[-len(self.factors) :]
        joint = terms[0] if len(terms) == 1 else 1 - (1 - terms).prod(axis=0)
        values = {JOINT: joint}
        sharing = [quantity - 1 for quantity in wanted if quantity != JOINT]
        if sharing:
            shares = average_shares(terms, sharing) if self.shares == "average" else joint * _parts(whole)[0][sharing]
            values |= {1 + j: share for j, share in zip(sharing, shares, strict=True)}
        return np.array([values[quantity] for quantity in wanted])

    def slopes(self, fractions: Floats, outcome: Ints, wanted: Sequence[int]) -> Floats:
        """The derivatives of the `wanted` quantities, in rising order, shaped (fractions, cells, quantities)."""
        size, terms = len(self.factors), self._terms(fractions, outcome)
        slopes = np.zeros((*fractions.shape, len(wanted)))
        of_joint = _products_of_others(1 - terms)
        sharing = [quantity - 1 for quantity in wanted if quantity != JOINT]
        first = len(wanted) - len(sharing)
        slopes[:size, :, :first] = of_joint[..., None]
        parts, inverse = _parts(fractions[-size:])
        if sharing and self.shares == "average":
            slopes[:size, :, first:] = _average_slopes(terms, sharing)
        elif sharing:
            slopes[:size, :, first:] = of_joint[..., None] * parts[sharing].T
        if self.weight is not None:
            slopes[:size] *= self.weight[:, outcome, None]
        if sharing and self.shares == "proportional":
            scale = (1 - (1 - terms).prod(axis=0)) * inverse
            slopes[-size:, :, first:] += scale[:, None] * (np.eye(size)[:, None, sharing] - parts[sharing].T)
        return slopes

    def _terms(self, fractions: Floats, outcome: Ints) -> Floats:
        terms = fractions[: len(self.factors)]
        return terms if self.weight is None else terms * self.weight[:, outcome]


def average_shares(terms: Floats, sharing: Sequence[int]) -> Floats:
    """The mean over all orders of removal (Eide and Gefeller 1995), which is f_j times the integral from 0 to 1 of
    prod_{i != j} (1 - t f_i). That is a polynomial in t, so Gauss-Legendre gives it exactly.
    """
    integral = np.zeros((len(sharing), terms.shape[1]))
    for t, weight in zip(*_nodes(len(terms)), strict=True):
        left = 1 - t * terms
        integral += weight * left.prod(axis=0) / left[sharing]
    return terms[sharing] * integral


def _average_slopes(terms: Floats, sharing: Sequence[int]) -> Floats:
    """In another factor's f_i, the derivative is -f_j times the integral of t prod_{k != i, j} (1 - t f_k)."""
    t, weight = _nodes(len(terms))
    left = 1 - terms.T[:, :, None] * t  # (cells, factors, nodes)
    without_own = (weight * left.prod(axis=1))[:, None] / left[:, sharing]
    slopes = -((t / left) @ without_own.transpose(0, 2, 1)) * terms[sharing].T[:, None]
    slopes[:, sharing, np.arange(len(sharing))] = without_own.sum(axis=2)
    return slopes.transpose(1, 0, 2)


@cache
def _nodes(factors: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss((factors + 1) // 2)
    return (nodes + 1) / 2, weights / 2


def _parts(whole: Floats) -> tuple[Floats, Floats]:
    """Each fraction over their sum, and the inverse of that sum. Where all are 0, so are these."""
    total = whole.sum(axis=0)
    inverse = np.divide(1, total, out=np.zeros(len(total)), where=total != 0)
    return whole * inverse, inverse


def _products_of_others(values: Floats) -> Floats:
    ones = np.ones((1, values.shape[1]))
    before = np.cumprod(np.vstack([ones, values[:-1]]), axis=0)
    after = np.cumprod(np.vstack([ones, values[:0:-1]]), axis=0)[::-1]
    return before * after
