"""Plots of simulation studies."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pyaf.report.fonts import with_fonts
from pyaf.report.plot import plain
from pyaf.simulation.comparison import Comparison

_COLOURS = ("#0072B2", "#56B4E9", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000")
_GUIDE: dict[str, Any] = {"color": "0.6", "linewidth": 0.7, "zorder": 0}
_VERDICTS: dict[str, dict[str, Any]] = {
    "agrees": {"marker": "o", "markersize": 3, "color": _COLOURS[0], "alpha": 0.5, "label": "within tolerance"},
    "differs": {"marker": "D", "markersize": 5, "color": _COLOURS[2], "label": "outside it"},
    "misprint": {"marker": "x", "markersize": 6, "color": "black", "label": "misprint"},
}


def _grid(rows: int, columns: int, width: float, height: float, **shared: Any) -> tuple[Figure, Any]:
    figure, axes = pyplot.subplots(
        rows, columns, figsize=(width * columns, height * rows + 0.5), squeeze=False, layout="constrained", **shared
    )
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _positions(x: pd.Series, group: pd.Series) -> tuple[np.ndarray, list[str]]:
    """One slot for each x, a last one for rows without it, and the groups side by side within a slot."""
    slot, values = pd.factorize(x, sort=True, use_na_sentinel=False)
    member, members = pd.factorize(group)
    ticks = ["all" if pd.isna(value) else f"{value:g}" for value in values]
    return slot + 0.7 * (member - (len(members) - 1) / 2) / len(members), ticks


def plot_performance(frame: pd.DataFrame, level: float) -> Figure:
    figure, ((left, right),) = _grid(1, 2, 4.5, 3.3)
    timed = "time" in frame
    x = frame["time"] if timed else frame.groupby("estimator").cumcount() + 1
    position, ticks = _positions(x, frame["estimator"])
    for ax, name, ideal in ((left, "bias", 0), (right, "coverage", level)):
        bars = []
        for k, (_, rows) in enumerate(frame.groupby("estimator", sort=False)):
            colour = _COLOURS[2 * k % len(_COLOURS)]
            bars.append(ax.errorbar(position[rows.index], rows[name], 2 * rows[f"{name}_error"], fmt="o", color=colour))
        ax.axhline(ideal, **_GUIDE)
        ax.set_xticks(range(len(ticks)), ticks)
        ax.set(xlabel="Time" if timed else "Estimate", ylabel=name.title(), xlim=(-0.5, len(ticks) - 0.5))
    names = [plain(name, 30) for name in frame["estimator"].unique()]
    figure.legend(bars, names, loc="outside lower center", ncols=4, frameon=False)
    return with_fonts(figure)


def plot_tables(
    comparisons: Sequence[Comparison], statistics: Mapping[str, tuple[str, float]], x: str, colour: str, panel: str
) -> Figure:
    """A row of plots for each table, with a plot for each statistic and value of the column `panel`.

    `statistics` maps a column to its name and its ideal value.
    """
    every = pd.concat([comparison.published for comparison in comparisons])
    colours = {name: _COLOURS[k % len(_COLOURS)] for k, name in enumerate(every[colour].unique())}
    panels = [(statistic, value) for statistic in statistics for value in every[panel].unique()]
    figure, axes = _grid(len(comparisons), len(panels), 3.1, 2.5)
    for comparison, row in zip(comparisons, axes, strict=True):
        misprinted = comparison.verdicts() == "misprint"
        for ax, (statistic, value) in zip(row, panels, strict=True):
            published = comparison.published[comparison.published[panel] == value]
            position, ticks = _positions(published[x], published[colour])
            tint, bad = published[colour].map(colours).to_numpy(), misprinted.loc[published.index, statistic].to_numpy()
            theirs, ours = published[statistic].to_numpy(), comparison.ours.loc[published.index, statistic]
            reach = comparison.tolerance.loc[published.index, statistic].to_numpy()
            low, high = (theirs - reach)[~bad], (theirs + reach)[~bad]
            ax.vlines(position[~bad], low, high, color=list(tint[~bad]), linewidth=4, alpha=0.25)
            ax.scatter(position[~bad], theirs[~bad], 30, facecolors="white", edgecolors=list(tint[~bad]), zorder=2)
            ax.scatter(position[bad], theirs[bad], 30, color=list(tint[bad]), marker="x")
            ax.scatter(position, ours, 14, color=list(tint), zorder=3)
            name, ideal = statistics[statistic]
            ax.axhline(ideal, **_GUIDE)
            ax.set_xticks(range(len(ticks)), ticks)
            ax.tick_params(labelsize="small")
            ax.set_title(f"{name}, {panel} = {value:,}", fontsize="medium")
        row[0].set_ylabel(plain(f"Table {comparison.table}. {comparison.title}", 30), fontsize="small")
    for ax in axes[-1]:
        ax.set_xlabel(x.title())
    keys = [{"color": tint, "marker": "s", "label": name} for name, tint in colours.items()]
    keys += [{"marker": "o", "markersize": 4, "label": "pyaf"}, {"marker": "o", "mfc": "white", "label": "published"}]
    keys += [{"linestyle": "-", "linewidth": 4, "alpha": 0.25, "label": "tolerance"}]
    keys += [{"marker": "x", "label": "misprint"}]
    handles = [Line2D([], [], **{"linestyle": "none", "color": "black", **key}) for key in keys]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    return figure


def plot_agreement(comparisons: Sequence[Comparison], names: Mapping[str, str]) -> Figure:
    """Ours against the published, for tables of any layout. `names` maps the statistics to draw to their titles."""
    cells = pd.concat([comparison.cells() for comparison in comparisons])
    shown = [statistic for statistic in names if (cells["statistic"] == statistic).any()]
    columns = len(shown) if len(shown) <= 4 else 3
    figure, axes = _grid(math.ceil(len(shown) / columns), columns, 3.7 if columns > 1 else 5, 3.4)
    for ax, statistic in zip(axes.flat, shown, strict=False):
        for verdict, style in _VERDICTS.items():
            rows = cells[(cells["statistic"] == statistic) & (cells["verdict"] == verdict)]
            ax.plot(rows["published"], rows["ours"], linestyle="none", **style)
        ax.axline((np.mean(ax.get_xlim()),) * 2, slope=1, **_GUIDE)
        ax.set(xlabel="Published", ylabel="pyaf")
        ax.locator_params(nbins=5)
        ax.set_title(names[statistic], fontsize="medium")
    for ax in axes.flat[len(shown) :]:
        ax.set_visible(False)
    figure.legend(handles=axes[0, 0].get_legend_handles_labels()[0], loc="outside lower center", ncols=3, frameon=False)
    return figure
