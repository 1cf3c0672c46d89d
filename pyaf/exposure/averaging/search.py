"""Which models are worth fitting: all of them, or those that pass a screen based on the full model."""

from __future__ import annotations

from itertools import product

import numpy as np

from pyaf.errors import OptionError
from pyaf.exposure.averaging.space import ModelSpace
from pyaf.numerics.arrays import Floats, Ints, Mask

SEARCHES = ("exhaustive", "screened")
EXHAUSTIVE_BY_DEFAULT = 12
MAX_EXHAUSTIVE = 16
MAX_SCREENED = 50
MAX_BRANCHES = 1_000_000
MAX_REFITS = 20_000
_ADVICE = "Use a narrower window, force or group some terms, or leave some out."


def every_model(space: ModelSpace) -> Mask:
    if (count := len(space.candidates)) > MAX_EXHAUSTIVE:
        raise OptionError(
            f"The exhaustive search is limited to {MAX_EXHAUSTIVE} candidates, but there are {count}. Use "
            "search='screened', or force or group some terms."
        )
    models = np.array(list(product((False, True), repeat=count)))
    return models[[space.allows(model, ~model) for model in models]]


def screened_models(space: ModelSpace, estimate: Floats, covariance: Floats, events: float, gap: float) -> Mask:
    """Every model whose approximate score is within `gap` of the best, by branch and bound.

    With the full model's b and V, one that omits the columns O scores b_O' inverse(V_OO) b_O + columns x log(events)
    - 2 log(prior). The first part only grows as more is omitted, which bounds a branch (Furnival and Wilson 1974).
    """
    if (count := len(space.candidates)) > MAX_SCREENED:
        raise OptionError(
            f"The screened search is limited to {MAX_SCREENED} candidates, but there are {count}. Force or group "
            "some terms, or leave some out."
        )
    order, tableau = _strongest_first(space, estimate, covariance)
    widths = space.members.sum(axis=1)[order]
    inside, outside = widths * np.log(events) - 2 * np.log(space.prior[order]), -2 * np.log1p(-space.prior[order])
    least = np.append(np.cumsum(np.minimum(inside, outside)[::-1])[::-1], 0)
    flags, nobody = np.eye(count, dtype=bool)[order], np.zeros(count, bool)
    stack, found, best = [(0.0, 0, nobody, nobody, tableau)], [], np.inf
    for _ in range(MAX_BRANCHES):
        if not stack:
            break
        score, k, kept, omitted, tableau = stack.pop()
        if score + least[k] > best + gap or not space.allows(kept, omitted):
            continue
        if k == count:
            found.append((score, kept))
            best = min(best, score)
            continue
        width = widths[k]
        loss, rest = _omit(tableau, width)
        branches = [
            (score + inside[k], k + 1, kept | flags[k], omitted, tableau[width:, width:]),
            (score + outside[k] + loss, k + 1, kept, omitted | flags[k], rest),
        ]
        stack += sorted(branches, key=lambda branch: -branch[0])  # the better first, for an early tight bound
    if stack:
        raise OptionError(f"The screened search is limited to {MAX_BRANCHES:,} branches, and needs more. {_ADVICE}")
    models = np.array([model for score, model in found if score <= best + gap])
    if len(models) > MAX_REFITS:
        raise OptionError(f"{len(models):,} models pass the screen, but the limit is {MAX_REFITS:,}. {_ADVICE}")
    return models


def _strongest_first(space: ModelSpace, estimate: Floats, covariance: Floats) -> tuple[Ints, Floats]:
    """The candidates by falling Wald statistic, and [[V, b], [b', 0]] in that order, scaled to unit variances."""
    scale = np.append(np.sqrt(np.diag(covariance)), 1)
    tableau = np.block([[covariance, estimate[:, None]], [estimate, 0]]) / np.outer(scale, scale)

    def part(columns: Ints) -> Floats:
        return tableau[np.ix_(*[np.append(columns, -1)] * 2)]

    columns = [np.flatnonzero(member) for member in space.members]
    order = np.argsort([-_omit(part(own), len(own))[0] for own in columns], kind="stable")
    return order, part(np.concatenate([columns[j] for j in order]))


def _omit(tableau: Floats, width: int) -> tuple[float, Floats]:
    """The Wald statistic of the first `width` coefficients, and the tableau of the others once those are 0."""
    before = tableau[-1, -1]
    for _ in range(width):
        tableau = tableau[1:, 1:] - tableau[1:, :1] * (tableau[0, 1:] / tableau[0, 0])
    return before - tableau[-1, -1], tableau
