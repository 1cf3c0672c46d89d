"""Hazard fractions of a stratified Cox model, whose relative hazards r are comparable only within a stratum.

Each stratum s gets its mean baseline hazard over the follow-up, for events d, person-time T and weights w:

    b_s = sum of w_i d_i / sum of w_i T_i r_i,   over the rows of s,

and b_s r_i takes the place of r_i. Over person-time the fraction is then the mean of the strata's own fractions,
weighted by their cases (Walter 1976). Within one stratum b_s cancels.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp
from pyaf.errors import OptionError, flag
from pyaf.methods.cox.relative_hazards import RelativeHazards, TotalHazard, spans
from pyaf.methods.follow_up import strata_columns
from pyaf.numerics.arrays import Floats, Ints, covering_sums, group_sums, split_groups
from pyaf.numerics.steps import StepRisks

FEW_EVENTS = 5
MOST_VALUES = 50_000_000  # of the people's influence on the strata's hazards: 400 MB


@dataclass(frozen=True)
class StratifiedHazards(RelativeHazards):
    """The `pair` holds b_s r and b_s (r - r*). `on_rate` is each row's influence on log b_s at fixed coefficients."""

    stratum: Ints
    on_rate: Floats

    @classmethod
    def weighing(cls, hazards: RelativeHazards, frame: Frame) -> StratifiedHazards:
        assert frame.predictors.strata is not None
        follow_up, mass = frame.follow_up, frame.sample.by_row(frame.sample.mass)
        stratum = frame.predictors.strata.codes.astype(np.intp)
        time = follow_up.exit if follow_up.entry is None else follow_up.exit - follow_up.entry

        def per_stratum(values: Floats, total: Floats) -> Floats:
            return values / np.where(total > 0, total, np.inf)[stratum]

        events, exposure = np.bincount(stratum, mass * follow_up.event), time * hazards.pair[0]
        expected = np.bincount(stratum, mass * exposure)
        rate = per_stratum(events[stratum], expected)
        on_rate = per_stratum(follow_up.event * 1.0, events) - per_stratum(exposure, expected)
        slope = hazards.slope * rate
        for j, column in enumerate(hazards.slope[0]):  # b_s falls as the coefficients raise the stratum's mean r
            mean = per_stratum(np.bincount(stratum, mass * time * column)[stratum], expected)
            slope[:, j] -= hazards.pair * rate * mean
        return cls(hazards.pair * rate, slope, hazards.influence, hazards.sample, stratum, on_rate)

    def total(self, weight: Floats) -> TotalHazard:
        total, mass = super().total(weight), self.sample.by_row(self.sample.mass)
        by_stratum = group_sums(self.stratum, (self.pair * mass * weight).T, self.stratum.max() + 1)
        through_rates = self.sample.person_sums(by_stratum[self.stratum] * self.on_rate[:, None])
        return replace(total, own=total.own + through_rates)

    def at_risk(self, follow_up: FollowUp, times: Floats, target: Floats) -> StepRisks:
        """The log b_s join the coefficients as parameters that everybody shares."""
        sample, strata = self.sample, np.unique(self.stratum)
        if len(strata) * (sample.size + 2 * len(times)) > MOST_VALUES:
            raise OptionError(
                f"With {len(strata):,} strata, the hazard fraction at each time would take too much memory. Use "
                "population='cases' or 'person-time', or merge strata."
            )
        steps, counted = super().at_risk(follow_up, times, target), sample.by_row(sample.mass * target)
        on_rates, slopes = np.zeros((sample.size, len(strata))), np.zeros((2, len(strata), len(times)))
        np.add.at(on_rates, (sample.by_row(np.arange(sample.size)), strata.searchsorted(self.stratum)), self.on_rate)
        start, stop = spans(follow_up, times)
        for s, rows in enumerate(rows for rows in split_groups(self.stratum, strata[-1] + 1) if len(rows)):
            for side, hazard in enumerate(self.pair):
                slopes[side, s] = covering_sums(hazard[rows] * counted[rows], start[rows], stop[rows], len(times))
        return replace(steps, shared=np.hstack([steps.shared, on_rates]), slope=np.hstack([steps.slope, slopes]))


def check_stratum_sizes(frame: Frame) -> None:
    """A baseline hazard that rests on a case or two, as in matched sets, is mostly noise."""
    assert frame.predictors.strata is not None
    events = np.bincount(
        frame.predictors.strata.codes, frame.sample.by_row(frame.sample.frequency) * frame.follow_up.event
    )
    if (share := events[events < FEW_EVENTS].sum() / events.sum()) > 0.2:
        flag(
            "small-strata",
            f"{share:.0%} of the events lie in strata with fewer than {FEW_EVENTS}, whose baseline hazards are too "
            "uncertain to weigh them by. Use population='cases', which needs none, or merge strata.",
            strata_columns(frame),
        )
