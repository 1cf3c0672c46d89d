"""The people, cases and person-time of a row of the table, with their rate and the exposure's prevalence."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from pyaf.data.columns import Factor
from pyaf.data.outcomes import FollowUp
from pyaf.methods.base import Rows
from pyaf.numerics.arrays import Floats, Ints, Mask


class Sums(NamedTuple):
    """The totals of some rows: in the sample, and then weighted."""

    people: float
    cases: float
    time: float
    mass: float
    weighted_cases: float
    weighted_time: float


@dataclass(frozen=True)
class Counter:
    """Arrays are by row. `count` is how many people a row holds, and `mass` how many it stands for."""

    rows: Rows
    count: Floats
    mass: Floats
    cases: Floats
    time: Floats | None

    @classmethod
    def of(cls, rows: Rows) -> Counter:
        sample, outcome, time = rows.frame.sample, rows.frame.outcome, None
        if isinstance(outcome, FollowUp):
            cases, time = outcome.event * 1.0, outcome.exit - (0 if outcome.entry is None else outcome.entry)
        else:
            cases = outcome.codes * 1.0 if isinstance(outcome, Factor) else np.asarray(outcome, float)
        return cls(rows, sample.by_row(sample.frequency), sample.by_row(sample.mass), cases, time)

    def sums(self, chosen: Mask) -> Sums:
        """Somebody whose exposure changes is among the people of each of their levels, and weighs in their first."""
        sums = Sums(*(self._amounts @ chosen.astype(float)).tolist())
        if (sample := self.rows.frame.sample).person is None:
            return sums
        ever, first = sample.person_sums(chosen * 1.0) > 0, sample.by_person(chosen)
        return sums._replace(people=float(sample.frequency @ ever), mass=float(sample.mass @ first))

    def figures(self, own: Sums, whole: Sums, level: float, case_control: bool) -> dict[str, float]:
        """Counts are unweighted; rates and prevalences are weighted. `whole` is of all the levels."""
        found = {"n": own.people, "cases": own.cases}
        found["prevalence_cases"] = _share(own.weighted_cases, whole.weighted_cases)
        if case_control:
            found["prevalence_controls"] = _share(own.mass - own.weighted_cases, whole.mass - whole.weighted_cases)
        else:
            found["prevalence"] = _share(own.mass, whole.mass)
        if self.time is not None:
            found |= {"person_time": own.time, "rate": _share(own.weighted_cases, own.weighted_time)}
            if self.rows.design.is_simple and own.time > 0:
                found["rate_lower"], found["rate_upper"] = exact_rate_limits(own.cases, own.time, level)
        return found

    def weighted_cases(self, among: Mask, after: float | None, until: float | None) -> float:
        """The cases that a fraction is a share of: those observed in its period."""
        outcome, rows = self.rows.frame.outcome, self._case_rows
        counted = among[rows]
        if isinstance(outcome, FollowUp):
            counted &= outcome.exit[rows] > (-np.inf if after is None else after)
            counted &= outcome.exit[rows] <= (np.inf if until is None else until)
        return float((self.mass[rows] * self.cases[rows]) @ counted)

    @cached_property
    def _case_rows(self) -> Ints:
        return np.flatnonzero(self.cases)

    @cached_property
    def _amounts(self) -> Floats:
        """What each row adds to the `Sums`."""
        time = 0.0 if self.time is None else self.time
        return np.stack([weight * amount for weight in (self.count, self.mass) for amount in (1.0, self.cases, time)])


def _share(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.nan


def exact_rate_limits(cases: float, time: float, level: float) -> tuple[float, float]:
    """Garwood's limits for a Poisson count."""
    lower = gammaincinv(cases, (1 - level) / 2) if cases > 0 else 0.0
    return float(lower / time), float(gammaincinv(cases + 1, (1 + level) / 2) / time)
