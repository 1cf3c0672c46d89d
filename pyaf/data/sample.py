"""Who was sampled: the people behind the rows, their weights, and the independent units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pyaf.data.outcomes import FollowUp
from pyaf.data.table import Table
from pyaf.errors import DataError, OptionError
from pyaf.numerics.arrays import Floats, Ints, Mask, group_sums

T = TypeVar("T", bound=np.ndarray)


@dataclass(frozen=True)
class Sample:
    """Arrays are by person, except `person`, which is by row and None where each row is one person."""

    weight: Floats
    frequency: Floats
    cluster: Ints | None = None
    person: Ints | None = None
    first_row: Ints | None = None

    @property
    def size(self) -> int:
        return len(self.weight)

    @cached_property
    def unweighted(self) -> bool:
        """Whether everybody counts once, which saves copies of large arrays."""
        return bool((self.weight == 1).all() and (self.frequency == 1).all())

    @cached_property
    def mass(self) -> Floats:
        """What each person counts for in an estimate."""
        return self.weight if self.unweighted else self.weight * self.frequency

    @property
    def row_mass(self) -> Floats:
        """Each person's mass, spread evenly over their rows."""
        return self.mass if self.person is None else (self.mass / np.bincount(self.person))[self.person]

    @property
    def clusters(self) -> int | None:
        return None if self.cluster is None else int(self.cluster.max()) + 1

    @cached_property
    def loading(self) -> Floats:
        """What multiplies a person's influence before it is squared.

        The copies that a count stands for are independent, unless they share a cluster.
        """
        if self.unweighted:
            return self.weight
        return self.weight * (np.sqrt(self.frequency) if self.cluster is None else self.frequency)

    def has_the_units_of(self, other: Sample) -> bool:
        """Whether both were made from the very same arrays, so that they give the same sums of squares."""
        return all(getattr(self, name) is getattr(other, name) for name in ("weight", "frequency", "cluster", "person"))

    def count(self, chosen: Mask) -> int:
        """The number of subjects that the chosen people stand for."""
        return int(np.count_nonzero(chosen) if self.unweighted else self.frequency[chosen].sum())

    def mass_of(self, chosen: Ints) -> Floats:
        return np.ones(len(chosen)) if self.unweighted else self.mass[chosen]

    def by_row(self, values: T) -> T:
        return values if self.person is None else values[self.person]  # type: ignore[return-value]

    def by_person(self, values: Any) -> Any:
        """Each person's first row."""
        return values if self.first_row is None else values[self.first_row]

    def person_sums(self, values: Floats) -> Floats:
        return values if self.person is None else group_sums(self.person, values, self.size)

    def padded(self, before: int, after: int) -> Sample:
        """The same units, among other people who count for nothing."""
        weight, frequency = np.pad(self.weight, (before, after)), np.pad(self.frequency, (before, after), "edge")
        return Sample(weight, frequency, None if self.cluster is None else np.pad(self.cluster, (before, after)))

    def unit_sums(self, influence: Floats) -> Floats:
        """The contributions of the independent units, from influence values shaped (people, ...); not always a copy."""
        weighted = influence if self.unweighted else (influence.T * self.loading).T
        return weighted if self.cluster is None else group_sums(self.cluster, weighted, self.clusters or 0)


def read_weights(table: Table, name: str, option: str) -> Floats:
    """Sampling weights or counts, NaN where missing."""
    values = table.column(name)
    if not isinstance(values, np.ndarray):
        raise DataError(f"The {option} column {name!r} must hold numbers, not categories or logicals.")
    bad = (values < 0) | np.isinf(values)
    if bad.any():
        raise DataError(
            f"The {option} column {name!r} is {values[bad][0]:g} in {table.where(bad)}. It must be finite and "
            "not negative."
        )
    if option == "frequency" and (fraction := values % 1 > 0).any():
        raise DataError(
            f"The frequency column {name!r} is {values[fraction][0]:g} in {table.where(fraction)}, but counts are "
            "whole numbers. For sampling weights use weights= instead."
        )
    return values


def as_column(table: Table, given: Any, option: str) -> tuple[Table, str | None]:
    """An option that is a column's name, or its values; the latter are added to the table."""
    if given is None or isinstance(given, str):
        return table, given
    if np.ndim(given) != 1 or len(given) != len(table):
        raise OptionError(f"{option} must be the name of a column, or one value for each of the {len(table):,} rows.")
    if isinstance(given, pd.Series) and table.names:
        index = table.series(table.names[0]).index
        if not given.index.equals(index) and given.index.isin(index).all():
            raise OptionError(
                f"{option} has the data's index in another order. Add it to the data and give its name instead."
            )
    name = f"({option})"
    return table.replace({name: given if isinstance(given, pd.Series) else pd.Series(np.asarray(given))}), name


def describe_sample(
    table: Table, weight: Floats | None, frequency: Floats | None, cluster: Ints | None, id: str | None
) -> Sample:
    """Build the sample from arrays by row, checking that the rows of one person agree."""
    ones = np.ones(len(table))
    weight, frequency = (ones if values is None else values for values in (weight, frequency))
    if cluster is not None:
        cluster = pd.factorize(cluster)[0]
    if id is None:
        return Sample(weight, frequency, cluster)
    person = pd.factorize(table.series(id))[0]
    # People are numbered as they first appear, so a first row is one that raises the largest number so far.
    first = np.flatnonzero(np.diff(np.maximum.accumulate(person), prepend=-1))
    for what, values in (("weight", weight), ("count", frequency), ("cluster", cluster)):
        if values is not None and values is not ones and (differs := values != values[first][person]).any():
            raise DataError(
                f"The {what} changes within {id} {table.series(id)[differs].iloc[0]} ({table.where(differs)}). "
                f"Give all rows of one person the same {what}."
            )
    return Sample(weight[first], frequency[first], None if cluster is None else cluster[first], person, first)


def check_episodes(sample: Sample, follow_up: FollowUp, table: Table, id: str) -> None:
    """One person cannot be at risk twice at the same time."""
    if sample.person is None or sample.size == len(table):
        return
    if follow_up.entry is not None:
        next_person = np.diff(sample.person)
        if ((next_person > 0) | ((next_person == 0) & (follow_up.entry[1:] >= follow_up.exit[:-1]))).all():
            return  # the rows are in order already
    order = np.lexsort((follow_up.exit, sample.person))
    overlap = np.diff(sample.person[order]) == 0
    if follow_up.entry is not None:
        overlap &= follow_up.entry[order[1:]] < follow_up.exit[order[:-1]]
    if overlap.any():
        rows = order[overlap.argmax() :][:2]
        first, second = np.sort(table.positions[rows]) + 1
        raise DataError(
            f"Rows {first} and {second} belong to {id} {table.series(id).iloc[rows[0]]} and overlap in time. Give "
            "each row its own interval with Surv(entry, exit, event), or use cluster= if they are different people."
        )
