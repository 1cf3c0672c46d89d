"""R's `paf` package."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyaf.api.follow_up import baseline_predictors
from pyaf.arrays import Floats
from pyaf.data.columns import Factor
from pyaf.data.frame import Frame
from pyaf.data.scenario import apply_scenario
from pyaf.errors import ScenarioError
from pyaf.inference.intervals import limits
from pyaf.inference.measures import ATTRIBUTABLE_FRACTION
from pyaf.inference.variance import risk_covariance, standard_errors
from pyaf.models.diagnostics import check_fit
from pyaf.r.cox import Coxph, coxph
from pyaf.r.fields import Fields
from pyaf.risk.cox import cox_risks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_TYPES = ["none", "solid", "dashed", "dotted", "dashdot", (0, (8, 3)), (0, (2, 2, 6, 2))]
_PALETTE = ["white", "black", "#DF536B", "#61D04F", "#2297E6", "#28E2E5", "#CD0BBC", "#F5C710", "#9E9E9E"]


@dataclass(frozen=True, repr=False, eq=False)
class Paf(Fields):
    """The attributable fraction function at each distinct event time, with 95% log-complement limits."""

    names = ("time", "est", "se", "low", "upp", "fit.cox")

    time: Floats
    est: Floats
    se: Floats
    low: Floats
    upp: Floats
    fit_cox: Coxph

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: self[name] for name in self.names[:5]})

    def plot(
        self,
        conf_int: bool = True,
        lty: Any = 1,
        col: Any = 1,
        ylim: Sequence[float] | None = None,
        xlab: str = "Time",
        ylab: str = "Attributable Fraction Function",
        *,
        main: str = "",
        xlim: Sequence[float] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Steps of the estimate, with dashed steps for the limits. `lty` and `col` are R's numbers or names."""
        from pyaf.report.plot import new_axes, plain

        ax = new_axes(ax)
        colour = _PALETTE[col and (col - 1) % 8 + 1] if isinstance(col, int) else col
        style = _LINE_TYPES[lty and (lty - 1) % 6 + 1] if isinstance(lty, int) else lty
        ax.step(self.time, self.est, where="post", color=colour, linestyle=style, linewidth=1)
        for limit in (self.low, self.upp) if conf_int else ():
            ax.step(self.time, limit, where="post", color=colour, linestyle="dashed", linewidth=1)
        ax.set(xlabel=plain(xlab), ylabel=plain(ylab), title=plain(main), xlim=xlim)
        ax.set_ylim(*((np.nanmin(self.low), np.nanmax(self.upp)) if ylim is None else ylim))
        return ax

    def __repr__(self) -> str:
        return f"{self.to_frame()}\n\n{self.fit_cox}"


plot_paf = Paf.plot


def unexposed(frame: Frame, columns: Sequence[str]) -> dict[str, Any]:
    """R's scenario: each column set to 0, which for a factor means its first level."""
    found = {name: frame.table.column(name) if name in frame.design.columns else None for name in columns}
    return {name: column.used_levels()[0] if isinstance(column, Factor) else 0 for name, column in found.items()}


def paf(formula: str, data: Any, cov: str | Sequence[str]) -> Paf:
    """The attributable fraction function under a Cox model with Breslow ties; all `cov` columns are set to 0."""
    columns = [cov] if isinstance(cov, str) else cov
    if not np.iterable(columns) or not len(columns) or not all(isinstance(name, str) for name in columns):
        raise ScenarioError(f"cov must be a column name or a list of them, not {cov!r}.")
    fit_cox = coxph(formula, data, ties="breslow")
    frame, fit = fit_cox.model.frame, fit_cox.model.fit
    observed, changed = baseline_predictors(frame, apply_scenario(frame, unexposed(frame, columns), check_range=False))
    check_fit(fit.maximum, frame.design.names, observed.x, changed.x)
    risks = cox_risks(fit, observed, changed, frame.sample, frame.follow_up.event_times)
    estimate, gradient = ATTRIBUTABLE_FRACTION(risks.values)
    se = standard_errors(gradient, risk_covariance(risks, frame.sample))
    return Paf(risks.times, estimate, se, *limits(estimate, se, 1.96, "log-complement"), fit_cox)
