"""The joint covariance of several pairs of risks at a few times each: subgroups, scenarios or factors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, groupby, pairwise

import numpy as np

from pyaf.data.sample import Sample
from pyaf.inference.risks import FactoredRisks, Means, Risks, Source
from pyaf.inference.variance import Variance
from pyaf.numerics.arrays import Floats, Ints, blocks, group_sums

MOST_VALUES = 40_000_000  # influence values held at once: 320 MB
MOST_RISKS = 1_200
_CACHED = 400_000  # values that stay in the processor's cache


def joint_covariance(each: Sequence[Risks], variance: Variance) -> Floats | None:
    """The covariance of all the risks, ordered by pair of risks, then time, then (F, F - F*).

    It is None where it would take too much memory, or where the variance does not come from influence values.
    """
    count = sum(risks.values.size for risks in each)
    if variance.model_based is not None or not variance.terms or count > MOST_RISKS:
        return None
    people = variance.terms[0][1].size
    pairs = [(risks.observed, risks.excess) for risks in each if isinstance(risks, FactoredRisks)]
    if len(pairs) < len(each) or len({id(observed.parameters) for observed, _ in pairs}) > 1:
        return None if count * people > MOST_VALUES else variance.of_influence(_one_by_one(each).T)
    distinct = list(dict.fromkeys(means for pair in pairs for means in pair))
    covariance = _of_means(distinct, variance, people)
    rows = dict(zip(distinct, _rows(distinct), strict=True))
    order = np.concatenate([np.column_stack([np.r_[rows[means]] for means in pair]).ravel() for pair in pairs])
    return None if covariance is None else covariance[np.ix_(order, order)]


def _one_by_one(each: Sequence[Risks]) -> Floats:
    """The influence values, shaped (risks, people)."""
    return np.vstack([risks.influence(time).T for risks in each for time in np.eye(len(risks.values))])


def _rows(each: Sequence[Means]) -> list[slice]:
    """Where the times of each lie, when all stand one below another."""
    edges = np.cumsum([0, *(len(means.values) for means in each)]).tolist()
    return [slice(first, last) for first, last in pairwise(edges)]


def _of_means(each: Sequence[Means], variance: Variance, people: int) -> Floats | None:
    """The covariance by the cheaper route: from the means' own influence values, or from those of the parameters."""
    count, parameters = sum(len(means.values) for means in each), each[0].slope.shape[1]
    own_terms = sum(len(means.values) * (people if means.people is None else len(means.people)) for means in each)
    if parameters < count and own_terms + parameters * people <= 1.5 * MOST_VALUES:
        return _through_parameters(each, variance)
    return None if count * people > MOST_VALUES else variance.of_influence(_all_at_once(each).T)


def _all_at_once(each: Sequence[Means]) -> Floats:
    """The influence values (means, people), with one pass over those of the parameters."""
    fresh = [means for means in each if not means.kept]
    if len(fresh) > 1:  # among many, joining the kept ones to the others would cost more than computing them again
        fresh = list(each)
    shared = each[0].parameters.influence(np.vstack([means.slope for means in fresh]))
    found = {means: shared[rows] for means, rows in zip(fresh, _rows(fresh), strict=True)}
    for means, influence in found.items():
        influence[:, slice(None) if means.people is None else means.people] += means.own()
    if len(fresh) == len(each):
        return shared
    return np.vstack([means.kept_influence if means.kept else found[means] for means in each])


