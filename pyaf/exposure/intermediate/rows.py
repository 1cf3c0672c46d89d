"""Start-stop rows with an exposure status, and the intervals of time that they are cut into."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.outcomes import FollowUp
from pyaf.data.ties import TOLERANCE
from pyaf.errors import OptionError
from pyaf.numerics.arrays import Floats, Ints, Mask, expand_ranges
from pyaf.options import read_numbers
from pyaf.runner import check_count

MAX_INTERVALS = 200


@dataclass(frozen=True)
class Rows:
    """Each is at risk on (start, stop]. `person` is its row in the model frame, and `pair` its matched pair."""

    person: Ints
    start: Floats
    stop: Floats
    event: Mask
    exposed: Mask
    pair: Ints | None = None

    def __getitem__(self, rows: Any) -> Rows:
        return Rows(*(None if values is None else values[rows] for values in vars(self).values()))  # type: ignore[arg-type]

    @property
    def follow_up(self) -> FollowUp:
        return FollowUp(self.start, self.stop, self.event)

    def interval(self, cuts: Floats) -> Ints:
        """The interval in which each row ends, from 0."""
        return np.searchsorted(cuts, self.stop)

    def split(self, cuts: Floats, which: Mask | bool = True) -> Rows:
        """Cut the rows flagged in `which`, so that each piece lies in one interval."""
        last = self.interval(cuts)
        first = np.where(which, np.searchsorted(cuts, self.start, "right"), last)
        owner, interval = expand_ranges(first, last + 1)
        pieces, edges = self[owner], np.concatenate([[-np.inf], cuts, [np.inf]])
        return replace(
            pieces,
            start=np.where(interval == first[owner], pieces.start, edges[interval]),
            stop=np.minimum(pieces.stop, edges[interval + 1]),
            event=pieces.event & (interval == last[owner]),
        )

    def columns(self, positions: Ints) -> dict[str, Any]:
        """For a table. `positions` are those of the frame's rows in the user's data."""
        flags = {"event": self.event.astype(int), "exposed": self.exposed.astype(int)}
        return {"subject": positions[self.person], "start": self.start, "stop": self.stop, **flags}


def event_quantiles(rows: Rows, frequency: Floats, shares: Floats) -> Floats:
    """The first times by which these shares of the events have happened. `frequency` is by person."""
    times, counts = rows.stop[rows.event], frequency[rows.person[rows.event]]
    order = np.argsort(times)
    passed = np.cumsum(counts[order])
    return times[order][np.searchsorted(passed, shares * passed[-1] - 1e-6)]


def choose_cuts(rows: Rows, frequency: Floats, intervals: int | None, cuts: Any) -> Floats:
    """The user's cuts, or those that give the intervals equal numbers of events, as far as ties allow."""
    if cuts is not None:
        if intervals is not None:
            raise OptionError("intervals chooses the cuts, so it does not go with cuts. Give only one of them.")
        return _checked_cuts(rows, np.unique(read_numbers("cuts", cuts)))
    if intervals is None or check_count("intervals", intervals, 1, MAX_INTERVALS) == 1 or not rows.event.any():
        return np.zeros(0)
    return np.unique(event_quantiles(rows, frequency, np.arange(1, intervals + 1) / intervals))[:-1]


def _checked_cuts(rows: Rows, cuts: Floats) -> Floats:
    """A cut that differs from a time in the data only by rounding becomes that time."""
    if len(cuts) >= MAX_INTERVALS:
        raise OptionError(f"There can be at most {MAX_INTERVALS - 1} cuts, not {len(cuts):,}.")
    times = np.unique(np.concatenate([rows.start, rows.stop]))
    margin = TOLERANCE * max(1.0, times.mean())
    near = times[np.searchsorted(times[:-1], cuts - margin)]
    cuts = np.unique(np.where(np.abs(near - cuts) <= margin, near, cuts))
    if (outside := (cuts <= 0) | (cuts >= times[-1])).any():
        raise OptionError(
            f"cuts must lie strictly between 0 and the end of follow-up, {times[-1]:g}, but one is "
            f"{cuts[outside][0]:g}. Give only the inner ones, in the unit of the times."
        )
    return cuts


def beside(theirs: pd.DataFrame, ours: Mapping[str, Any]) -> pd.DataFrame:
    """The user's columns, then ours. One of theirs that has the name of ours gets the ending _original."""
    table = dict(theirs.reset_index(drop=True).items())
    for name in [name for name in ours if name in table]:
        free = name
        while free in table:
            free += "_original"
        table[free] = table.pop(name)
    return pd.DataFrame(table | dict(ours))
