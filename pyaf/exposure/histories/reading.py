"""From a table of people and a table of prescriptions or episodes to an exposure history."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.arrays import Floats, Ints
from pyaf.data.columns import holds_dates
from pyaf.data.formula.syntax import Name
from pyaf.data.outcomes import FollowUp, read_status
from pyaf.data.sample import check_episodes, describe_sample
from pyaf.data.table import Table
from pyaf.errors import DataError, OptionError, check_choice, collect_notes, counted, listing, note, warn
from pyaf.exposure.histories.doses import FOREVER, MAX_STEPS, OVERLAPS, Doses
from pyaf.exposure.histories.history import OUTCOME, ExposureHistory
from pyaf.exposure.histories.metrics import number, whole


def exposure_history(
    people: Any,
    episodes: Any,
    *,
    id: str,
    exit: str,
    event: str,
    start: str,
    stop: str | None = None,
    duration: str | None = None,
    dose: str | None = None,
    entry: str | None = None,
    origin: str | None = None,
    overlap: str | None = None,
    grace: int = 0,
    step: float | None = None,
) -> ExposureHistory:
    """Join people with their prescriptions, episodes or measurements. Times are all dates or all numbers.

    People are followed on (entry, exit], and an episode covers (start, stop]. So a prescription on the day of
    the event does not count for it, and episodes before entry count as history.

    Parameters
    ----------
    people
        One row for each person, or several that do not overlap if their covariates change.
    episodes
        One row for each prescription, episode or measurement. Somebody without any is unexposed.
    id
        The column, in both tables, that names the person.
    entry, exit, event
        Columns of `people`. Without `entry`, follow-up starts at the origin.
    origin
        The column of `people` from which time is counted, such as the date of birth. The default is the entry
        for dates, and 0 for numbers.
    start, stop, duration
        Columns of `episodes`. With neither `stop` nor `duration`, each dose holds until the person's next record.
    dose
        The column of `episodes` with the dose in each step, such as the daily dose (default: 1).
    overlap
        Needed if episodes overlap: "queue" (a new supply waits until the old one is used up), "replace" (it ends
        the old one), "add" or "max".
    grace
        The last dose goes on for up to this many steps into every gap, whether or not a refill follows.
    step
        The length of a step (default: 1, a day for dates). With it, times are rounded up to whole steps. All
        later times, windows and durations are counted in steps.
    """
    people, episodes, grace = Table.of(people), Table.of(episodes), whole("grace", grace)
    columns = {"id": id, "exit": exit, "event": event, "start": start}
    optional = {"stop": stop, "duration": duration, "dose": dose, "entry": entry, "origin": origin}
    for option, name in (columns | {k: v for k, v in optional.items() if v is not None}).items():
        if not isinstance(name, str):
            raise OptionError(f"{option} must be the name of one column.")
    if overlap is not None:
        check_choice("overlap", overlap, OVERLAPS)
    if stop is not None and duration is not None:
        raise OptionError("Give either stop or duration, not both.")
    if (measured := stop is None and duration is None) and (overlap is not None or grace):
        raise OptionError("Without stop or duration each dose holds until the next, so leave overlap and grace out.")
    if not len(people):
        raise DataError("The table of people has no rows.")
    step, ends = None if step is None else number("step", step, 1e-9), people.series(exit)
    clock = _Clock(holds_dates(ends), step, getattr(ends.dtype, "tz", None))
    with collect_notes() as notes:
        person, ids = pd.factorize(_ids(people, id, "people"))
        zero = _origins(people, person, clock, entry, origin)
        history = _follow_up(people, person, clock, zero[person], id, entry, exit, event)
        owner = _owners(_ids(episodes, id, "episodes"), pd.Index(ids), id)
        episodes, owner = episodes.take(owner >= 0, filter(None, [id, start, stop, duration, dose])), owner[owner >= 0]
        # People without time at risk are gone, so the others have new numbers.
        kept = pd.Index(pd.unique(history.people[id])).get_indexer(ids)[owner]
        runs = _runs(episodes, kept, clock, zero[owner], start, stop, duration, dose)
        if not measured and overlap is None and (clash := runs.stop > runs.next_start).any():
            rules = "; ".join(f"{name!r}: {meaning}" for name, meaning in OVERLAPS.items())
            who = pd.unique(history.people[id])[runs.person[clash][0]]
            raise DataError(f"Episodes overlap, first for {id} {who}. Say with overlap= what that means ({rules}).")
        runs = runs.resolved(overlap or "replace")
        runs = replace(runs, stop=np.minimum(runs.stop + grace, runs.next_start))
        doses = runs.until(history.span[1][runs.person])
        if not len(doses):
            raise DataError("Nobody has a dose before the end of follow-up. Check that both tables use one time scale.")
    unit = f"{step or 1:g}" + (" day" + "s" * (step not in (None, 1))) * clock.dates
    facts = {"Time": f"steps of {unit} since {origin or (entry if clock.dates else 0)}"}
    facts |= {"Overlaps": OVERLAPS[overlap]} if overlap else {}
    facts |= {"Gaps": f"the last dose goes on for up to {counted(grace, 'step')}"} if grace else {}
    facts |= {"Gaps": "each dose holds until the next record"} if measured else {}
    return replace(history, doses=doses, facts=facts, notes=tuple(notes))


@dataclass(frozen=True)
class _Clock:
    dates: bool
    step: float | None
    zone: Any

    def read(self, table: Table, name: str) -> Floats:
        if holds_dates(table.series(name)) != self.dates and table.series(name).notna().any():
            raise DataError(
                f"The exit holds {'dates' if self.dates else 'no dates'}, but {name!r} does{' not' * self.dates}. "
                "Make all times dates (with pandas.to_datetime), or all numbers."
            )
        if isinstance((series := table.series(name)).dtype, pd.DatetimeTZDtype):
            # By the clock on the wall, since with summer time two midnights are not whole days apart.
            table = table.replace({name: series.dt.tz_convert(self.zone or series.dt.tz).dt.tz_localize(None)})
        return _numbers(table, name)

    def steps(self, time: Floats, table: Table, name: str) -> Ints:
        exact = time / (self.step or 1)
        if (far := np.abs(exact) > MAX_STEPS).any():
            raise DataError(
                f"{name!r} lies more than {MAX_STEPS:,} steps from the origin in {table.where(far)}. Correct it, or "
                "give a longer step."
            )
        rounded = np.ceil(exact - 1e-7)
        if (between := rounded - exact > 1e-7).any():
            if self.step is None:
                raise DataError(
                    f"{name!r} is not a whole number of {'days' if self.dates else 'time units'} from the origin in "
                    f"{table.where(between)}. Give the length of a step with step=, and times are rounded up to it."
                )
            note("Times are rounded up to whole steps, so the dose of a step is the one in force as it begins.")
        return rounded.astype(np.int64)


def _numbers(table: Table, name: str) -> Floats:
    values = table.column(name)
    if not isinstance(values, np.ndarray):
        raise DataError(
            f"{name!r} holds text or categories ({listing(values.levels, 3)}). Convert it to numbers, or to dates "
            "with pandas.to_datetime."
        )
    if (bad := ~np.isfinite(values)).any():
        raise DataError(f"{name!r} is missing or infinite in {table.where(bad)}. Fill it in, or remove the person.")
    return values


def _amounts(table: Table, name: str) -> Floats:
    if holds_dates(table.series(name)):
        raise DataError(f"{name!r} holds dates, but a dose or a duration must be a number.")
    if (negative := (values := _numbers(table, name)) < 0).any():
        raise DataError(f"{name!r} is negative in {table.where(negative)}. A dose or a duration is at least 0.")
    return values


def _ids(table: Table, id: str, what: str) -> Any:
    if (missing := table.series(id).isna().to_numpy()).any():
        raise DataError(f"{id!r} is missing in {table.where(missing)} of the {what}. Fill it in, or remove the row.")
    return table.series(id).to_numpy()


def _owners(given: Any, ids: pd.Index, id: str) -> Ints:
    owner = ids.get_indexer(given)
    if not (owner >= 0).any():
        raise DataError(f"No episode has the {id} of one of the people. Give {id!r} the same type in both tables.")
    if (unknown := owner < 0).any():
        warn(f"Left out: {counted(unknown.sum(), 'episode')} of nobody among the people ({id} {given[unknown][0]}).")
    return owner


def _origins(people: Table, person: Ints, clock: _Clock, entry: str | None, origin: str | None) -> Floats:
    """Each person's time 0."""
    name = origin or (entry if clock.dates else None)
    if name is None:
        if clock.dates:
            raise OptionError("With dates, name the column of the entry, or of the origin from which time is counted.")
        return np.zeros(person.max() + 1)
    values = clock.read(people, name)
    zero = pd.Series(values).groupby(person).min().to_numpy()
    if name != entry and (differs := values != zero[person]).any():
        raise DataError(f"The origin {name!r} changes within one person ({people.where(differs)}). Give each one.")
    return zero


