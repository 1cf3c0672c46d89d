"""The result of an analysis."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyaf.data.at_risk import AtRisk
from pyaf.data.frame import Dropped
from pyaf.inference.measures import Measure
from pyaf.numerics.arrays import Floats
from pyaf.report import saving, summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Result(summary.Summarised):
    """An estimate with its standard error and interval: one value of each array per time.

    `times` is None, and the arrays have one value, for an outcome without follow-up times. `risk` is the
    observed risk and `scenario_risk` the risk under the scenario. `topics` choose the references of a report.
    `subjects` and `events` are those whom the estimate describes, and `fitted_to` counts both in the whole analysis.
    """

    measure: Measure
    scenario: str
    method: str
    variance: str
    level: float
    interval: str
    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    risk: Floats
    scenario_risk: Floats
    times: Floats | None = None
    whole_curve: bool = False
    smooth: bool = False
    origin: float | None = None
    since: float | None = None
    prevalent: bool = False
    at_risk: AtRisk | None = None
    formula: str | None = None
    subjects: int | None = None
    events: int | None = None
    dropped: Dropped = field(default_factory=Dropped)
    coefficients: pd.DataFrame | None = None
    details: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    topics: tuple[str, ...] = ()
    fitted_to: tuple[int, int | None] | None = None

    @property
    def estimand(self) -> str:
        return f"{self.measure.name}: {self.measure.definition}"

    @property
    def counted_from(self) -> float | None:
        """The time after which events count, unless it is the start of follow-up."""
        return self.origin if self.since is None else self.since

    @property
    def period(self) -> str | None:
        """`counted_from` in words."""
        parts = [] if self.since is None else [f"only events after time {self.since:.8g}"]
        parts += [] if self.origin is None else [f"risk from time {self.origin:.8g}, given no event until then"]
        return "; ".join(parts) or None

    def to_frame(self) -> pd.DataFrame:
        """Columns time (if any), estimate, se, lower, upper, risk and scenario_risk."""
        columns = {} if self.times is None else {"time": self.times}
        names = ("estimate", "se", "lower", "upper", "risk", "scenario_risk")
        return pd.DataFrame(columns | {name: getattr(self, name) for name in names})

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values, ready for JSON; a missing number is None."""
        plain = ("estimand", "scenario", "formula", "method", "variance", "level", "interval", "origin", "since")
        return {
            "format": "pyaf result",
            "format_version": 1,
            **{name: getattr(self, name) for name in (*plain, "subjects", "events")},
            "rows_dropped": self.dropped.rows,
            "reasons_dropped": dict(self.dropped.reasons),
            "details": dict(self.details),
            "notes": list(self.notes),
            "coefficients": None if self.coefficients is None else records(self.coefficients.reset_index()),
            "estimates": records(self.to_frame()),
        }

    def summary(self) -> summary.Summary:
        """What `print` shows: the analysis, a short table and one plain sentence."""
        return summary.summarise(self)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a .csv, .json or .xlsx table, a .png, .svg or .pdf plot, or an .html report."""
        saving.save(self, path, overwrite)

    def plot(self, ax: Axes | None = None, *, band: bool = True, at_risk: bool = True, **line: Any) -> Axes:
        """Draw the estimates, with their interval and the numbers at risk. `line` goes to matplotlib."""
        from pyaf.report.plot import plot_result

        return plot_result(self, ax, band, at_risk, line)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as plain values; a missing number is None."""
    finite = frame.replace([np.inf, -np.inf], np.nan)
    return finite.astype(object).where(finite.notna(), None).to_dict("records")