def _through_parameters(each: Sequence[Means], variance: Variance) -> Floats:
    """With own terms O, slopes S and the parameters' influence B, each summed within the independent units,

        (O + S B)(O + S B)' = O O' + O B' S' + S B O' + S B B' S'.

    O holds the subgroups' own terms. They are 0 outside their subgroup, so all together cost one more pass over the
    people. Own terms that everybody has are further rows of B, with slopes of 1.
    """
    slopes, sources = each[0].parameters.sources(np.vstack([means.slope for means in each]))
    of_everybody = np.concatenate([np.full(len(means.values), means.people is None) for means in each])
    slopes = np.hstack([slopes, np.eye(len(slopes))[:, of_everybody]])
    sources = [*sources, *(means.own().T.__getitem__ for means in each if means.people is None)]
    owns = _of_subgroups(each)
    total, grouped = np.zeros((len(slopes), len(slopes))), np.flatnonzero(~of_everybody)
    for factor, sample in variance.terms:
        parts = [_OwnTerms.of(own, people, sample) for own, people in owns]
        shared, mixed = np.zeros((slopes.shape[1], slopes.shape[1])), np.zeros(slopes.shape)
        products = [np.zeros((len(part.sums), slopes.shape[1])) for part in parts]
        for stretch, near in _by_unit(sources, sample, slopes.shape[1]):
            shared += near.T @ near
            for product, part in zip(products, parts, strict=True):
                product += part.times(near, stretch)
        each[0].parameters.keep_products(sample, shared)
        if parts:
            mixed[grouped] = np.vstack(products)
        crossed = mixed @ slopes.T
        total += factor * (crossed + crossed.T + slopes @ shared @ slopes.T)
        total[np.ix_(grouped, grouped)] += factor * _own_products(parts)
    return total


def _of_subgroups(each: Sequence[Means]) -> list[tuple[Floats, Ints]]:
    """Each subgroup's own terms, one below another, and its people. One large array is quicker to get than many."""
    together = [list(run) for _, run in groupby(each, lambda means: id(means.people))]
    groups = [(run, run[0].people) for run in together if run[0].people is not None]
    edges = np.cumsum([0, *(sum(len(means.values) for means in run) * len(people) for run, people in groups)])
    room = np.empty(edges[-1])
    return [
        (np.concatenate([means.own() for means in run], out=room[first:last].reshape(-1, len(people))), people)
        for (run, people), (first, last) in zip(groups, pairwise(edges), strict=True)
    ]


def _by_unit(sources: Sequence[Source], sample: Sample, width: int) -> Iterator[tuple[slice, Floats]]:
    """The sources summed within units, a stretch of units at a time, so that the work on them stays in cache."""
    if sample.cluster is not None:
        sources = [sample.unit_sums(source(slice(None))).__getitem__ for source in sources]
    for stretch in _stretches(sample.clusters or sample.size, width):
        near = np.empty((stretch.stop - stretch.start, width))
        np.concatenate([source(stretch) for source in sources], axis=1, out=near)
        if sample.cluster is None and not sample.unweighted:
            near *= sample.loading[stretch, None]
        yield stretch, near


def _stretches(units: int, width: int) -> Iterator[slice]:
    return blocks(units, max(_CACHED // width, 1024))


@dataclass(frozen=True)
class _OwnTerms:
    """A subgroup's own terms summed within units, shaped (risks, units). `units` lists those that have any."""

    sums: Floats
    units: Ints

    @classmethod
    def of(cls, own: Floats, people: Ints, sample: Sample) -> _OwnTerms:
        weighted = own if sample.unweighted else own * sample.loading[people]
        if sample.cluster is None:
            return cls(weighted, people)
        units, unit = np.unique(sample.cluster[people], return_inverse=True)
        return cls(group_sums(unit, weighted.T, len(units)).T, units)

    def times(self, near: Floats, stretch: slice) -> Floats:
        """The product with `near`, which has a row for each unit of the stretch."""
        inside = slice(*self.units.searchsorted([stretch.start, stretch.stop]))
        return self.sums[:, inside] @ near.take(self.units[inside] - stretch.start, axis=0)


def _own_products(parts: Sequence[_OwnTerms]) -> Floats:
    """O O'. Two subgroups have a product only if they share a unit, such as a cluster."""
    edges = np.cumsum([0, *(len(part.sums) for part in parts)])
    products = np.zeros((edges[-1], edges[-1]))
    disjoint = not parts or np.bincount(np.concatenate([part.units for part in parts])).max() <= 1
    for i, j in combinations_with_replacement(range(len(parts)), 2):
        a, b = parts[i], parts[j]
        if i == j:
            block = a.sums @ a.sums.T
        elif disjoint:
            continue
        else:
            _, in_a, in_b = np.intersect1d(a.units, b.units, assume_unique=True, return_indices=True)
            block = a.sums[:, in_a] @ b.sums[:, in_b].T
        products[edges[i] : edges[i + 1], edges[j] : edges[j + 1]] = block
        products[edges[j] : edges[j + 1], edges[i] : edges[i + 1]] = block.T
    return products
