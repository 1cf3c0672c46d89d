"""Harrell's concordance between risk scores and event times."""

from __future__ import annotations

import numpy as np

from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Ints, prefix_sums


def concordance(sets: RiskSets, score: Floats, weight: Floats) -> tuple[Floats, float, Floats]:
    """The weighted counts of (concordant, discordant, tied-score) pairs, the concordance and its influence values.

    An event is compared with everybody at risk then who has no event at that same time.
    """
    rank = np.unique(score, return_inverse=True)[1]
    events = np.flatnonzero(sets.event)
    jump = sets.stop[events] - 1
    start, stop = np.zeros_like(rank) if sets.start is None else sets.start, sets.stop - sets.event
    edges, signs = np.concatenate([start, stop]), np.concatenate([weight, -weight])
    as_event = _compare(edges, np.tile(rank, 2), signs, jump + 1, rank[events])
    seen = _compare(jump, rank[events], weight[events], edges, np.tile(rank, 2))
    pairs = (seen[:, len(rank) :] - seen[:, : len(rank)])[[1, 0, 2]]
    pairs[:, events] += as_event
    counts = as_event @ weight[events]
    with np.errstate(invalid="ignore", divide="ignore"):
        value = (counts[0] + counts[2] / 2) / counts.sum()
        return counts, float(value), (pairs[0] + pairs[2] / 2 - value * pairs.sum(axis=0)) / counts.sum()


def _compare(key: Ints, rank: Ints, weight: Floats, limit: Ints, against: Ints) -> Floats:
    """For each query, the weight of the points with key < limit whose rank is lower, higher and equal.

    A lower rank shares its leading bits with the query's and has 0 where that has 1: one pass for each bit.
    """
    width = int(max(key.max(), limit.max())) + 1

    def within(group: Ints, asked: Ints) -> Floats:
        order = np.argsort(group * width + key)
        keys, sums = (group * width + key)[order], prefix_sums(weight[order])
        return sums[np.searchsorted(keys, asked * width + limit)] - sums[np.searchsorted(keys, asked * width)]

    counts = np.zeros((3, len(limit)))
    counts[2] = within(rank, against)
    for bit in range(int(max(rank.max(), against.max())).bit_length()):
        counts[1 - (against >> bit & 1), np.arange(len(limit))] += within(rank >> bit, (against >> bit) ^ 1)
    return counts
