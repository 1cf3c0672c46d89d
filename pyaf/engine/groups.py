"""Who is averaged over: the subgroups of `by`, the exposed, and those under observation at the origin."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyaf.data.formula.factors import categories
from pyaf.data.frame import Frame
from pyaf.errors import DataError, counted, flag, listing
from pyaf.methods.base import AppliedScenario
from pyaf.methods.follow_up import first_entries, last_exits
from pyaf.numerics.arrays import Ints, Mask, split_groups

EVERYBODY = "(all)"
MAX_GROUPS = 50
FEWEST_ENTRANTS = 100


@dataclass(frozen=True)
class Group:
    """`values` has its value of each column, and `people` flags everybody who is ever in it.

    Where people move between groups, as between periods of time, `rows` flags the rows that belong to it. Either way,
    `listed_rows` are the positions of its rows.
    """

    values: Mapping[str, str]
    people: Mask
    listed_rows: Ints
    rows: Mask | None = None


def subgroups(frame: Frame, by: Sequence[str]) -> dict[str, Group]:
    """One group for each combination of values that occurs. Somebody with a missing value is in none."""
    if not by:
        return {}
    columns, sample = [categories(frame.table.column(name)) for name in by], frame.sample
    named = repr(by[0]) if len(by) == 1 else repr(list(by))
    code, missing = np.zeros(len(frame.table), np.int64), np.zeros(len(frame.table), bool)
    for column in columns:
        code = np.unique(code, return_inverse=True)[1] if code.max() > 2**30 else code
        code, missing = code * len(column.levels) + column.codes, missing | (column.codes < 0)
    code[missing] = -1
    place, found = pd.factorize(code, sort=True)
    used = found[found >= 0]
    if not 2 <= len(used) <= MAX_GROUPS:
        raise DataError(f"by={named} has {len(used):,} values, but must have 2 to {MAX_GROUPS}. Group it first.")
    if missing.any():
        flag(
            "in-no-subgroup",
            f"{listing(by)} is missing in {counted(missing.sum(), 'row')}. These count in the fit and in {EVERYBODY}, "
            "but in no subgroup.",
            by,
            serious=False,
        )
    people_move = sample.person is not None and (sample.by_row(sample.by_person(code)) != code).any()
    groups = {}
    for listed in split_groups(place, len(found))[-len(used) :]:
        rows, first = np.zeros(len(code), bool), listed[0]
        rows[listed] = True
        values = {name: column.levels[column.codes[first]] for name, column in zip(by, columns, strict=True)}
        label = ", ".join(values.values())
        if label == EVERYBODY:
            raise DataError(f"{by[0]} has a value {EVERYBODY!r}, which is the label of the whole sample. Rename it.")
        if label in groups:
            raise DataError(f"Two groups of by={named} both read {label!r}. Rename the values that hold a comma.")
        people = sample.person_sums(rows * 1.0) > 0 if people_move else sample.by_person(rows)
        groups[label] = Group(
            {name: str(value) for name, value in values.items()}, people, listed, rows if people_move else None
        )
    return groups


def exposed(scenario: AppliedScenario) -> Mask:
    """The people whose row of the model the scenario changes. A new value on the same side of a cut point does not."""
    sample, moved = scenario.frame.sample, scenario.moved
    if sample.person is None:
        return moved
    people = sample.person_sums(moved * 1.0) > 0
    if (varies := sample.by_row(people) != moved).any():
        raise DataError(
            f"Exposure changes within one person ({scenario.frame.table.where(varies)}), so 'the exposed' would be "
            "chosen by their future. Leave among out."
        )
    return people


@dataclass(frozen=True)
class Entrants:
    """The `people` who are followed past the origin, and had entered `by` that time or a little later."""

    people: Mask
    by: float


def earliest_entrants(frame: Frame, origin: float | None, by: float | None = None) -> Entrants:
    """Those under observation at the origin, joined by the next to enter if they are too few.

    Enough is n^(2/3) of n people, and at least 100. Their share of the sample falls as it grows, so that the bias from
    their having survived to entry shrinks faster than the standard error.
    """
    entry, counts = first_entries(frame), frame.sample.frequency
    start = entry.min() if origin is None else origin
    followed = last_exits(frame, frame.follow_up.exit) > start * (1 + 1e-13) if origin is not None else entry >= start
    if by is None:
        enough = max(FEWEST_ENTRANTS, counts.sum() ** (2 / 3))
        by = start
        if counts @ (followed & (entry <= start * (1 + 1e-13))) < enough:
            order = np.flatnonzero(followed)[np.argsort(entry[followed])]
            last = min(np.searchsorted(np.cumsum(counts[order]), enough), len(order) - 1)
            by = max(start, entry[order[last]])
    return Entrants(followed & (entry <= by * (1 + 1e-13)), float(by))
