"""Rows of one person and period each: their order, their exposure, and how they end."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pyaf.data.formula.syntax import Name
from pyaf.data.frame import Frame
from pyaf.data.table import Table
from pyaf.errors import DataError, FormulaError
from pyaf.methods.cells import column_values
from pyaf.numerics.arrays import Floats, Ints, Mask, prefix_sums, weighted_group_sums

BLOCK_ROWS = 2**15


@dataclass(frozen=True)
class Block:
    """All the `rows` of some people, in order. The methods work along the last axis of values for those rows."""

    rows: slice | Ints
    period: Ints
    periods: int

    def so_far(self, values: Floats, *, current: bool = True) -> Floats:
        running = prefix_sums(values)
        first = np.arange(len(self.period)) - self.period
        return (running[..., 1:] if current else running[..., :-1]) - running.take(first, axis=-1)

    def sums(self, columns: Floats, weight: Floats) -> Floats:
        """Of weight x column in each period, shaped (columns, periods)."""
        return weighted_group_sums(self.period, weight, columns, self.periods)


@dataclass(frozen=True)
class Periods:
    """Arrays are by row of the frame, but for `ends`, which has the end of each period.

    `order` sorts the rows by person and period. In that order person i has the places `bounds[i]` to `bounds[i + 1]`.
    """

    frame: Frame
    ends: Floats
    period: Ints
    person: Ints
    order: Ints
    bounds: Ints
    event: Mask
    competing: Mask

    @classmethod
    def of(cls, frame: Frame) -> Periods:
        follow_up, person = frame.follow_up, frame.sample.person
        period = follow_up.ranks.entry
        if period is None or person is None:
            raise FormulaError(
                "A regime needs one row for each person and period. Write the outcome as Surv(start, stop, status), "
                "and name the person with id=."
            )
        bounds = np.append(0, np.cumsum(np.bincount(person)))
        rows_of_person = np.diff(bounds)[person]
        _check_grid(frame, period, rows_of_person)
        order = np.empty(len(person), np.intp)
        order[bounds[person] + period] = np.arange(len(person))
        competing = np.zeros(len(person), bool) if frame.competing is None else frame.competing.codes >= 0
        if (early := (follow_up.event | competing) & (period + 1 < rows_of_person)).any():
            raise DataError(
                f"Follow-up goes on after the event in {frame.table.where(early)}. A risk is that of the first event "
                "of any cause: give the status only in a person's last row, and remove any later rows."
            )
        return cls(frame, follow_up.ranks.times[1:], period, person, order, bounds, follow_up.event, competing)

    @cached_property
    def mass(self) -> Floats:
        return self.frame.sample.by_row(self.frame.sample.mass)

    @cached_property
    def is_last(self) -> Mask:
        last = np.zeros(len(self.period), bool)
        last[self.order[self.bounds[1:] - 1]] = True
        return last

    @cached_property
    def blocks(self) -> list[Block]:
        """Whole people, a few thousand rows at a time, so that the work on them stays in cache."""
        edges = np.unique(self.bounds[np.searchsorted(self.bounds, np.arange(0, len(self.order), BLOCK_ROWS))])
        edges, found = np.union1d(edges, len(self.order)).tolist(), []
        for places in map(slice, edges, edges[1:]):
            rows = self.order[places]
            is_sorted = (np.diff(rows) == 1).all()
            found.append(Block(slice(rows[0], rows[-1] + 1) if is_sorted else rows, self.period[rows], len(self.ends)))
        return found

    @property
    def longest_stay(self) -> Ints:
        """The rows of somebody who has every period."""
        return self.order[self.bounds[np.diff(self.bounds).argmax()] :][: len(self.ends)]

    def sums(self, values: Floats) -> Floats:
        """The total of each period."""
        return np.bincount(self.period, values, len(self.ends))

    def so_far(self, values: Floats, *, current: bool = True) -> Floats:
        """For each row, the sum over its person's earlier rows, and over itself if `current`."""
        found = np.empty(len(values))
        for block in self.blocks:
            found[block.rows] = block.so_far(values[block.rows], current=current)
        return found

    def previous(self, values: Floats) -> Floats:
        """Each row's value in the period before. A first row keeps its own."""
        found = np.empty_like(values)
        for block in self.blocks:
            own = values[block.rows]
            found[block.rows] = np.where(block.period > 0, np.roll(own, 1), own)
        return found

    def rows_at(self, period: int) -> Ints:
        """Each person's row in a period, or their last row if they left before it."""
        return self.order[np.minimum(self.bounds[:-1] + period, self.bounds[1:] - 1)]

    def ended_by(self, times: Floats) -> Ints:
        """The last period that has ended at each time; -1 if none has."""
        return np.searchsorted(self.ends, times * (1 + 1e-13), "right") - 1


