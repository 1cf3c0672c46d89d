"""A contour plot of an estimate against the strength of an unmeasured confounder."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pyaf.data.at_risk import rows_shown
from pyaf.engine.confounding import Asked
from pyaf.errors import DataError, OptionError, is_number
from pyaf.inference import confounding
from pyaf.inference.results import ResultData
from pyaf.numerics.arrays import Floats
from pyaf.report.confounding import Needed, reopened
from pyaf.report.fonts import with_fonts
from pyaf.report.plot import new_axes, plain

GRID = 200
_NO_EFFECT: dict[str, Any] = {"color": "black", "linewidth": 2, "linestyle": "solid"}
_LIMIT: dict[str, Any] = {"color": "black", "linewidth": 1.2, "linestyle": "dashed"}


def plot_confounding(
    result: ResultData, asked: Asked | None, ax: Axes | None, time: Any, unexposed: Any, up_to: Any
) -> Axes:
    if up_to is not None and not (is_number(up_to) and 1 < up_to < np.inf):
        raise OptionError(f"up_to is the largest risk ratio to draw, a number above 1, not {up_to!r}.")
    if unexposed is not None:
        unexposed = confounding.read_prevalence("unexposed", unexposed)
    source, time = reopened(asked), _time_shown(result, time)
    needed = Needed.of(source, 0.0, times=None if time is None else (time,), simultaneous=None)
    ratio, lower, upper = (float(getattr(needed.factor, name)[0]) for name in ("estimate", "lower", "upper"))
    if not 0 < ratio < np.inf:
        raise DataError("There is no estimate at this time, so there is nothing to draw. Choose another time.")
    e_value = float(confounding.e_value_of(np.array(ratio)))
    strength = np.linspace(1, up_to or max(1.6 * e_value, 3), GRID)

    ax = new_axes(ax)
    if unexposed is None:
        x, y = np.meshgrid(strength, strength)
        factor = confounding.bounding_factor(x, y) ** (1 if ratio >= 1 else -1)
        ax.set_xlabel("Confounder's risk ratio with the exposure")
    else:
        x, y = np.meshgrid(np.linspace(0, 1, GRID), strength)
        factor = confounding.confounder_factor(y, x, unexposed)
        ax.set_xlabel(f"Confounder's prevalence in the exposed ({unexposed:g} in the unexposed)")
    ax.set_ylabel("Confounder's risk ratio with the outcome")

    observed, excess, unexposed_part = needed.parts[0]
    corrected = (excess - (factor.ravel() - 1) * unexposed_part) * (source.options.share or 1)
    measure = replace(source.asked.measure, size=result.measure.size)
    values = measure(np.column_stack([np.full(corrected.size, observed), corrected]))[0].reshape(factor.shape)
    _draw_values(ax, x, y, values, result)

    keys = []
    marks = [(ratio, _NO_EFFECT, "No effect")]
    if not lower <= 1 <= upper:
        marks.append((lower if ratio > 1 else upper, _LIMIT, f"The {100 * result.level:g}% interval reaches no effect"))
    for level, style, label in marks:
        if factor.min() < level < factor.max():
            ax.contour(x, y, factor, [level], **{f"{name}s": value for name, value in style.items()})
            keys.append(Line2D([], [], label=label, **style))
    if unexposed is None and e_value <= strength[-1]:
        keys += ax.plot(e_value, e_value, "o", color="black", label=f"E-value {e_value:.2f}")
    if keys:
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "ncols": len(keys)}
        ax.legend(handles=keys, fontsize="small", frameon=False, **below)
    when = "" if time is None else f" by time {time:.8g}"
    how = "at the bound of confounding" if unexposed is None else "after confounding"
    name = "Risk difference" if measure.inverted else measure.name
    ax.set_title(plain(f"{name}{when} {how}, with {result.scenario}"), fontsize="medium")
    return with_fonts(ax)


def _time_shown(result: ResultData, time: Any) -> float | None:
    """By default the last time of the summary that the data support well."""
    if time is not None:
        if result.times is None:
            raise OptionError("This result has no times. Leave time out.")
        if not is_number(time) or not np.isfinite(time):
            raise OptionError(f"time must be one number, not {time!r}.")
        return float(time)
    rows, times = rows_shown(result)
    if times is None:
        return None
    known = np.isfinite(result.estimate[rows])
    if result.whole_curve and result.at_risk is not None:
        at_risk = result.at_risk(times)
        known &= at_risk >= at_risk.max() / 10
    return float(times[known].max() if known.any() else times[-1])


def _draw_values(ax: Axes, x: Floats, y: Floats, values: Floats, result: ResultData) -> None:
    """Thin labelled lines, on bands that are red above no effect and blue below it."""
    measure = result.measure
    is_percent = measure.percent or measure.inverted
    reach = np.nanmax(np.abs(values - measure.neutral))
    shades = {"cmap": "RdBu_r", "vmin": measure.neutral - 2 * reach, "vmax": measure.neutral + 2 * reach}
    bands = ax.contourf(x, y, values, 10, **shades)
    levels = [level for level in bands.levels if not np.isclose(level, measure.neutral, atol=1e-9 * reach)]
    lines = ax.contour(x, y, values, levels, colors="0.35", linewidths=0.6, linestyles="solid")
    ax.clabel(lines, fmt=lambda value: f"{100 * value:.3g}%" if is_percent else f"{value:,.4g}", fontsize="small")
