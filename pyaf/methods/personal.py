"""Risks that depend on each person's own linear predictor, and exact shares of their excess among factors.

Where person i has the risk G(eta_i), removing the factors in a set S shifts eta_i by the sum of d_ij over j in S.
The share of factor j is Shapley's value of that person's own game (Eide and Gefeller 1995):

    own_ij = sum over S of c_j(S) [G(eta_i) - G(eta_i + sum of d_im over m in S)]

with c_j(S) = 1 / (k C(k - 1, |S| - 1)) if j is in S, and -1 / (k C(k - 1, |S|)) if not. A factor that does not move
the person adds nothing to any set, so k counts only those that do. The mean of own_ij is factor j's part of F - F*.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import comb
from typing import Protocol

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.sample import Sample
from pyaf.inference.risks import FactoredRisks, Means, Parameters, check_overflow
from pyaf.numerics.arrays import Floats, Ints, Mask, blocks, stable_order

FEW_COLUMNS = 4  # up to this many changed columns are taken apart from the others
_BLOCK = 32_768  # people x sets at a time, which stays in cache


class PersonalRisks(Protocol):
    """The risks of a study's people at some `times`, or without times."""

    @property
    def times(self) -> Floats | None: ...
    @property
    def parameters(self) -> Parameters: ...
    @property
    def coefficients(self) -> Floats: ...
    @property
    def observed(self) -> Predictors: ...
    @property
    def sample(self) -> Sample: ...

    def predictor(self, k: int) -> Floats:
        """Everybody's eta at time number k."""

    def risk(self, eta: Floats) -> tuple[Floats, Floats]:
        """G(eta) and its derivative."""

    def slope(self, k: int, by_eta: Floats, by_columns: Floats) -> Floats:
        """The slopes in the parameters, (sums, parameters), of some weighted sums of risks.

        `by_eta` (sums, people) has their derivatives in each person's eta, and `by_columns` those times the model's
        columns, added up.
        """


def linear_shift(observed: Predictors, changed: Predictors, coefficients: Floats, differs: Mask) -> Floats:
    """eta* - eta for each row, which is exactly 0 where the scenario changes nothing."""
    if differs.sum() <= FEW_COLUMNS:
        shift = np.dot(coefficients[differs], observed.change_to(changed, differs))
    else:
        shift = changed.combine(coefficients * differs) - observed.combine(coefficients * differs)
    if observed.offset is not None and changed.offset is not None:
        shift += changed.offset - observed.offset
    return np.asarray(shift)


@cache
def shapley_weights(count: int) -> tuple[Floats, Mask]:
    """c_j(S) and whether j is in S, both shaped (factors, sets). The bits of a set's number are its members."""
    member = (np.arange(2**count) >> np.arange(count)[:, None]) & 1 == 1
    size = member.sum(axis=0)
    ways = np.array([count * comb(count - 1, others) for others in range(count)] + [np.inf])
    return np.where(member, 1 / ways[size - 1], -1 / ways[size]), member


@dataclass(frozen=True)
class _Factors:
    """Each factor's shift of eta, and the change in each model column that one of them moves, for everybody."""

    shifts: Floats  # (factors, people)
    changes: Floats  # (moved columns, people)
    column: Ints  # the place of each moved column in the model
    owner: Ints  # and the factor that moves it
    pattern: Ints  # by person; its bits are the factors that move them

    @classmethod
    def of(cls, model: PersonalRisks, changed: Sequence[Predictors]) -> _Factors:
        observed, people = model.observed, model.sample.size
        differs = [observed.differs(one) for one in changed]
        column = np.concatenate([np.flatnonzero(mask) for mask in differs])
        owner = np.repeat(np.arange(len(changed)), [mask.sum() for mask in differs])
        shifts, changes = np.empty((len(changed), people)), np.empty((len(column), people))
        pattern = np.zeros(people, np.int32)
        for j, (one, mask) in enumerate(zip(changed, differs, strict=True)):
            shifts[j] = linear_shift(observed, one, model.coefficients, mask)
            changes[owner == j] = change = observed.change_to(one, mask)
            pattern += (change.any(axis=0) | (shifts[j] != 0)) * np.int32(1 << j)
        return cls(shifts, changes, column, owner, pattern)

    def alike(self) -> Iterator[tuple[Ints, Ints]]:
        """Blocks of people whom the same factors move, with those factors."""
        order, counts = stable_order(self.pattern), np.bincount(self.pattern)
        ends = np.cumsum(counts)
        for pattern in np.flatnonzero(counts[1:]) + 1:
            active = np.flatnonzero((pattern >> np.arange(len(self.shifts))) & 1)
            people = order[ends[pattern] - counts[pattern] : ends[pattern]]
            for block in blocks(len(people), max(_BLOCK >> len(active), 16)):
                yield people[block], active


def share_out(model: PersonalRisks, changed: Sequence[Predictors]) -> list[FactoredRisks]:
    """For each factor, the pair (F, its share of F - F*). `changed` has the predictors with that factor alone removed.

    No term of the model may read two of the factors, and none may change the strata.
    """
    factors, sample = _Factors.of(model, changed), model.sample
    with np.errstate(over="ignore"):
        check_overflow(np.exp(np.maximum(factors.shifts.max(axis=1), 0).sum(keepdims=True)))
    size, total = 1 if model.times is None else len(model.times), sample.mass.sum()
    weight = sample.mass / total
    own = np.zeros((size, 1 + len(changed), sample.size))  # the observed risk, then each factor's share
    slopes = []
    for k in range(size):
        eta, by_eta = model.predictor(k), np.zeros(own.shape[1:])
        own[k, 0], by_eta[0] = model.risk(eta)
        by_moved_columns = _play(model, factors, eta, weight, own[k, 1:], by_eta[1:])
        by_eta *= weight
        by_columns = model.observed.sums(by_eta)
        by_columns[1:, factors.column] += by_moved_columns
        slopes.append(model.slope(k, by_eta, by_columns))
    means, slope = own @ weight, np.array(slopes)
    own -= means[:, :, None]
    own /= total

    def part(j: int) -> Means:
        return Means(means[:, j], None, lambda: own[:, j], model.parameters, slope[:, j])

    observed = part(0)
    return [FactoredRisks(model.times, observed, part(1 + j)) for j in range(len(changed))]


def _play(model: PersonalRisks, factors: _Factors, eta: Floats, weight: Floats, own: Floats, by_eta: Floats) -> Floats:
    """Fill in own_ij and its derivative in eta_i, and return what the moved columns add to the slopes in beta.

    The weights c_j(S) add up to 0 over all sets, the empty one included, so G(eta_i) drops out of the formula.
    """
    by_moved_columns = np.zeros((len(factors.shifts), len(factors.column)))
    for people, active in factors.alike():
        weights, member = shapley_weights(len(active))
        shifted = np.empty((weights.shape[1], len(people)))
        shifted[0] = eta[people]
        for position, j in enumerate(active.tolist()):
            known = 1 << position
            np.add(shifted[:known], factors.shifts[j, people], out=shifted[known : 2 * known])
        risk, derivative = model.risk(shifted)
        own[active[:, None], people] = -weights @ risk
        by_eta[active[:, None], people] = -weights @ derivative
        moved = np.flatnonzero((factors.pattern[people[0]] >> factors.owner) & 1)
        by_set = (factors.changes[moved[:, None], people] * weight[people]) @ derivative.T
        by_set *= member[np.searchsorted(active, factors.owner[moved])]
        by_moved_columns[active[:, None], moved] -= weights @ by_set.T
    return by_moved_columns
