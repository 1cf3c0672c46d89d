"""The people, cases and person-time of a row of the table, with their rate and the exposure's prevalence."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaincinv

from pyaf.data.columns import Factor
from pyaf.data.outcomes import FollowUp
from pyaf.methods.base import Rows
from pyaf.numerics.arrays import Floats, Mask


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

    def counts(self, chosen: Mask, among: Mask, level: float, case_control: bool) -> dict[str, float]:
        """Counts are unweighted; rates and prevalences are weighted. `chosen` are some of the rows `among`.

        Somebody whose exposure changes counts in `n` at each of their levels, and in the prevalence at their first.
        """
        sample = self.rows.frame.sample
        ever = chosen if sample.person is None else sample.person_sums(chosen * 1.0) > 0
        found = {"n": float(sample.frequency @ ever), "cases": float(self._counted_cases @ chosen)}
        found["prevalence_cases"] = _share(self._weighted_cases, chosen, among)
        if case_control:
            found["prevalence_controls"] = _share(self.mass - self._weighted_cases, chosen, among)
        else:
            found["prevalence"] = _share(sample.mass, sample.by_person(chosen), sample.by_person(among))
        if self.time is not None:
            found["person_time"] = float((self.count * self.time) @ chosen)
            if (time := float((self.mass * self.time) @ chosen)) > 0:
                found["rate"] = float(self._weighted_cases @ chosen) / time
                if self.rows.design.is_simple:
                    found["rate_lower"], found["rate_upper"] = exact_rate_limits(found["cases"], time, level)
        return found

    def weighted_cases(self, among: Mask, after: float | None, until: float | None) -> float:
        """The cases that a fraction is a share of: those observed in its period."""
        outcome = self.rows.frame.outcome
        if isinstance(outcome, FollowUp):
            among = among & (outcome.exit > (-np.inf if after is None else after))
            among = among & (outcome.exit <= (np.inf if until is None else until))
        return float(self._weighted_cases @ among)

    @cached_property
    def _counted_cases(self) -> Floats:
        return self.count * self.cases

    @cached_property
    def _weighted_cases(self) -> Floats:
        return self.mass * self.cases


def _share(mass: Floats, chosen: Mask, among: Mask) -> float:
    total = mass @ among
    return float(mass @ chosen / total) if total > 0 else np.nan


def exact_rate_limits(cases: float, time: float, level: float) -> tuple[float, float]:
    """Garwood's limits for a Poisson count."""
    lower = gammaincinv(cases, (1 - level) / 2) if cases > 0 else 0.0
    return float(lower / time), float(gammaincinv(cases + 1, (1 + level) / 2) / time)
