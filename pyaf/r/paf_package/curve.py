"""R's `paf` package."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyaf import types
from pyaf.data.columns import Factor
from pyaf.data.formula.design import Predictors
from pyaf.data.formula.syntax import function_of, names_in
from pyaf.data.frame import Frame
from pyaf.data.outcomes import are_people
from pyaf.data.scenario import apply_scenario
from pyaf.data.table import Table
from pyaf.errors import OptionError, ScenarioError, suggest
from pyaf.inference.intervals import limits
from pyaf.inference.variance import risk_covariance
from pyaf.methods.cox.curve import cox_risks
from pyaf.models.cox import CoxFit
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats
from pyaf.r.cox_study import CoxStudy, figures_of, fit_clusters, recorded_exit
from pyaf.r.defects import Figures, Finding, assess
from pyaf.r.fields import Fields
from pyaf.r.fits.coxph import Coxph, coxph
from pyaf.r.fitted_rows import FittedRows
from pyaf.r.recomputed import BASES, SUMMARIES, differ, makes_factor, recomputed, unexposed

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
    defects: tuple[Finding, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({name: self[name] for name in self.names[:5]})

    def plot(
        self,
        conf_int: bool = True,
        lty: int | str = 1,
        col: int | str = 1,
        ylim: Sequence[float] | None = None,
        xlab: str = "Time",
        ylab: str = "Attributable Fraction Function",
        *,
        main: str = "",
        xlim: Sequence[float] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Steps of the estimate, with dashed steps for the limits. `lty` and `col` are R's numbers or names."""
        from pyaf.report.fonts import with_fonts
        from pyaf.report.plot import new_axes, plain

        ax = new_axes(ax)
        colour = _PALETTE[col and (col - 1) % 8 + 1] if isinstance(col, int) else col
        style = _LINE_TYPES[lty and (lty - 1) % 6 + 1] if isinstance(lty, int) else lty
        ax.step(self.time, self.est, where="post", color=colour, linestyle=style, linewidth=1)
        for limit in (self.low, self.upp) if conf_int else ():
            ax.step(self.time, limit, where="post", color=colour, linestyle="dashed", linewidth=1)
        ax.set(xlabel=plain(xlab), ylabel=plain(ylab), title=plain(main), xlim=xlim)
        ax.set_ylim(*((np.nanmin(self.low), np.nanmax(self.upp)) if ylim is None else ylim))
        return with_fonts(ax)

    def __repr__(self) -> str:
        return f"{self.to_frame()}\n\n{self.fit_cox}"


