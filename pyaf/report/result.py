"""The result of an analysis."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pyaf.engine.confounding import Asked
from pyaf.inference.results import ResultData
from pyaf.report import confounding, saving, stored, summary, wording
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

    asked: Asked | None = None  # the call, which an analysis of confounding repeats

    def __getstate__(self) -> dict[str, Any]:
        """The call refers to people's data, which a pickle must not hold."""
        return {name: value for name, value in vars(self).items() if name != "asked"}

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

    def e_value(self, to: float | None = None) -> Result:
        """How strong an unmeasured confounder would have to be to explain the estimate away.

        Parameters
        ----------
        to
            The value to which it is to bring the estimate. The default is no effect.

        Returns
        -------
        A result whose `estimate` is the E-value at each time, and whose `lower` is the E-value of the confidence
        interval: 1 if that includes the value already.

        Examples
        --------
        >>> import pyaf
        >>> result = pyaf.attributable_fraction("death ~ size + age", pyaf.example("rotterdam"), {"size": "<=20"})
        >>> print(result.e_value().to_frame()[["estimate", "lower"]].round(2))
           estimate  lower
        0      2.89   2.57

        References
        ----------
        VanderWeele TJ, Ding P. Sensitivity analysis in observational research: introducing the E-value. Ann Intern Med
        2017;167:268-274.
        """
        return worded(confounding.e_value(self, self.asked, to))

    def confounded(
        self,
        *,
        bound: tuple[float, float] | None = None,
        away: bool = False,
        risk_ratio: float | None = None,
        exposed: float | None = None,
        unexposed: float | None = None,
    ) -> Result:
        """The estimate that would remain if an unmeasured confounder were allowed for.

        Parameters
        ----------
        bound
            The largest risk ratios of any confounder with the exposure and with the outcome. The result is then the
            furthest that it could move the estimate towards no effect, or beyond.
        away
            With `bound`, the furthest in the other direction.
        risk_ratio, exposed, unexposed
            In place of `bound`, one binary confounder: its risk ratio for the outcome, and its prevalence in those
            whom the scenario changes and in those with whom they are compared.

        Returns
        -------
        The corrected result, with an interval under the study's own design. The confounder is taken as known.

        Examples
        --------
        >>> import pyaf
        >>> result = pyaf.attributable_fraction("death ~ size + age", pyaf.example("rotterdam"), {"size": "<=20"})
        >>> print(result.estimate.round(3), result.confounded(bound=(2, 2)).estimate.round(3))
        [0.288] [0.16]

        References
        ----------
        Ding P, VanderWeele TJ. Sensitivity analysis without assumptions. Epidemiology 2016;27:368-377.

        Schlesselman JJ. Assessing effects of confounding variables. Am J Epidemiol 1978;108:3-8.
        """
        return worded(confounding.confounded(self, self.asked, bound, away, risk_ratio, exposed, unexposed))

    def plot_confounding(
        self,
        ax: Axes | None = None,
        *,
        time: float | None = None,
        unexposed: float | None = None,
        up_to: float | None = None,
    ) -> Axes:
        """Draw contours of `confounded`, at one `time`, for risk ratios from 1 `up_to` a largest.

        The axes are the two ratios of a bound. Given its prevalence in the `unexposed`, they are a binary confounder's
        prevalence in the exposed and its risk ratio.
        """
        from pyaf.report.confounding_plot import plot_confounding

        return plot_confounding(self, self.asked, ax, time, unexposed, up_to)


def worded(data: ResultData) -> Result:
    """The engine's numbers and facts, with the words for them."""
    assert data.facts.variance is not None
    details = {**data.details, **wording.details(data.facts)}
    return replace(Result(**vars(data)), variance=wording.variance(data.facts.variance), details=details)
