"""Risks made from other risks: over an interval, and averaged over time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pyaf.inference.risks import PointwiseRisks, Risks
from pyaf.numerics.arrays import Floats
from pyaf.numerics.steps import StepRisks


def with_parameters(risks: Risks, influence: Floats, slope: Floats) -> StepRisks | PointwiseRisks:
    """Add estimated parameters: their influence (people, parameters) and the risks' slope (2, parameters, times)."""
    if isinstance(risks, StepRisks):
        shared = np.column_stack([risks.shared, influence])
        return replace(risks, shared=shared, slope=np.concatenate([risks.slope, slope], axis=1))
    size = len(risks.values)
    return PointwiseRisks(
        risks.times, risks.values, lambda k: risks.influence(np.eye(1, size, k)[0]) + influence @ slope[:, :, k].T
    )


def since_first(risks: Risks) -> Risks:
    """The risks less those at their first time."""
    values, start = risks.values - risks.values[0], np.eye(1, len(risks.values))[0]
    minus = np.broadcast_to(-np.eye(2)[:, :, None], (2, 2, len(values)))
    return replace(with_parameters(risks, risks.influence(start), minus), values=values)


def rectangles(steps: Floats, end: float) -> tuple[Floats, Floats]:
    """The nodes and weights that integrate, up to `end`, a curve that is 0 until it moves at `steps`."""
    nodes = np.append(steps[steps < end], end)
    return nodes, np.diff(nodes, append=end)


def time_averages(
    risks_at: Callable[[Floats], Risks], times: Floats, rules: Sequence[tuple[Floats, Floats]], start: float
) -> Risks:
    """The mean of the risks over (start, t], given for each t the nodes and weights of its integral."""
    grid = np.unique(np.concatenate([nodes for nodes, _ in rules]))
    risks = risks_at(grid)

    def weights(k: int) -> Floats:
        nodes, lengths = rules[k]
        return np.bincount(np.searchsorted(grid, nodes), lengths, len(grid)) / ((times[k] - start) or 1)

    def mean(k: int) -> Floats:
        used = slice(np.searchsorted(grid, times[k], "right"))  # later values may be missing
        return weights(k)[used] @ risks.values[used]

    return PointwiseRisks(times, np.array([mean(k) for k in range(len(times))]), lambda k: risks.influence(weights(k)))
