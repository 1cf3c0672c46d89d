"""Plots of results."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from pyaf.data.at_risk import AtRisk, round_times
from pyaf.data.columns import label
from pyaf.errors import OptionError
from pyaf.inference.results import ComparisonData, ResultData
from pyaf.numerics.arrays import Floats, Ints
from pyaf.report.fonts import with_fonts
from pyaf.report.summary import figure

MOST_STEPS = 20_000
FIGURE: dict[str, Any] = {"figsize": (6.5, 4.3), "layout": "constrained"}


def new_axes(ax: Axes | None) -> Axes:
    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise OptionError(f"plot() draws on matplotlib axes, not on a {type(ax).__name__}. For a file, use save().")
    from matplotlib import pyplot

    return pyplot.subplots(**FIGURE)[1]


def plain(text: str, width: int = 70) -> str:
    """The user's text, wrapped, and not read as mathematics."""
    return textwrap.fill(text, width).replace("$", r"\$")


@dataclass(frozen=True)
class Words:
    """What a plot shows for the names of columns, groups and factors, and the unit of its times."""

    labels: Mapping[str, str] = field(default_factory=dict)
    time_unit: str | None = None

    @classmethod
    def of(cls, labels: Any, time_unit: Any) -> Words:
        labels = {} if labels is None else labels
        if not isinstance(labels, Mapping) or not all(isinstance(text, str) for text in labels.values()):
            raise OptionError("labels must map names to the texts that are shown, as in {'bmi': 'Body mass index'}.")
        if not isinstance(time_unit, str | None):
            raise OptionError(f"time_unit must be a word such as 'years', not {time_unit!r}.")
        return cls({label(name): text for name, text in labels.items()}, time_unit)

    def within(self, text: str) -> str:
        """With labels for the names in a phrase. A number there is a value, and stays."""
        names = sorted(
            (name for name in self.labels if name and not re.match(r"[-\d.]+$", name)), key=len, reverse=True
        )
        pattern = rf"(?<![\w.])({'|'.join(map(re.escape, names))})(?![\w.])"
        return re.sub(pattern, lambda found: self.labels[found[0]], text) if names else text

    def of_result(self, result: ResultData) -> ResultData:
        details = {name: self.within(text) for name, text in result.details.items()}
        return replace(result, scenario=self.within(result.scenario), details=details)

    @property
    def time(self) -> str:
        return "Time" if self.time_unit is None else plain(f"Time ({self.time_unit})")

    def duration(self, time: float) -> str:
        return f"time {time:g}" if self.time_unit is None else f"{time:g} {self.time_unit}"


def plot_result(
    result: ResultData, ax: Axes | None, band: bool, at_risk: bool, line: dict[str, Any], words: Words
) -> Axes:
    """Steps with a band for a whole curve; otherwise points with bars. A second call adds to the same axes."""
    for name in (name for name in line if not hasattr(Line2D, f"set_{name}")):
        raise OptionError(
            f"plot() has no option {name!r}. It takes a line's properties, such as color, linestyle and label. Set "
            "the rest on the axes that it returns, as in ax.set_xlabel('Years')."
        )
    ax, result = new_axes(ax), words.of_result(result)
    fresh = not ax.has_data()
    line = {"label": plain(result.scenario), **line}
    x = np.arange(len(result.estimate), dtype=float) if result.times is None else result.times
    if result.whole_curve:
        rows = _visible_steps(x)
        style = {"drawstyle": "default" if result.smooth else "steps-post", **line}
        (drawn,) = ax.plot(x[rows], result.estimate[rows], **style)
        if band:
            step = None if result.smooth else "post"
            lower, upper = _drawable(result)
            _draw_band(ax, x[rows], lower[rows], upper[rows], step=step, color=drawn.get_color())
    else:
        (drawn,) = ax.plot(x, result.estimate, **{"marker": "o", "linestyle": "none", **line})
        if band:
            ax.vlines(x, *_drawable(result), color=drawn.get_color())
    if not fresh:
        ax.set_title("", loc="left")
        ax.legend(frameon=False)
        return with_fonts(ax)
    _style(ax, result, band, f"Scenario: {result.scenario}")
    if result.times is None:
        ax.set_xticks([])
        ax.annotate(figure(result, 0), (0, result.estimate[0]), (8, 0), textcoords="offset points", va="center")
        return with_fonts(ax)
    ax.set_xlabel(words.time)
    if result.at_risk is not None:
        start, end = result.at_risk.start, x.max()
        if start < end:
            ax.set_xlim(start, end + (end - start) * (0.03 if result.whole_curve else 0.08))
        ax.set_xticks(round_times(start, end, 8) if result.whole_curve or len(x) > 8 else np.unique([start, *x]))
        if at_risk:
            _numbers_at_risk(ax, result.at_risk)
    return with_fonts(ax)


def _drawable(result: ResultData) -> tuple[Floats, Floats]:
    """The limits. An interval that runs through infinity cannot be drawn, and gets no bar."""
    broken = result.lower > result.upper
    return np.where(broken, np.nan, result.lower), np.where(broken, np.nan, result.upper)


