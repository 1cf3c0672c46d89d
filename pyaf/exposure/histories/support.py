"""Whether the data hold the paths that a scenario needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from pyaf.errors import ScenarioError, flag
from pyaf.exposure.histories.doses import FOREVER, Doses, from_keys, keys
from pyaf.exposure.histories.scenarios import HistoryChange
from pyaf.numerics.arrays import Floats, Ints, Mask, expand_ranges

MOST_UNOBSERVED = 0.05
_BANDS = 20


def check_doses(change: HistoryChange, observed: Doses, changed: Doses) -> None:
    """Refuse doses of a size that nobody took. A low one among others only interpolates towards no dose."""
    if not len(changed):
        return
    low, high = observed.dose.min() * (1 - 1e-12), observed.dose.max() * (1 + 1e-12)
    if not low <= (top := changed.dose.max()) <= high:
        raise ScenarioError(
            f"The scenario ({change}) needs a path that nobody was observed on: a dose of {top:g}, where the doses "
            f"taken run from {low:g} to {high:g}. Stay within that range; add cap_dose() to a rise."
        )
    if np.average(changed.dose < low, weights=changed.stop - changed.start) > MOST_UNOBSERVED:
        flag(
            "scenario-between-levels",
            f"Nobody took a dose below {low:g}, as the scenario has some do. The model interpolates towards no dose.",
        )


Values = Callable[[int, int], tuple[Floats, Floats, Floats]]
"""In the steps (low, high]: the observed and the changed values, (metrics, pieces), and each piece's person-time."""


def check_range(
    change: HistoryChange, names: Sequence[str], values: Values, entry: Ints, exit: Ints, times: Floats | None
) -> None:
    """Refuse a scenario that spends over 5% of the person-time at values of a metric that nobody then had.

    A Cox model compares only those at risk together, so the ranges are those within bands of time. At one of
    `times` the model may borrow from other times, but not go beyond all that was observed.
    """
    bands = [(low, high, _Spread.of(*values(low, high))) for low, high in pairwise(_band_edges(entry, exit))]
    if not any(band.changes for _, _, band in bands):
        raise ScenarioError(f"With {change} nothing changes in the model. Choose one that alters somebody's exposure.")
    outside = np.array([band.outside for _, _, band in bands]) / sum(band.time for _, _, band in bands)
    for name, shares in zip(names, outside.T, strict=True):
        if not len(where := np.flatnonzero(shares)):
            continue
        found = (
            f"{name} lies outside its observed range among those then at risk for {100 * shares.sum():.3g}% of the "
            f"person-time, between steps {bands[where[0]][0]} and {bands[where[-1]][1]}"
        )
        if shares.sum() > MOST_UNOBSERVED:
            raise _unobserved(change, found)
        flag("scenario-outside-range", f"Under the scenario {found}. There the result extrapolates the model.")
    if times is None or not outside.any():
        return
    least, most = np.min([band.least for *_, band in bands], axis=0), np.max([band.most for *_, band in bands], axis=0)
    for step in np.unique(np.ceil(np.minimum(times, FOREVER) * (1 - 1e-13)).astype(int)).tolist():
        if any(low < step <= high and band.outside.any() for low, high, band in bands):
            _, changed, time = values(step - 1, step)
            beyond = _beyond(changed, least, most) @ time
            if beyond.max() > MOST_UNOBSERVED * time.sum():
                share, name = beyond.max() / time.sum(), names[int(beyond.argmax())]
                found = f"{name} lies outside its observed range for {100 * share:.3g}% of those at risk in step {step}"
                raise _unobserved(change, found)


@dataclass(frozen=True)
class _Spread:
    """By metric, the observed range in a band of time and the scenario's person-time outside it."""

    least: Floats
    most: Floats
    outside: Floats
    time: float
    changes: bool

    @classmethod
    def of(cls, observed: Floats, changed: Floats, time: Floats) -> _Spread:
        least, most = observed.min(axis=1), observed.max(axis=1)
        changes = not np.allclose(observed, changed, rtol=1e-12, atol=0)
        return cls(least, most, _beyond(changed, least, most) @ time, time.sum(), changes)


def _beyond(values: Floats, least: Floats, most: Floats) -> Mask:
    slack = 1e-9 * np.maximum(np.abs(least), np.abs(most))
    return (values < (least - slack)[:, None]) | (values > (most + slack)[:, None])


def _band_edges(entry: Ints, exit: Ints) -> list[int]:
    """Bands of about equal person-time, none of them empty."""
    size = exit.max() + 1
    time = (np.bincount(entry, minlength=size) - np.bincount(exit)).cumsum().cumsum()
    return [
        int(entry.min()),
        *np.unique(np.searchsorted(time, time[-1] * np.arange(1, _BANDS + 1) / _BANDS) + 1).tolist(),
    ]


def _unobserved(change: HistoryChange, found: str) -> ScenarioError:
    return ScenarioError(
        f"The scenario ({change}) needs a path that nobody was observed on: {found}. Choose a smaller change."
    )


def piece_values(observed: Floats, changed: Floats, start: Ints, stop: Ints, low: int, high: int) -> Any:
    """The `Values` of metrics that are constant on each (start, stop]."""
    inside = np.flatnonzero((start < high) & (stop > low))
    return observed[:, inside], changed[:, inside], np.minimum(stop[inside], high) - np.maximum(start[inside], low)


def window_values(
    observed: Doses, changed: Doses, window: int, person: Ints, entry: Ints, exit: Ints, low: int, high: int
) -> Any:
    """The `Values` of the total dose in the window, without visiting every step.

    That total is linear between the times at which a run's end enters or leaves the window, so its extremes are
    among those. The scenario's values are read at both ends of each linear stretch, for half of its length each.
    """
    inside = (entry < high) & (exit > low)
    person, entry, exit = person[inside], np.maximum(entry[inside], low), np.minimum(exit[inside], high)
    rows = np.arange(len(person))
    owners, times = [rows, rows], [entry + 1, exit]
    for doses in (observed, changed):
        row, run = expand_ranges(*doses.between(person, entry - window, exit))
        for edge in (doses.start[run], doses.stop[run]):
            owners += [row, row]
            times += [np.clip(edge + lag, entry[row] + 1, exit[row]) for lag in (0, window)]
    row, time = from_keys(np.unique(keys(np.concatenate(owners), np.concatenate(times))))
    length = np.where(np.diff(row, append=-1) == 0, np.diff(time, append=0), 1)
    old, new = (
        doses.total(person[row], time) - doses.total(person[row], time - window) for doses in (observed, changed)
    )
    return old[None], new[None], (length + np.roll(length, 1)) / 2
