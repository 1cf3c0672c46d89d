"""Merge times that differ only by rounding, by the rule of R's `coxph`."""

from __future__ import annotations

import numpy as np

from pyaf.data.outcomes import FollowUp
from pyaf.data.table import Table
from pyaf.errors import DataError

TOLERANCE = float(np.sqrt(np.finfo(float).eps))


def merge_near_ties(follow_up: FollowUp, table: Table) -> FollowUp:
    """Neighbours within 1.5e-8, absolutely or relative to the mean distinct time, take the earlier value."""
    entry, exit = follow_up.entry, follow_up.exit
    times = exit if entry is None else np.concatenate([entry, exit])
    order = np.argsort(times)
    ordered = times[order]
    gaps = np.diff(ordered, prepend=-np.inf)
    apart = gaps > TOLERANCE * max(1.0, ordered[gaps > 0].mean())
    if (apart == (gaps > 0)).all():
        return follow_up
    merged = np.empty_like(times)
    merged[order] = ordered[apart][np.cumsum(apart) - 1]
    if entry is None:
        return FollowUp(None, merged, follow_up.event)
    start, stop = merged[: len(exit)], merged[len(exit) :]
    if (emptied := start == stop).any():
        raise DataError(
            f"The interval ({float(entry[emptied][0])!r}, {float(exit[emptied][0])!r}] in {table.where(emptied)} is "
            "empty once times that differ only by rounding are merged. Remove the row or lengthen the interval."
        )
    return FollowUp(start, stop, follow_up.event)
