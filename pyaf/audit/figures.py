"""The figures of a report: R's beside the right ones, at times that are nobody's own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.data.at_risk import round_times
from pyaf.inference.intervals import limits, normal_quantile
from pyaf.numerics.arrays import Floats, Ints

LEVEL = 0.95
CURVE_POINTS = 200
_CONCLUSIONS = np.array(["below 0", "includes 0", "above 0", "no interval"])


@dataclass(frozen=True, eq=False)
class Series:
    """A fraction with its standard error and limits: one value of each per time."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, estimate: Floats, se: Floats, interval: str) -> Series:
        return cls(estimate, se, *limits(estimate, se, normal_quantile(LEVEL), interval))

    def __getitem__(self, rows: Ints) -> Series:
        return Series(self.estimate[rows], self.se[rows], self.lower[rows], self.upper[rows])

    @property
    def conclusion(self) -> list[str]:
        side = np.where(np.isnan(self.lower + self.upper), 3, 1 + (self.lower > 0) - (self.upper < 0))
        return _CONCLUSIONS[side].tolist()


@dataclass(frozen=True)
class Reading:
    """Where a result is read: the times that are shown, and the result's row for each."""

    times: Floats | None
    rows: Ints

    @classmethod
    def table(cls, times: Floats | None, public: bool) -> Reading:
        """The analyst's own few times, or else round ones."""
        if times is None or public:
            return cls(times, np.arange(1 if times is None else len(times)))
        return cls._at(times, round_times(np.nanmin(times), np.nanmax(times)))

    @classmethod
    def curve(cls, times: Floats) -> Reading:
        """An even grid of round times. An event time is one person's, so none is shown."""
        return cls._at(times, round_times(np.nanmin(times), np.nanmax(times), CURVE_POINTS))

    @classmethod
    def _at(cls, times: Floats, shown: Floats) -> Reading:
        order = np.argsort(times, kind="stable")
        return cls(shown, order[(np.searchsorted(times[order], shown, "right") - 1).clip(0)])


def time_labels(times: Floats | None, public: bool) -> list[str]:
    if times is None:
        return []
    return [f"at time {t:.8g}" if public else f"near time {float(f'{t:.2g}'):g}" for t in times]


def conclusion(theirs: Series, right: Series, source: str, labels: list[str]) -> tuple[bool, str]:
    """Whether the two intervals ever say different things about 0, and a sentence on it."""
    pairs = list(zip(theirs.conclusion, right.conclusion, strict=True))
    changed = [k for k, (one, other) in enumerate(pairs) if one != other]
    if not changed:
        return False, f"The conclusion stands: {source} interval and the right one say the same about 0."
    k = changed[len(changed) // 2]
    when = f" at {len(changed):,} of {len(pairs):,} times, such as {labels[k]}" if len(pairs) > 1 else ""
    words = {"includes 0": "includes 0", "no interval": "does not exist"}
    one, other = (words.get(side, f"lies {side}") for side in pairs[k])
    return True, f"The conclusion changes{when}: {source} interval {one}, and the right one {other}."