def _check_grid(frame: Frame, period: Ints, rows_of_person: Ints) -> None:
    """Overlaps were refused when the frame was built, so a person with as many rows as periods has no gap."""
    ranks, table = frame.follow_up.ranks, frame.table
    if (long := ranks.exit > period + 1).any():
        start, inside = ranks.times[period[long][0] :][:2]
        raise DataError(
            f"Everybody must have the same periods, but the one that starts at {start:g} in {table.where(long)} goes "
            f"past {inside:g}, where another row starts or stops. Split follow-up at the same times for everybody, "
            "and let a last row stop at the end of its period."
        )
    if (late := period >= rows_of_person).any():
        who = table.series(frame.sampling.id)[late].iloc[0]
        raise DataError(
            f"{frame.sampling.id} {who} enters late or has a gap in follow-up. A weight is a product over all "
            f"periods from time {ranks.times[0]:g} on: count time from each person's entry, and give every period a "
            "row."
        )


def check_whole_people(frame: Frame, whole: Table) -> None:
    """Somebody who loses only their last rows would silently count as censored, and their event would be lost."""
    if len(frame.table) == len(whole):
        return
    people = whole.series(frame.sampling.id)
    lost = ~np.isin(whole.positions, frame.table.positions)
    if (partly := lost & people.isin(pd.unique(frame.table.series(frame.sampling.id))).to_numpy()).any():
        raise DataError(
            f"{frame.sampling.id} {people[partly].iloc[0]} would lose some periods and keep others "
            f"({whole.where(partly)}; rows dropped: {frame.dropped}). Fill in the missing values, as by carrying the "
            "last one forward or by imputation, and choose a subpopulation by what is known at entry."
        )


@dataclass(frozen=True)
class Exposure:
    """The column with two values. `high` flags the rows with the later level or the larger number.

    `at_stake` flags those in which it could have taken either value: all, unless it is `permanent`.
    """

    name: str
    high: Mask
    was_high: Mask
    at_stake: Mask
    permanent: bool

    @classmethod
    def of(cls, periods: Periods, permanent: bool | None) -> Exposure:
        """Unless it is told, it takes an exposure as permanent if it only ever changes in one direction."""
        table, name = periods.frame.table, exposure_name(periods.frame)
        values = column_values(table, name)
        high = values == values.max()
        if high.all() or not (high | (values == values.min())).all():
            raise DataError(
                f"The weights need an exposure with two values, but {name} has {len(np.unique(values)):,}. Make a "
                "column that says whether the person is exposed in each period."
            )
        was_high = periods.previous(high)
        rises, falls = high & ~was_high, was_high & ~high
        if not rises.any() and not falls.any():
            raise DataError(
                f"{name} never changes within a person. Give each period the exposure that the person had by then; "
                "or, for an exposure that is fixed at entry, use pyaf.attributable_fraction with method='ipw'."
            )
        one_way = not (rises.any() and falls.any())
        if permanent and not one_way:
            raise DataError(
                f"{name} is said to be permanent, but it changes back in {table.where(min(falls, rises, key=np.sum))}. "
                "Carry it forward from its onset, or leave permanent out."
            )
        if permanent is False or not one_way:
            return cls(name, high, was_high, np.ones(len(high), bool), False)
        had_begun = (periods.period > 0) & (was_high == rises.any())
        return cls(name, high, was_high, ~had_begun, True)


def exposure_name(frame: Frame) -> str:
    formula = frame.formula
    if len(formula.variables) != 1 or not isinstance(variable := formula.variables[0], Name):
        raise FormulaError(
            "The formula must have the exposure's column alone on its right side, as in "
            "'Surv(start, stop, status) ~ infected'. The confounders go into exposure_model and censoring_model."
        )
    return variable.name
