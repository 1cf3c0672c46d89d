"""Checks that every method for follow-up times shares: people's rows, the time grid and its edges."""

from __future__ import annotations

import numpy as np

from pyaf.arrays import Floats, Mask
from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.scenario import Counterfactual
from pyaf.errors import DataError, OptionError, listing, note, warn
from pyaf.options import Options
from pyaf.report.at_risk import AtRisk

THIN_RISK_SET = 10


def time_grid(frame: Frame, options: Options) -> Floats:
    """The distinct times asked for, or else the event times after the origin."""
    events, origin = frame.follow_up.event_times, options.origin
    if not len(events):
        raise DataError(f"There are no events in the {len(frame.table):,} rows used. Check the coding of the status.")
    if origin is not None:
        if not 0 <= origin < events.max():
            raise OptionError(f"origin={origin:g} must be at least 0 and before the last event, at {events.max():g}.")
        events = events[events > origin * (1 + 1e-13)]
    if options.times is None:
        return events
    times = np.unique(options.times)
    if times[0] < 0:
        raise OptionError(f"times cannot be negative, but one is {times[0]:g}.")
    if origin is not None and times[0] <= origin:
        raise OptionError(f"times must come after origin={origin:g}, but one is {times[0]:g}. They are on one scale.")
    return times


def baseline_predictors(frame: Frame, counterfactual: Counterfactual) -> tuple[Predictors, Predictors]:
    """One row per person, observed and changed. A risk needs covariates that are known for all times."""
    sample, follow_up = frame.sample, frame.follow_up
    if sample.person is None:
        _warn_if_split(frame)
        return frame.predictors, counterfactual.predictors
    repeated = sample.by_row(sample.person_sums(follow_up.event.astype(float))) > 1
    if repeated.any():
        raise DataError(
            f"{frame.sampling.id} {frame.table.series(frame.sampling.id)[repeated].iloc[0]} has more than one event. "
            "A risk is that of the first event: remove each person's later rows."
        )
    pair = frame.predictors, counterfactual.predictors
    for predictors in pair:
        columns = dict(zip(frame.design.names, predictors.x.T, strict=True))
        columns |= {} if predictors.offset is None else {"the offset": predictors.offset}
        columns |= {} if predictors.strata is None else {"the stratum": predictors.strata.codes}
        for name, column in columns.items():
            if (varies := ~np.isclose(column, sample.by_row(sample.by_person(column)), 1e-12, 1e-14)).any():
                raise DataError(
                    f"{name} changes over time within {frame.sampling.id} "
                    f"{frame.table.series(frame.sampling.id)[varies].iloc[0]}. A risk by time t would need each "
                    "person's values even after their event or censoring. Use the values at entry."
                )
    return sample.by_person(pair[0]), sample.by_person(pair[1])


def _warn_if_split(frame: Frame) -> None:
    """Without `id`, split follow-up would count people once per row."""
    entry, exit, event = frame.follow_up.entry, frame.follow_up.exit, frame.follow_up.event
    if entry is None:
        return
    late = entry[entry > entry.min()]
    if len(late) and np.isin(late, exit[~event]).all():
        values, counts = np.unique(late, return_counts=True)
        ended = np.sort(exit[~event])
        if (np.searchsorted(ended, values, "right") - np.searchsorted(ended, values) >= counts).all():
            warn("Every late row starts where another ends, as in split follow-up. If so, name the person with id=.")
            return
    note("Each row counts as one person. If a person has several rows, name the person with id=.")


def unsupported_times(frame: Frame, options: Options, times: Floats, at_risk: AtRisk) -> Mask:
    """Flag the times past the end of follow-up, and warn of a thin start under delayed entry."""
    follow_up = frame.follow_up
    if follow_up.entry is not None:
        _check_early_risk_sets(frame, options, times[-1], at_risk)
    beyond = times * (1 - 1e-13) > at_risk.end
    if beyond.any():
        message = f"Follow-up ends at {at_risk.end:g}, before the time {listing(f'{t:g}' for t in times[beyond])}"
        if options.extend:
            note(f"{message}; the last estimate is carried forward.")
        else:
            warn(f"{message}, which has no estimate. Check the time unit, or use extend=True to carry the last one on.")
    return beyond & (not options.extend)


def _check_early_risk_sets(frame: Frame, options: Options, last: float, at_risk: AtRisk) -> None:
    follow_up = frame.follow_up
    assert follow_up.entry is not None
    if options.origin is not None and options.origin < follow_up.entry.min():
        warn(
            f"Nobody is followed before {follow_up.entry.min():g}, so the risk from the origin up to then counts as 0."
        )
    events = follow_up.event_times
    events = events[(events > at_risk.start) & (events <= last)]
    counts = at_risk(events)
    early = np.flatnonzero(counts[: counts.argmax()] < THIN_RISK_SET) if len(events) else events
    if len(early):
        warn(
            f"Fewer than {THIN_RISK_SET} people are at risk at an early event (time {events[early[-1]]:g}), which makes "
            "every later risk unstable. Count risk from a later time with origin=."
        )