def _follow_up(
    people: Table, person: Ints, clock: _Clock, zero: Floats, id: str, entry: str | None, exit: str, event: str
) -> ExposureHistory:
    """The history without its doses."""
    first, last = zero if entry is None else clock.read(people, entry), clock.read(people, exit)
    for early, what in ((first < zero, "entry is before the origin"), (last < first, "exit is before the entry")):
        if early.any():
            raise DataError(f"The {what} in {people.where(early)} of the people. Correct the times.")
    start, stop = clock.steps(first - zero, people, entry or exit), clock.steps(last - zero, people, exit)
    status = read_status(people.column(event), Name(event))
    if np.isnan(status).any():
        raise DataError(f"{event!r} is missing in {people.where(np.isnan(status))}. Fill it in, or remove the person.")
    if taken := [name for name in OUTCOME if name in people and name not in (entry, exit, event)]:
        raise DataError(f"The people have a column {listing(taken)}, a name that the rows need. Rename it.")
    if (empty := start == stop).all():
        raise DataError("Nobody has any time at risk. Check the entry and the exit, or give a shorter step.")
    if empty.any():
        warn(
            f"Left out for having no time at risk: {people.where(empty)} of the people, with "
            f"{counted(status[empty].sum(), 'event')}. Add a step to the exit to keep them."
        )
    people, follow_up = people.take(~empty), FollowUp(start, stop, status == 1)[~empty]
    sample = describe_sample(people, None, None, None, id)
    check_episodes(sample, follow_up, people, id)
    outcome = dict(zip(OUTCOME, (follow_up.entry, follow_up.exit, follow_up.event.astype(int)), strict=True))
    table = people.to_pandas(name for name in people.names if name not in (exit, event)).assign(**outcome)
    nothing = np.zeros(0, np.int64)
    return ExposureHistory(table, id, pd.factorize(person[~empty])[0], Doses(nothing, nothing, nothing, nothing), {})


def _runs(
    episodes: Table,
    person: Ints,
    clock: _Clock,
    zero: Floats,
    start: str,
    stop: str | None,
    duration: str | None,
    dose: str | None,
) -> Doses:
    """The episodes in order. Of those that start together, the highest dose comes last."""
    begin = clock.read(episodes, start) - zero
    first, last = clock.steps(begin, episodes, start), np.full(len(begin), FOREVER)
    if (name := stop or duration) is not None:
        end = begin + _amounts(episodes, name) if stop is None else clock.read(episodes, name) - zero
        if (early := end < begin).any():
            raise DataError(f"{name!r} is before {start!r} in {episodes.where(early)} of the episodes. Correct it.")
        last = clock.steps(end, episodes, name)
    if (empty := first == last).any():
        warn(
            f"Left out for covering no step: {episodes.where(empty)} of the episodes. If the stop is the last day of "
            "use, add a day to it; if the episodes are short, give a shorter step."
        )
    runs = Doses(person, first, last, np.ones(len(begin)) if dose is None else _amounts(episodes, dose))
    order = np.lexsort((last, runs.dose, begin, person))
    return runs[order[(~empty & (person >= 0))[order]]]
