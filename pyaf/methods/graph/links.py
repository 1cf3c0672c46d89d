"""Whether the data contradict the graph.

Given its causes, a node is independent of every column that it does not itself cause. So its residuals must not be
correlated with such a column. That is tested by a robust score test, for the columns of all the models.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtri

from pyaf.data.columns import Factor
from pyaf.data.frame import Frame
from pyaf.errors import flag
from pyaf.inference.variance import sandwich
from pyaf.methods.graph.nodes import NodeModel, Part
from pyaf.methods.graph.structure import Graph
from pyaf.numerics.arrays import Floats

FALSE_ALARMS = 0.01  # for all the tests together
SMALLEST_CORRELATION = 0.05
MOST_LEVELS = 10  # of a category that is tested


def check_links(graph: Graph, nodes: Mapping[str, NodeModel], frame: Frame, scale: Floats) -> None:
    """`scale` multiplies each person's weight, as a case-control study's prevalence does."""
    read = [*frame.design.columns, *graph.formulas, *(name for parents in graph.parents.values() for name in parents)]
    tests = []
    for name, node in nodes.items():
        linked = {name, *graph.parents[name], *graph.descendants([name])}
        for other in [other for other in dict.fromkeys(read) if other in frame.table and other not in linked]:
            for values in _as_numbers(frame, other):
                tests += [(name, other, *_score_test(node, part, values, frame, scale)) for part in node.parts]
    limit, told = -ndtri(FALSE_ALARMS / 2 / max(len(tests), 1)), set()
    for name, other, z, correlation in sorted(tests, key=lambda test: -abs(test[3])):
        if abs(z) > limit and abs(correlation) > SMALLEST_CORRELATION and frozenset((name, other)) not in told:
            told.add(frozenset((name, other)))
            advice = f"Add {other} to the formula of {name}; or, if {name} causes it, give {other} a formula."
            if other in nodes:
                advice = "Add their common cause to both formulas; or, if one causes the other, link them with graph=."
            flag(
                "graph-link-missing",
                f"Given the terms of its formula, {name} is still associated with {other} (partial correlation "
                f"{correlation:.2f}), although the formulas say that it is not. {advice}",
                [name, other],
            )


def _as_numbers(frame: Frame, name: str) -> Iterator[Floats]:
    column = frame.table.column(name)
    if not isinstance(column, Factor):
        yield column
    elif len(used := np.flatnonzero(np.bincount(column.codes))) <= MOST_LEVELS:
        yield from ((column.codes == code) * 1.0 for code in (used if len(used) > 2 else used[1:]))


def _score_test(node: NodeModel, part: Part, values: Floats, frame: Frame, scale: Floats) -> tuple[float, float]:
    """The z of adding a column to one of a node's regressions, and their partial correlation."""
    x, mass = node.terms.observed, frame.sample.mass * scale * part.used
    curvature = np.zeros(len(mass))
    curvature[part.used > 0] = part.fit.curvature
    unexplained = values - x.combine(part.fit.maximum.covariance @ x.sums(mass * curvature * values))
    spread = mass @ unexplained**2
    variance = sandwich((scale * part.residual * unexplained)[:, None], frame.sample)[0, 0]
    if not spread > 1e-12 * (mass @ values**2) or not variance > 0:
        return 0.0, 0.0
    score = mass @ (part.residual * unexplained)
    return score / np.sqrt(variance), score / np.sqrt(spread * (mass @ part.residual**2))
