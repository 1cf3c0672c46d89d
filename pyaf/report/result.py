"""The result of an analysis."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pyaf.inference.results import ResultData
from pyaf.report import saving, stored, summary, wording
from pyaf.report.stored import records as records
from pyaf.types import Path

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Result(summary.Summarised, ResultData):
    """An estimate with its standard error and interval: one value of each array per time.

    Attributes
    ----------
    estimate, se, lower, upper, df
        The measure, its standard error, its limits and their degrees of freedom.
    times
        None for an outcome without follow-up times. The arrays then have one value.
    risk, scenario_risk
        The observed risk, and the risk under the scenario. `risks()` gives them with their intervals.
    subjects, events
        Those whom the estimate describes. `fitted_to` counts both in the whole analysis.
    findings
        What the checks found, each with a code. `notes` has their messages and all other remarks.
    facts
        What was done, as data. `variance` and `details` say the same in words.
    """

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values, ready for JSON; a missing number is None."""
        return stored.result_as_dict(self)

    def summary(self) -> summary.Summary:
        """What `print` shows: the analysis, a short table and one plain sentence."""
        return summary.summarise(self)

    def save(self, path: Path, *, overwrite: bool = False) -> None:
        """Write a .csv, .json or .xlsx table, a .png, .svg or .pdf plot, or an .html report."""
        saving.save(self, path, overwrite)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        band: bool = True,
        at_risk: bool = True,
        labels: Mapping[Any, str] | None = None,
        time_unit: str | None = None,
        **line: object,
    ) -> Axes:
        """Draw the estimates, with their interval and the numbers at risk. `line` goes to matplotlib.

        `labels` maps columns to the words shown for them, and `time_unit` is such as "years".
        """
        from pyaf.report.plot import Words, plot_result

        return plot_result(self, ax, band, at_risk, line, Words.of(labels, time_unit))


def worded(data: ResultData) -> Result:
    """The engine's numbers and facts, with the words for them."""
    assert data.facts.variance is not None
    details = {**data.details, **wording.details(data.facts)}
    return replace(Result(**vars(data)), variance=wording.variance(data.facts.variance), details=details)