def plot_paf(
    x: Paf,
    conf_int: bool = True,
    lty: int | str = 1,
    col: int | str = 1,
    ylim: Sequence[float] | None = None,
    xlab: str = "Time",
    ylab: str = "Attributable Fraction Function",
    *,
    main: str = "",
    xlim: Sequence[float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """R's `plot.paf`: steps of the estimate, with dashed steps for the limits.

    Parameters
    ----------
    x
        A result of `paf`.
    conf_int
        Whether to draw the limits.
    lty, col
        The line's type and colour, as R's numbers or names.
    ylim, xlim, xlab, ylab, main
        The ranges and labels of the axes, and the title.
    ax
        The matplotlib axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        The plot, to change or to save.

    Examples
    --------
    >>> import pyaf
    >>> from pyaf import r
    >>> families = pyaf.example("frailtysim")
    >>> r.plot_paf(r.paf("Surv(t, d) ~ x + z", families, "x"), xlab="Years").get_xlabel()
    'Years'

    References
    ----------
    Chen L. The R package paf, version 1.0, 2014.
    """
    if not isinstance(x, Paf):
        raise OptionError(f"x must be a result of pyaf.r.paf, not a {type(x).__name__}. Others have a plot() method.")
    return x.plot(conf_int, lty, col, ylim, xlab, ylab, main=main, xlim=xlim, ax=ax)


def paf(formula: str, data: types.Table, cov: str | Sequence[str]) -> Paf:
    """The attributable fraction function under a Cox model with Breslow ties, as R's `paf::paf` gives it.

    The figures are R's, and `defects` lists what is wrong with them. Where R stops, they are the right ones.

    Parameters
    ----------
    formula, data
        The model, such as "Surv(time, status) ~ x + age", and the table.
    cov
        The column or columns to set to 0.

    Returns
    -------
    Paf
        R's fields time, est, se, low and upp, with one value for each event time, and fit.cox.

    Examples
    --------
    >>> import pyaf
    >>> from pyaf import r
    >>> families = pyaf.example("frailtysim")
    >>> r.paf("Surv(t, d) ~ x + z", families, cov="x").to_frame().iloc[[50, 150]].round(3)
          time    est     se    low    upp
    50   0.151  0.357  0.054  0.241  0.456
    150  0.432  0.308  0.050  0.203  0.400

    References
    ----------
    Chen L. The R package paf, version 1.0, 2014.
    Chen L, Lin DY, Zeng D. Attributable fraction functions for censored event times. Biometrika 2010;97:713-726.
    """
    columns = [cov] if isinstance(cov, str) else cov
    if not np.iterable(columns) or not len(columns) or not all(isinstance(name, str) for name in columns):
        raise ScenarioError(f"cov must be a column name or a list of them, not {cov!r}.")
    fit_cox = coxph(formula, data, ties="breslow")
    figures, findings = _analyse(fit_cox, Table.of(data), list(columns))
    times = fit_cox.model.frame.follow_up.event_times.copy()
    return Paf(times, *figures, *limits(*figures, 1.96, "log-complement"), fit_cox, findings)


def _analyse(fit_cox: Coxph, table: Table, columns: list[str]) -> tuple[Figures, tuple[Finding, ...]]:
    frame = fit_cox.model.frame
    known = [name for name in columns if name in frame.design.columns]
    times, stops = frame.follow_up.event_times, _r_stops(fit_cox, known)
    scenario = unexposed(
        frame, columns if stops else known
    )  # with no figure of R's to give, an unknown name is refused
    counterfactual = apply_scenario(frame, scenario, check_range=False) if scenario else None
    frozen = changed = frame.predictors
    if counterfactual is not None:
        frozen = changed = counterfactual.predictors
        relearnt = recomputed(
            frame,
            counterfactual.table,
            lambda node: function_of(node) in SUMMARIES + BASES and bool(set(known) & set(names_in(node))),
        )
        if relearnt is None:
            stops.add("D20")
        else:
            changed = relearnt
    check_fit(fit_cox.model.fit.maximum, frame.design.names, frame.predictors.x, frozen.x)
    triggers = {"D8": frame.predictors.offset is not None, "D9": fit_cox.naive_var is not None}
    triggers["D13"] = differ(changed, frozen) or known != columns
    defects = [name for name, met in triggers.items() if met and not stops]

    def faulty(active: Collection[str]) -> Figures:
        return _faulty(fit_cox, changed if "D13" in active else frozen, active)

    if counterfactual is None or known != columns:
        name = next(name for name in columns if name not in known)
        advice = f"{name!r} is not in the model. {suggest(name, frame.design.columns, 'columns in the model')}"
        figures = faulty(defects)
        return figures, assess("paf", ["D13"], figures, None, None, times=times, advice=advice)
    clusters = fit_clusters(frame)
    people = clusters if clusters is not None and are_people(frame.follow_up, clusters.codes) else None
    study = CoxStudy(fit_cox.model, FittedRows(table, frame.table.positions), clusters, people)
    right = figures_of(*study.right(counterfactual, times, None))
    figures = faulty(defects) if defects else right
    alone = {name: faulty([name]) if len(defects) > 1 else figures for name in defects}
    return figures, assess("paf", alone, figures, right, study.native(scenario), times=times, r_stops=stops)


def _r_stops(fit_cox: Coxph, columns: list[str]) -> set[str]:
    """The defects that leave R without a figure."""
    frame = fit_cox.model.frame
    follow_up, factors = frame.follow_up, [c for c in map(frame.table.column, columns) if isinstance(c, Factor)]
    near_ties = len(np.unique(recorded_exit(frame)[follow_up.event])) > len(follow_up.event_times)
    found = {
        "D6": near_ties or follow_up.entry is not None or bool(frame.formula.strata),
        "D20": makes_factor(frame, columns)
        or any(len(factor.levels) > 2 for factor in factors)
        or fit_cox.model.fit.maximum.aliased.any(),
    }
    return {name for name, met in found.items() if met}


def _faulty(fit_cox: Coxph, changed: Predictors, defects: Collection[str]) -> Figures:
    frame, fit = fit_cox.model.frame, fit_cox.model.fit
    observed, sample = frame.predictors, frame.sample
    if "D8" in defects:
        observed, changed = replace(observed, offset=None), replace(changed, offset=None)
        fit = _without_offset(fit, frame)
    if "D9" in defects:
        fit, sample = replace(fit, maximum=replace(fit.maximum, covariance=fit_cox.var)), replace(sample, cluster=None)
    risks = cox_risks(fit, observed, changed, sample, frame.follow_up.event_times)
    return figures_of(risks.values, risk_covariance(risks, sample))


def _without_offset(fit: CoxFit, frame: Frame) -> CoxFit:
    """R keeps the fit's hazard h and covariance, but builds W, E, dM and the scores from risks that lack the offset."""
    sets = fit.sets
    z, risk = fit.centred(replace(frame.predictors, offset=None))
    at_risk, jump = sets.at_risk(risk), sets.stop - 1
    martingale = sets.event - risk * sets.while_at_risk(fit.hazard)
    means = np.array([sets.at_risk(column * risk) / at_risk for column in z])
    expected = np.array([sets.while_at_risk(mean * fit.hazard) for mean in means])
    return replace(
        fit,
        risk=risk,
        hazard_variance=fit.hazard / at_risk,
        hazard_slope=means * fit.hazard,
        event_influence=sets.event / at_risk[jump],
        given_scores=(z * martingale - sets.event * means[:, jump] + risk * expected).T,
    )
