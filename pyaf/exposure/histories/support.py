"""Whether the data hold the paths that a scenario needs."""

from __future__ import annotations

import numpy as np

from pyaf.arrays import Floats, Ints, expand_ranges
from pyaf.errors import ScenarioError, warn
from pyaf.exposure.histories.doses import Doses, from_keys, keys
from pyaf.exposure.histories.scenarios import HistoryChange

MOST_UNOBSERVED = 0.05


def check_changes(change: HistoryChange, observed: Floats, changed: Floats) -> None:
    if np.allclose(observed, changed, rtol=1e-12, atol=0):
        raise ScenarioError(f"With {change} nothing changes in the model. Choose one that alters somebody's exposure.")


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
        warn(f"Nobody took a dose below {low:g}, as the scenario has some do. The model interpolates towards no dose.")


def check_range(change: HistoryChange, name: str, observed: Floats, changed: Floats, time: Floats) -> None:
    """Refuse a scenario that spends over 5% of the person-time at values of a metric beyond all observed ones."""
    low, high = observed.min(), observed.max()
    slack = 1e-9 * max(abs(low), abs(high))
    outside = (changed < low - slack) | (changed > high + slack)
    share = np.average(outside, weights=time)
    found = f"{name} lies outside its observed range, {low:g} to {high:g}, for {100 * share:.3g}% of the person-time"
    if share > MOST_UNOBSERVED:
        raise ScenarioError(
            f"The scenario ({change}) needs a path that nobody was observed on: {found}. Choose a smaller change."
        )
    if share:
        warn(f"Under the scenario {found}. There the result extrapolates the model.")


def check_window(
    change: HistoryChange, observed: Doses, changed: Doses, window: int, person: Ints, entry: Ints, exit: Ints
) -> None:
    """`check_range` for the total dose in the window, without visiting every step.

    That total is linear between the times at which a run's end enters or leaves the window, so its extremes are
    among those. The scenario's values are read at both ends of each linear stretch, for half of its length each.
    """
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
    check_changes(change, old, new)
    check_range(change, f"the total dose of the last {window} steps", old, new, (length + np.roll(length, 1)) / 2)
