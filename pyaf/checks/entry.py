"""Was each stratum under observation from the origin on?"""

from __future__ import annotations

import numpy as np

from pyaf.data.frame import Frame
from pyaf.errors import flag, listing, note
from pyaf.methods.base import AppliedScenario, Fit, Rows
from pyaf.methods.follow_up import THIN_RISK_SET, strata_columns, thin_starts, time_columns
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats


def late_strata(rows: Rows, scenario: AppliedScenario, fit: Fit) -> None:
    """A stratum's own baseline hazard counts as 0 until its first entry, and leaps if it starts with a few people."""
    frame, strata = scenario.frame, scenario.frame.predictors.strata
    if scenario.times is None or strata is None or frame.follow_up.entry is None or not fit.absolute:
        return
    names, start = np.array(strata.levels), np.full(len(strata.levels), np.inf)
    np.minimum.at(start, strata.codes, frame.follow_up.entry)
    missed = share_of_hazard_before(frame, scenario, start)
    people = np.bincount(frame.sample.by_person(strata.codes), frame.sample.mass, len(names))
    if people @ missed > 0.02 * people.sum():
        worst = np.argsort(-missed * people)[: np.count_nonzero(missed > 0.02)]
        flag(
            "late-start",
            f"Nobody in the stratum {listing(names[worst], 4)} is followed at first (the first of these only from time "
            f"{start[worst[0]]:g}), so its hazard until then counts as 0. Count risk from a time when all strata are "
            "followed, with origin=, or make the stratum an ordinary term.",
            strata_columns(frame),
        )
    thin = thin_starts(frame, strata.codes, scenario.options.origin, scenario.times[-1])
    if thin:
        flag(
            "thin-early-risk-set",
            f"In the stratum {listing(names[list(thin)], 4)}, fewer than {THIN_RISK_SET} people are at risk at an "
            f"early event (time {max(thin.values()):g}), which makes every later risk unstable. Count risk from a "
            "later time with origin=.",
            strata_columns(frame),
        )


def share_of_hazard_before(frame: Frame, scenario: AppliedScenario, starts: Floats) -> Floats:
    """For each start, the share of the whole cohort's cumulative hazard that comes before it.

    That is the hazard up to the first time to be reported or, for a whole curve, up to the middle event.
    """
    assert scenario.times is not None
    sets, counts = RiskSets.of(frame.follow_up), frame.sample.by_row(frame.sample.frequency)
    jumps = np.bincount(sets.stop[sets.event] - 1, counts[sets.event], sets.size) / sets.at_risk(counts)
    if scenario.options.origin is not None:
        jumps *= sets.times > scenario.options.origin
    until = scenario.times[0] if scenario.options.times is not None else np.median(scenario.times)
    cumulative = np.append(0, np.cumsum(jumps * (sets.times <= until)))
    return cumulative[np.searchsorted(sets.times, starts, "right")] / (cumulative[-1] or 1)


def times_in_another_unit(rows: Rows, scenario: AppliedScenario, fit: Fit) -> None:
    """Years asked for in data that count days. If there is no event at all by then, the result itself says so."""
    if scenario.times is None or scenario.options.times is None or not fit.absolute:
        return
    frame, last = scenario.frame, scenario.times[-1]
    events = frame.follow_up.event_times
    middle = events[len(events) // 2]
    if events[0] <= last < middle / 100:
        early = frame.follow_up.event & (frame.follow_up.exit <= last)
        cases = frame.sample.by_row(frame.sample.frequency) @ early
        flag(
            "times-very-early",
            f"The last time asked for is {last:g}, with {cases:,.0f} of the events by then, while the middle event "
            f"time is {middle:g}. Check that times= is in the unit of the data.",
            time_columns(frame),
            serious=cases < 30,
        )


def events_before_origin(rows: Rows, scenario: AppliedScenario, fit: Fit) -> None:
    frame, options = scenario.frame, scenario.options
    if options.origin is None or options.standardise_to == "origin" or options.target is not None:
        return
    early = frame.follow_up.event & (frame.follow_up.exit <= options.origin)
    if early.any():
        note(
            "The risks from the origin are averaged over everybody's covariates, including those of "
            f"{frame.sample.by_row(frame.sample.frequency) @ early:,.0f} whose event came before it. To describe only "
            "those who reached the origin, use standardise_to='origin'."
        )
