"""The map of the models: one row for each coefficient, one column for each model."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from pyaf.exposure.averaging.space import ModelSpace
from pyaf.exposure.averaging.submodel import Retained
from pyaf.report.fonts import with_fonts
from pyaf.report.plot import FIGURE, new_axes, plain

_COLOURS = {"Lowers the hazard": "#0072B2", "Not in the model": "#EEEEEE", "Raises the hazard": "#E69F00"}


def plot_models(table: pd.DataFrame, space: ModelSpace, retained: Retained, ax: Axes | None) -> Axes:
    """`table` has a row for each coefficient, with its probability of inclusion."""
    own_figure = ax is None
    ax, rows = new_axes(ax), np.arange(len(table))
    if own_figure:
        ax.figure.set_figheight(max(FIGURE["figsize"][1], 1.3 + 0.2 * len(rows)))  # type: ignore[union-attr]
    edges, bands = np.append(0, np.cumsum(retained.probability)), np.arange(len(rows) + 1) - 0.5
    colours = ListedColormap(list(_COLOURS.values()))
    ax.pcolormesh(edges, bands, np.sign(retained.estimates).T, cmap=colours, vmin=-1, vmax=1)
    ax.hlines(bands, 0, 1, color="white", linewidth=2)
    ax.vlines(edges[1:][retained.probability > 0.005], bands[0], bands[-1], color="white", linewidth=0.6)
    ax.set(xlim=(0, 1), ylim=(bands[-1], bands[0]), xlabel="Cumulative probability of the models, best first")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_yticks(rows, [plain(name, 40) for name in table.index])
    right = ax.secondary_yaxis("right")
    free = space.members.any(axis=0)
    right.set_ticks(rows, np.where(free, [f"{value:.0%}" for value in table["inclusion"]], "forced").tolist())
    right.set_ylabel("Probability of inclusion")
    for axes in (ax, right):
        axes.tick_params(axis="y", length=0)
        axes.spines[:].set_visible(False)
    handles = [Patch(color=colour, label=label) for label, colour in _COLOURS.items()]
    ax.legend(handles=handles, ncols=3, frameon=False, fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1))
    return with_fonts(ax)