def _draw_band(ax: Axes, x: Floats, lower: Floats, upper: Floats, **shade: Any) -> None:
    """At the first few events the limits can be wild. They may leave the plot, or they would flatten all the rest."""
    known = np.isfinite(lower + upper)
    limits, before = np.stack([lower[known], upper[known]]), ax.dataLim.frozen()
    ax.fill_between(x, lower, upper, alpha=0.2, linewidth=0, **shade)
    if known.sum() >= 20:
        settled = np.append(limits[:, known.sum() // 10 :], 0)
        room = np.ptp(settled) / 2
        shown = np.clip([limits.min(), limits.max()], settled.min() - room, settled.max() + room)
        ax.dataLim.set(before)
        ax.update_datalim([(x[0], value) for value in shown])


def _label(axis: Axis, result: ResultData, band: bool) -> None:
    if result.measure.percent:
        axis.set_major_formatter(lambda value, _: f"{100 * round(value, 12) + 0:g}%".replace("-", "\N{MINUS SIGN}"))
    kind = "simultaneous band" if result.facts.band or "Band" in result.details else "CI"
    axis.set_label_text(result.measure.name + (f" ({100 * result.level:g}% {kind})" if band else ""))


def plot_comparison(comparison: ComparisonData[Any], ax: Axes | None, band: bool, words: Words) -> Axes:
    labelled = {name: words.of_result(result) for name, result in comparison.results.items()}
    comparison = replace(comparison, title=words.within(comparison.title), results=labelled)
    ax, results = new_axes(ax), list(labelled.values())
    labels, first = [plain(words.labels.get(name, name), 30) for name in labelled], results[0]
    if comparison.positions is not None:
        return _plot_sizes(comparison, np.array(comparison.positions), ax, band, words)
    if len({result.times is None for result in results}) > 1:
        raise OptionError("Results with and without times cannot share a plot. Plot them one by one.")
    if all(len(result.estimate) == 1 for result in results):
        rows = np.arange(len(results))
        ax.plot([result.estimate[0] for result in results], rows, "o")
        if band:
            ax.hlines(rows, *np.array([_drawable(result) for result in results])[:, :, 0].T)
        ax.set_yticks(rows, labels)
        ax.set_ylim(len(rows) - 0.5, -0.5)
        ax.axvline(first.measure.neutral, color="0.6", linewidth=0.7, zorder=0)
        ax.spines[["top", "right"]].set_visible(False)
        _label(ax.xaxis, first, band)
        when = "" if first.times is None else f", {words.duration(first.times[0])}"
        ax.set_title(_title(comparison, when), loc="left", fontsize="medium")
        return with_fonts(ax)
    drawn = []
    for k, result in enumerate(results):
        # Points at the same time stand a few printer's points apart, so that their bars can be told apart.
        aside = ScaledTranslation(
            0 if result.whole_curve else (k - (len(results) - 1) / 2) / 14, 0, ax.figure.dpi_scale_trans
        )
        lines, bars = len(ax.lines), len(ax.collections)
        plot_result(result, ax, band, comparison.key != "group", {"label": "result"}, Words(time_unit=words.time_unit))
        drawn.append((ax.lines[lines], [ax.lines[lines], *ax.collections[bars:]], aside))
    ax.autoscale_view()
    for _, artists, aside in drawn:
        for artist in artists:
            artist.set_transform(ax.transData + aside)
        for shade in artists[1:] if first.whole_curve else ():
            shade.set_alpha(0.4 / max(len(results), 2))  # together the bands are no darker than two
    ax.legend(
        [line for line, *_ in drawn],
        labels,
        frameon=False,
        title=comparison.key.title(),
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    ax.set_title(_title(comparison), loc="left", fontsize="medium")
    return with_fonts(ax)


def _title(comparison: ComparisonData[Any], when: str = "") -> str:
    """With the scenario, if all results have the same."""
    scenario, *others = {result.scenario for result in comparison.results.values()}
    title = plain(comparison.title + when) + ("" if others else "\n" + plain(f"Scenario: {scenario}"))
    return title + _scope(next(iter(comparison.results.values())))


def _scope(result: ResultData) -> str:
    """Further lines of a title, where the estimate is not of everybody from the start."""
    facts = {"Population": result.details.get("Population"), "Counted": result.period}
    return "".join("\n" + plain(f"{name}: {text}") for name, text in facts.items() if text)


def _plot_sizes(comparison: ComparisonData[Any], sizes: Floats, ax: Axes, band: bool, words: Words) -> Axes:
    """One line for each time, against the size of the intervention."""
    results = list(comparison.results.values())
    times = results[0].times
    for k in range(len(results[0].estimate)):
        estimate, lower, upper = np.array([(one.estimate[k], one.lower[k], one.upper[k]) for one in results]).T
        (drawn,) = ax.plot(sizes, estimate, marker=".", label="" if times is None else f"{times[k]:g}")
        if band:
            ax.fill_between(sizes, lower, upper, color=drawn.get_color(), alpha=0.15, linewidth=0)
    if times is not None:
        ax.legend(frameon=False, title=words.time)
    _style(ax, results[0], band, f"From {results[0].scenario} to {results[-1].scenario}")
    ax.set_xlabel("Size of the intervention")
    return with_fonts(ax)


def _style(ax: Axes, result: ResultData, band: bool, title: str) -> None:
    ax.axhline(result.measure.neutral, color="0.6", linewidth=0.7, zorder=0)
    ax.spines[["top", "right"]].set_visible(False)
    _label(ax.yaxis, result, band)
    ax.set_title(plain(title) + _scope(result), loc="left", fontsize="medium")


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
