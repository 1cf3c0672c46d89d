"""The joint covariance of several pairs of risks at a few times each: subgroups, scenarios or factors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from pyaf.data.sample import Sample
from pyaf.inference.risks import FactoredRisks, Risks
from pyaf.inference.variance import Variance
from pyaf.numerics.arrays import Floats, Ints, group_sums

MOST_VALUES = 40_000_000  # influence values held at once: 320 MB
MOST_RISKS = 1_200


def joint_covariance(each: Sequence[Risks], variance: Variance) -> Floats | None:
    """The covariance of all the risks, ordered by pair of risks, then time, then (F, F - F*).

    It is None where it would take too much memory, or where the variance does not come from influence values.
    """
    count = sum(risks.values.size for risks in each)
    if variance.model_based is not None or not variance.terms or count > MOST_RISKS:
        return None
    people = variance.terms[0][1].size
    factored = [risks for risks in each if isinstance(risks, FactoredRisks)]
    share_parameters = len(factored) == len(each) and len({id(risks.parameters) for risks in factored}) == 1
    if share_parameters and (parameters := factored[0].slope.shape[-1]) < count:
        own_terms = sum(r.values.size * (people if r.people is None else len(r.people)) for r in factored)
        if own_terms + parameters * people <= 1.5 * MOST_VALUES:
            return _through_parameters(factored, variance)
    if count * people > MOST_VALUES:
        return None
    return variance.of_influence((_all_at_once(factored) if share_parameters else _one_by_one(each)).T)


def _one_by_one(each: Sequence[Risks]) -> Floats:
    """The influence values, shaped (risks, people)."""
    return np.vstack([risks.influence(time).T for risks in each for time in np.eye(len(risks.values))])


def _slopes(each: Sequence[FactoredRisks]) -> Floats:
    return np.vstack([risks.slope.reshape(risks.values.size, -1) for risks in each])


def _all_at_once(each: Sequence[FactoredRisks]) -> Floats:
    """The same, with one pass over the parameters' influence values."""
    influence, first = each[0].parameters.influence(_slopes(each)), 0
    for risks in each:
        rows, people = slice(first, first + risks.values.size), slice(None) if risks.people is None else risks.people
        influence[rows, people] += risks.own().reshape(risks.values.size, -1)
        first = rows.stop
    return influence


def _through_parameters(each: Sequence[FactoredRisks], variance: Variance) -> Floats:
    """With own terms O, slopes S and the parameters' influence B, each summed within the independent units,

        (O + S B)(O + S B)' = O O' + O B' S' + S B O' + S B B' S'.

    A subgroup's own terms are 0 outside it, so all subgroups together cost one more pass over the people.
    """
    slopes = _slopes(each)
    basis = each[0].parameters.influence(np.eye(slopes.shape[1]))
    owns = [risks.own().reshape(risks.values.size, -1) for risks in each]
    total = np.zeros((len(slopes), len(slopes)))
    for factor, sample in variance.terms:
        shared = sample.unit_sums(basis.T).T
        parts = [_OwnTerms.of(own, risks.people, sample) for own, risks in zip(owns, each, strict=True)]
        mixed = np.vstack([part.times(shared) for part in parts]) @ slopes.T
        own = _own_products(parts, shared.shape[1])
        total += factor * (own + mixed + mixed.T + slopes @ (shared @ shared.T) @ slopes.T)
    return total


@dataclass(frozen=True)
class _OwnTerms:
    """Own terms summed within units, shaped (risks, units). `units` lists those that have any; None is all."""

    sums: Floats
    units: Ints | None

    @classmethod
    def of(cls, own: Floats, people: Ints | None, sample: Sample) -> _OwnTerms:
        if people is None:
            return cls(sample.unit_sums(own.T).T, None)
        weighted = own if sample.unweighted else own * sample.loading[people]
        if sample.cluster is None:
            return cls(weighted, people)
        units, unit = np.unique(sample.cluster[people], return_inverse=True)
        return cls(group_sums(unit, weighted.T, len(units)).T, units)

    def times(self, by_unit: Floats) -> Floats:
        """The products with other sums that are given for all units."""
        return self.sums @ (by_unit if self.units is None else by_unit.take(self.units, axis=1)).T


def _own_products(parts: Sequence[_OwnTerms], units: int) -> Floats:
    edges = np.cumsum([0, *(len(part.sums) for part in parts)])
    products = np.zeros((edges[-1], edges[-1]))
    listed = [part.units for part in parts if part.units is not None]
    disjoint = not listed or np.bincount(np.concatenate(listed), minlength=units).max() <= 1
    for i, j in combinations_with_replacement(range(len(parts)), 2):
        a, b = parts[i], parts[j]
        if i == j:
            block = a.sums @ a.sums.T
        elif a.units is None:
            block = b.times(a.sums).T
        elif b.units is None:
            block = a.times(b.sums)
        elif disjoint:
            continue
        else:
            _, in_a, in_b = np.intersect1d(a.units, b.units, assume_unique=True, return_indices=True)
            block = a.sums[:, in_a] @ b.sums[:, in_b].T
        products[edges[i] : edges[i + 1], edges[j] : edges[j + 1]] = block
        products[edges[j] : edges[j + 1], edges[i] : edges[i + 1]] = block.T
    return products
