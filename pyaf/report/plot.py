"""Plots of results."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from pyaf.arrays import Floats, Ints
from pyaf.report.at_risk import AtRisk, round_times

if TYPE_CHECKING:
    from pyaf.report.result import Result

MOST_STEPS = 20_000


def new_axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(6.5, 4.3), layout="constrained")[1]


def plain(text: str, width: int = 70) -> str:
    """The user's text, wrapped, and not read as mathematics."""
    return textwrap.fill(text, width).replace("$", r"\$")


def plot_result(result: Result, ax: Axes | None, band: bool, at_risk: bool, line: dict[str, Any]) -> Axes:
    """Steps with a band for a whole curve; otherwise points with bars. A second call adds to the same axes."""
    ax = new_axes(ax)
    fresh = not ax.has_data()
    line = {"label": plain(result.scenario), **line}
    x = np.arange(len(result.estimate), dtype=float) if result.times is None else result.times
    if result.whole_curve:
        rows = _visible_steps(x)
        (drawn,) = ax.step(x[rows], result.estimate[rows], **{"where": "post", **line})
        if band:
            shade = {"step": "post", "color": drawn.get_color(), "alpha": 0.2, "linewidth": 0}
            ax.fill_between(x[rows], result.lower[rows], result.upper[rows], **shade)  # type: ignore[arg-type]
    else:
        (drawn,) = ax.plot(x, result.estimate, **{"marker": "o", "linestyle": "none", **line})
        if band:
            ax.vlines(x, result.lower, result.upper, color=drawn.get_color())
    if not fresh:
        ax.set_title("", loc="left")
        ax.legend(frameon=False)
        return ax
    ax.axhline(0, color="0.6", linewidth=0.7, zorder=0)
    ax.spines[["top", "right"]].set_visible(False)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylabel(result.measure.name + (f" ({100 * result.level:g}% CI)" if band else ""))
    ax.set_title(plain(f"Scenario: {result.scenario}"), loc="left", fontsize="medium")
    if result.times is None:
        ax.set_xticks([])
        return ax
    ax.set_xlabel("Time")
    if result.at_risk is not None:
        start, end = result.at_risk.start, x.max()
        if start < end:
            ax.set_xlim(start, end + (end - start) * 0.03)
        ax.set_xticks(round_times(start, end, 8) if result.whole_curve or len(x) > 8 else np.unique([start, *x]))
        if at_risk:
            _numbers_at_risk(ax, result.at_risk)
    return ax


def _visible_steps(times: Floats) -> Ints:
    """All steps, or for a very long curve the last in each sliver of time that no printer resolves."""
    if len(times) <= MOST_STEPS:
        return np.arange(len(times))
    return np.unique(np.searchsorted(times, np.linspace(times[0], times[-1], MOST_STEPS), "right") - 1)


def _numbers_at_risk(ax: Axes, at_risk: AtRisk) -> None:
    """A second axis below the first, with the same ticks."""
    row = ax.secondary_xaxis("bottom")
    row.spines["bottom"].set(position=("outward", 52), visible=False)
    row.tick_params(length=0, labelsize="small")
    row.set_ticks(ax.get_xticks())
    row.xaxis.set_major_formatter(lambda time, _: f"{at_risk(np.array([time]))[0]:,.0f}")
    ax.annotate(
        "Number at risk",
        (0, 0),
        (-12, -49),
        "axes fraction",
        "offset points",
        fontsize="small",
        fontweight="bold",
    )
