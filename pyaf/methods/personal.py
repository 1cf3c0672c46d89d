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
from itertools import product
from math import comb
from typing import Protocol

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.sample import Sample
from pyaf.data.scenario import rows_moved
from pyaf.inference.risks import FactoredRisks, Means, Parameters, check_overflow
from pyaf.numerics.arrays import Floats, Ints, Mask, blocks, in_order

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
    if differs.sum() == 1:
        shift = observed.change_to(changed, differs)[0]
        shift *= coefficients[differs]
    elif differs.sum() <= FEW_COLUMNS:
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
class _Factor:
    """One factor among the `people` whom it moves. They are listed in the order of their patterns."""

    people: Ints
    shift: Floats  # d_ij
    columns: Ints  # the model's columns that it moves
    changes: Floats  # by how much, times each person's mass; shaped (columns, people)


class _Games:
    """Everybody's game. A person's pattern is a number whose bits are the factors that move them.

    People of one pattern play the same game with their own numbers. They lie side by side in every array here.
    """

    def __init__(self, model: PersonalRisks, changed: Sequence[Predictors]) -> None:
        observed, differs = model.observed, [model.observed.differs(one) for one in changed]
        pattern = np.zeros(model.sample.size, np.int32)
        for j, one in enumerate(changed):
            pattern += rows_moved(observed, one, differs[j]) * np.int32(1 << j)
        self.order, pattern = in_order(pattern)
        self.counts = np.bincount(pattern)
        self.factors = []
        for j, (one, mask) in enumerate(zip(changed, differs, strict=True)):
            has_it = (np.arange(len(self.counts)) >> j) & 1 == 1
            people = self.order[np.repeat(has_it, self.counts)]
            changes = observed.change_to(one, mask).take(people, axis=1)
            shift = np.dot(model.coefficients[mask], changes)
            if observed.offset is not None and one.offset is not None:
                shift += one.offset[people] - observed.offset[people]
            changes *= model.sample.mass_of(people)
            self.factors.append(_Factor(people, shift, np.flatnonzero(mask), changes))

    def alike(self) -> Iterator[tuple[slice, dict[int, slice]]]:
        """Blocks of people of one pattern: their places in `order`, and in the arrays of each of their factors."""
        passed, passed_in = int(self.counts[0]), [0] * len(self.factors)
        for pattern in (np.flatnonzero(self.counts[1:]) + 1).tolist():
            active = [j for j in range(len(self.factors)) if pattern >> j & 1]
            for block in blocks(int(self.counts[pattern]), max(_BLOCK >> len(active), 16)):
                size = block.stop - block.start
                yield slice(passed, passed + size), {j: slice(passed_in[j], passed_in[j] + size) for j in active}
                passed += size
                for j in active:
                    passed_in[j] += size


def share_out(model: PersonalRisks, changed: Sequence[Predictors]) -> list[FactoredRisks]:
    """For each factor the pair (F, its share of F - F*), and last the pair (F, F - F*) that the shares add up to.

    `changed` has the predictors with each factor alone removed. No term of the model may read two of the factors, and
    none may change the strata.
    """
    games, sample = _Games(model, changed), model.sample
    with np.errstate(over="ignore"):
        check_overflow(np.exp([sum(factor.shift.max(initial=0) for factor in games.factors)]))
    times, total = range(1 if model.times is None else len(model.times)), sample.mass.sum()
    owns, slopes = zip(*(_at_time(model, games, k) for k in times), strict=True)
    people = [*(factor.people for factor in games.factors), np.arange(sample.size)]
    sums = np.array([[terms @ sample.mass_of(some) for terms, some in zip(own, people, strict=True)] for own in owns])

    def mean_of(rows: list[int]) -> Means:
        """The mean of the sum of some rows of `_at_time`. Whom a factor does not move counts with 0."""
        values = sums[:, rows].sum(axis=1) / total

        def own_terms() -> Floats:
            terms = np.repeat(-values[:, None], sample.size, axis=1)
            for k, j in product(times, rows):
                np.add.at(terms[k], people[j], owns[k][j])
            terms /= total
            return terms

        return Means(values, None, own_terms, model.parameters, np.array(slopes)[:, rows].sum(axis=1) / total)

    observed = mean_of([-1])
    shares = [mean_of([j]) for j in range(len(changed))]
    whole = mean_of(list(range(len(changed))))
    return [FactoredRisks(model.times, observed, excess) for excess in (*shares, whole)]


def _at_time(model: PersonalRisks, games: _Games, k: int) -> tuple[list[Floats], Floats]:
    """Each factor's own_ij for the people whom it moves, and last everybody's risk; and the slopes of their sums."""
    eta, sample = model.predictor(k), model.sample
    own, derivatives, by_moved_columns = _play(model, games, eta)
    by_eta = np.zeros((len(own) + 1, sample.size))
    for row, factor, derivative in zip(by_eta[:-1], games.factors, derivatives, strict=True):
        row[factor.people] = derivative
    risk, by_eta[-1] = model.risk(eta)
    if not sample.unweighted:
        by_eta *= sample.mass
    by_columns = model.observed.sums(by_eta)
    by_columns[:-1] += by_moved_columns
    return [*own, risk], model.slope(k, by_eta, by_columns)


def _play(model: PersonalRisks, games: _Games, eta: Floats) -> tuple[list[Floats], list[Floats], Floats]:
    """Each factor's own_ij and its derivative in eta_i, for the people whom it moves, at one time.

    The third array is what the scenarios' changes to the model's columns add to the slope of each factor's sum in beta.
    The weights c_j(S) add up to 0 over all sets, the empty one included, so G(eta_i) drops out of the formula.
    """
    factors, eta = games.factors, eta.take(games.order)
    edges = np.cumsum([len(factor.people) for factor in factors])
    own, by_eta = (np.split(np.empty(edges[-1]), edges[:-1]) for _ in range(2))  # one large array is quicker to get
    by_moved_columns = np.zeros((len(factors), len(model.coefficients)))
    for people, places in games.alike():
        weights, member = shapley_weights(len(places))
        shifted = np.empty((weights.shape[1], people.stop - people.start))
        shifted[0] = eta[people]
        for position, (j, place) in enumerate(places.items()):
            known = 1 << position
            np.add(shifted[:known], factors[j].shift[place], out=shifted[known : 2 * known])
        risk, derivative = model.risk(shifted)
        losses = -weights
        for (j, place), value, slope in zip(places.items(), losses @ risk, losses @ derivative, strict=True):
            own[j][place], by_eta[j][place] = value, slope
        # A moved column enters eta only in the sets that hold its factor.
        by_set = np.concatenate([factors[j].changes[:, place] for j, place in places.items()]) @ derivative.T
        by_set *= member.repeat([len(factors[j].columns) for j in places], axis=0)
        columns = np.concatenate([factors[j].columns for j in places])
        by_moved_columns[np.array(list(places))[:, None], columns] += losses @ by_set.T
    return own, by_eta, by_moved_columns
