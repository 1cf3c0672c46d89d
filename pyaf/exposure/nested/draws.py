"""Draw controls from risk sets, on arrays.

The rows are sorted so that every set's pool lies within one range of them. All sets draw a batch from their ranges at
once and discard repeats and rows that are not eligible. A set that is left short starts again with a larger batch, and
at last with its whole range. No step tells one eligible row from another, so each subset of a pool is equally likely.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Ints, Mask, expand_ranges, stable_order

_BATCH = 1_000_000  # candidates in memory at once, about


@dataclass(frozen=True)
class Draw:
    """By member: its `row` of the cohort, its `set` and whether it is a `case`; cases come first, then controls.

    By set: its `jump` in the risk sets, and the numbers of controls `wanted` and `found`.
    """

    row: Ints
    set: Ints
    case: Mask
    jump: Ints
    wanted: Ints
    found: Ints


def draw_sets(
    risk_sets: RiskSets,
    controls: int,
    rng: np.random.Generator,
    *,
    grouped: bool = False,
    calipers: Sequence[tuple[Floats, float]] = (),
) -> Draw:
    """The strata of `risk_sets` are the matching groups. A caliper is a column and the largest difference in it.

    A set's pool is everybody at risk at its jump who has no event then. Calipers need one case per set.
    """
    cases = np.flatnonzero(risk_sets.event)
    cases = cases[stable_order(risk_sets.stop[cases])]
    case_jump = risk_sets.stop[cases] - 1
    if grouped:
        case_set, jump = case_jump, np.arange(risk_sets.size)
    else:
        case_set, jump = np.arange(len(cases)), case_jump
    stop = risk_sets.stop - risk_sets.event
    start = np.zeros_like(stop) if risk_sets.start is None else risk_sets.start
    rows = np.flatnonzero(start < stop)
    limits = [(values, *_limits(values[cases], width)) for values, width in calipers]

    def eligible(sets: Ints, candidates: Ints) -> Mask:
        fits = (start[candidates] <= jump[sets]) & (jump[sets] < stop[candidates])
        for values, least, most in limits:
            fits &= (least[sets] <= values[candidates]) & (values[candidates] <= most[sets])
        return fits

    if limits:
        group, own = (np.searchsorted(risk_sets.bounds, jumps, "right") for jumps in (start, jump))
        choices = [_near(rows, group, own, *limit) for limit in limits]
        order, low, high = min(choices, key=lambda choice: (choice[2] - choice[1]).sum())
    else:
        order = rows[stable_order(stop[rows])]
        earliest = np.minimum.accumulate(start[order][::-1])[::-1]
        low, high = np.searchsorted(stop[order], jump, "right"), np.searchsorted(earliest, jump, "right")
    wanted = controls * np.bincount(case_set)
    sets, chosen = _choose(order, low, np.maximum(high - low, 0), wanted, eligible, rng)
    row = np.concatenate([cases, chosen])
    found = np.bincount(sets, minlength=len(jump))
    return Draw(row, np.concatenate([case_set, sets]), np.arange(len(row)) < len(cases), jump, wanted, found)


def _limits(centre: Floats, width: float) -> tuple[Floats, Floats]:
    """Widened by rounding error, so that 55.1 is within 1 of 54.1."""
    single = (centre % 1).any() and (centre.astype(np.float32) == centre).all()  # as Stata stores numbers
    reach = width + (np.finfo(np.float32).eps if single else 8 * np.finfo(float).eps) * (np.abs(centre) + width)
    return centre - reach, centre + reach


def _near(rows: Ints, group: Ints, own: Ints, values: Floats, least: Floats, most: Floats) -> tuple[Ints, Ints, Ints]:
    """The rows by group and value, and each set's range of those in its `own` group and within its limits."""
    distinct, rank = np.unique(values[rows], return_inverse=True)
    width = len(distinct) + 1
    keys = group[rows] * width + rank
    order = np.argsort(keys, kind="stable")
    ends = np.searchsorted(distinct, least), np.searchsorted(distinct, most, "right")
    low, high = (np.searchsorted(keys[order], own * width + end) for end in ends)
    return rows[order], low, high


def _choose(
    order: Ints, low: Ints, length: Ints, wanted: Ints, eligible: Callable[[Ints, Ints], Mask], rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Pairs of a set and a row: `wanted` eligible rows of order[low : low + length], or all that there are."""
    waiting, batch = np.ones(len(low), bool), np.minimum(wanted + wanted // 4 + 1, length)
    taken_sets, taken_rows = [], []
    while len(todo := np.flatnonzero(waiting)):
        portion = np.cumsum(batch[todo], dtype=np.int64) // _BATCH
        for part in np.split(todo, np.flatnonzero(np.diff(portion)) + 1):
            owner, place = expand_ranges(np.zeros_like(part), batch[part])
            whole = batch[part] == length[part]
            place = np.where(whole[owner], place, rng.integers(length[part][owner]))
            rows = order[low[part][owner] + place]
            fits = eligible(part[owner], rows)
            keys = np.sort(owner[fits].astype(np.int64) << 32 | rows[fits])  # the set, then the row
            keys = keys[np.diff(keys, prepend=-1) > 0]
            keys = rng.permutation(keys)
            keys = keys[stable_order(keys >> 32)]
            count = np.bincount(keys >> 32, minlength=len(part))
            done = whole | (count >= wanted[part])
            first = np.cumsum(count) - count
            taken = np.where(done, np.minimum(count, wanted[part]), 0)
            owner, kept = expand_ranges(first, first + taken)
            taken_sets.append(part[owner])
            taken_rows.append(keys[kept] & 0xFFFFFFFF)
            waiting[part[done]] = False
        batch = np.minimum(3 * batch, length)
    return np.concatenate(taken_sets), np.concatenate(taken_rows)
