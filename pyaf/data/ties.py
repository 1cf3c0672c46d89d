"""Merge times that differ only by rounding, by the rule of R's `coxph`."""

from __future__ import annotations

import numpy as np

from pyaf.data.outcomes import FollowUp, Ranks
from pyaf.data.table import Table
from pyaf.errors import DataError

TOLERANCE = float(np.sqrt(np.finfo(float).eps))


def merge_near_ties(follow_up: FollowUp, table: Table) -> FollowUp:
    """Neighbours within 1.5e-8, absolutely or relative to the mean distinct time, take the earlier value."""
    ranks = follow_up.ranks
    apart = np.diff(ranks.times, prepend=-np.inf) > TOLERANCE * max(1.0, ranks.times.mean())
    if apart.all():
        return follow_up
    group = np.cumsum(apart) - 1
    entries = None if ranks.entry is None else group[ranks.entry]
    merged = Ranks(ranks.times[apart], entries, group[ranks.exit], ranks.order)
    if follow_up.entry is not None and (emptied := np.asarray(merged.entry == merged.exit)).any():
        entry, exit = float(follow_up.entry[emptied][0]), float(follow_up.exit[emptied][0])
        raise DataError(
            f"The interval ({entry!r}, {exit!r}] in {table.where(emptied)} is empty once times that differ only by "
            "rounding are merged. Remove the row or lengthen the interval."
        )
    return merged.follow_up(follow_up.event)
