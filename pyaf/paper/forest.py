"""The forest plot: counts at the left, then ratios on a log axis and fractions on a linear one, each with its numbers.

The figure is laid out in inches from the widths of its texts, so that it reads alike with five rows and with sixty.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from pyaf.errors import check_choice
from pyaf.numerics.arrays import Floats
from pyaf.paper.captions import Estimate, estimate_heading, interval_heading, ratio_heading
from pyaf.paper.layout import estimand_named, estimate_text, estimates_in, ratio_text
from pyaf.paper.outline import Entry, Figures, outline
from pyaf.paper.records import ALL, Fitted
from pyaf.paper.sheet import one_line
from pyaf.paper.style import DASH, MINUS, Style, number
from pyaf.report.fonts import with_fonts

SIZE = 8.5  # of the type, in points; the rest are inches
ROW, GAP, INDENT, AXIS, BELOW_PANEL = 0.2, 0.16, 0.14, 1.7, 0.42
_LONGEST_LABEL = 60
_INK, _BAND = "#1b1f24", "#f1f3f5"


@dataclass(frozen=True)
class _Axis:
    """A column of points: the names of an estimate and its limits, their factor, and the value of no effect."""

    names: tuple[str, str, str]
    factor: float
    neutral: float
    is_log: bool


@dataclass(frozen=True)
class _Numbers:
    heading: str
    shown: Callable[[Figures], str]


def resolution(figure: Figure) -> float:
    """Dots per inch: 300, unless the picture would then be too large to make."""
    return min(300, 30_000 / figure.get_figheight())


def forest_plot(
    rows: pd.DataFrame,
    fitted: Sequence[Fitted],
    style: Style,
    analysis: str | None,
    model: str | None,
    name: str | None,
) -> Figure:
    rows = _chosen(rows, "analysis", analysis, 0)
    fitted = [one for one in fitted if one.analysis == rows["analysis"].iloc[0]]
    has_models = rows["model"].nunique() > 1
    if name is not None:
        rows = _chosen(rows, "estimand", name, 0)
    panels, bottom = [], 0.0
    for outcome, own in rows.groupby("outcome", sort=False):
        if model is not None and model not in set(own["model"]) and model in set(rows["model"]):
            continue
        own = _chosen(_chosen(own, "model", model, -1), "estimand", None, 0)
        estimate = estimates_in(own)[-1]
        own = own if estimate[1] is None else own[own["time"] == estimate[1]]
        records = [one for one in fitted if one.outcome == outcome and one.model == own["model"].iloc[0]]
        panels.append(_Panel.of(own, records, estimate, style, has_models))
    figure = Figure(dpi=100)
    texts = [panel.write(figure) for panel in panels]
    with_fonts(figure)
    widths = [max(_width(text, figure) for own in texts for text in own[j]) for j in range(len(texts[0]))]
    widths = [AXIS if j in (3, 5) and width else width for j, width in enumerate(widths)]
    edges = np.cumsum([0.1, *(width + GAP if width else 0 for width in widths)])
    height = sum((len(panel.entries) + 1) * ROW + BELOW_PANEL for panel in panels) + 0.1
    figure.set_size_inches(edges[-1], height)
    limits = [_limits([panel for panel in panels if panel.axes[k]], k) for k in (0, 1)]
    for panel, own in zip(panels, texts, strict=True):
        panel.place(figure, own, edges, height - bottom - 0.1, limits)
        bottom += (len(panel.entries) + 1) * ROW + BELOW_PANEL
    return figure


def _chosen(rows: pd.DataFrame, column: str, value: str | None, default: int) -> pd.DataFrame:
    choices = list(dict.fromkeys(rows[column]))
    if value is not None:
        check_choice(column, value, choices)
    return rows[rows[column] == (choices[default] if value is None else value)]


def _width(text: Text, figure: Figure) -> float:
    """With its indent, which `write` has put in its position."""
    return float(text.get_window_extent().width / figure.dpi + text.get_position()[0]) if text.get_text() else 0.0


@dataclass(frozen=True)
class _Panel:
    """One outcome. Its columns are the labels, N, the cases, and an axis and the numbers for ratios and estimates."""

    entries: Sequence[Entry]
    figures: Sequence[Figures | None]
    columns: Mapping[int, _Numbers]
    axes: tuple[_Axis | None, _Axis]

    @classmethod
    def of(
        cls, rows: pd.DataFrame, fitted: Sequence[Fitted], estimate: Estimate, style: Style, names_model: bool
    ) -> _Panel:
        title, *entries = outline(rows, fitted, style)
        title = replace(title, label=f"{title.label} ({fitted[0].model})") if names_model else title
        found = {(row["group"], row["exposure"], row["level"]): row for row in rows.to_dict("records")}
        figures = [None, *(found.get((one.group, one.exposure, one.level)) for one in entries)]
        estimand, limits = estimand_named(estimate[0], fitted), interval_heading(fitted)
        is_percent, neutral = (True, 0.0) if estimand is None else (estimand.percent, estimand.neutral)

        def estimate_or_dash(row: Figures) -> str:
            return estimate_text(style, estimand, row) or (DASH if row["level"] == ALL else "")

        columns = {
            1: _Numbers("N", lambda row: number(row["n"], 0)),
            2: _Numbers("Cases", lambda row: number(row["cases"], 0)),
            6: _Numbers(
                f"{estimate_heading(estimate, style)}{', %' if is_percent else ''}\n{limits}", estimate_or_dash
            ),
        }
        ratios = None
        if rows["ratio"].notna().any():
            columns[4] = _Numbers(f"{ratio_heading(fitted)} {limits}", partial(ratio_text, style))
            ratios = _Axis(("ratio", "ratio_lower", "ratio_upper"), 1, 1, is_log=True)
        fractions = _Axis(("estimate", "lower", "upper"), 100 if is_percent else 1, neutral, is_log=neutral == 1)
        return cls([title, *entries], figures, columns, (ratios, fractions))

    def write(self, figure: Figure) -> list[list[Text]]:
        """The texts of each column, in their rows but not yet in their places."""

        def text(words: str, x: float, row: float, **look: object) -> Text:
            where = {"transform": figure.dpi_scale_trans, "va": "center_baseline" if row else "bottom"}
            return figure.text(x, row, words, size=SIZE, color=_INK, parse_math=False, **where, **look)  # type: ignore[arg-type]

        texts: list[list[Text]] = [[] for _ in range(7)]
        for row, (entry, figures) in enumerate(zip(self.entries, self.figures, strict=True)):
            label = one_line(entry.label)
            label = label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}\N{HORIZONTAL ELLIPSIS}"
            texts[0].append(text(label, INDENT * entry.indent, row, weight="bold" if entry.is_bold else "normal"))
            for j, column in self.columns.items() if figures is not None else ():
                texts[j].append(text(column.shown(figures), 0, row, ha="right"))  # type: ignore[arg-type]
        for j in range(1, 7):
            heading = self.columns[j].heading if j in self.columns else ""
            has_axis = j in (3, 5) and self.axes[j == 5] is not None
            texts[j].append(text(" " if has_axis else heading, 0, 0, ha="right", weight="bold"))
        return texts

    def place(
        self, figure: Figure, texts: list[list[Text]], edges: Floats, top: float, limits: Sequence[tuple[float, float]]
    ) -> None:
        first, (width, height) = top - 2 * ROW, figure.get_size_inches()  # the upper edge of the first row
        for j, column in enumerate(texts):
            for text in column:
                indent, row = text.get_position()
                x = edges[0] + indent if j == 0 else edges[j + 1] - GAP
                text.set_position((x, first - (row - 0.5) * ROW if row else first + 0.04))
        count = len(self.entries) - 1
        inches: dict[str, Any] = {"transform": figure.dpi_scale_trans}
        figure.add_artist(Line2D([edges[0], edges[-1] - GAP], [first, first], color=_INK, lw=0.8, **inches))
        blocks = np.cumsum([entry.names_exposure or entry.is_bold for entry in self.entries[1:]])
        for row in np.flatnonzero(blocks % 2 == 0).tolist():
            corner = edges[0], first - (row + 1) * ROW
            figure.add_artist(
                Rectangle(corner, edges[-1] - GAP - edges[0], ROW, color=_BAND, lw=0, zorder=-1, **inches)
            )
        for axis, j, span in zip(self.axes, (3, 5), limits, strict=True):
            if axis is not None:
                box = edges[j] / width, (first - count * ROW) / height, AXIS / width, count * ROW / height
                self._draw(figure.add_axes(box), axis, span)

    def points(self, axis: _Axis) -> Floats:
        """Each row's estimate and limits."""
        values = [[np.nan if row is None else row[name] for name in axis.names] for row in self.figures[1:]]
        return axis.factor * np.array(values, float)

    def _draw(self, ax: Axes, axis: _Axis, span: tuple[float, float]) -> None:
        """A limit beyond the axis is an arrow, and a total is a diamond."""
        ax.set(xscale="log" if axis.is_log else "linear", xlim=span, ylim=(len(self.entries) - 1.5, -0.5), yticks=[])
        ax.patch.set_visible(False)
        ax.spines[["left", "right", "top"]].set_visible(False)
        ax.axvline(axis.neutral, color="#6e7781", lw=0.8)
        ax.xaxis.set_major_locator(
            FixedLocator(_log_ticks(*span)) if axis.is_log else MaxNLocator(4, steps=[1, 2, 5, 10])
        )
        ax.xaxis.set_minor_locator(NullLocator())
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", MINUS)))
        ax.tick_params(labelsize=SIZE - 0.5, length=3)
        for row, (value, lower, upper) in enumerate(self.points(axis)):
            entry, figures = self.entries[row + 1], self.figures[row + 1]
            if np.isnan(value) or figures is None:
                continue
            ax.plot(np.clip([lower, upper], *span), [row, row], color=_INK, lw=1)
            for is_beyond, end, marker in ((lower < span[0], span[0], "<"), (upper > span[1], span[1], ">")):
                if is_beyond:
                    ax.plot(end, row, marker, color=_INK, ms=4, clip_on=False)
            marker = "D" if entry.level == ALL and axis.names[0] == "estimate" else "s"
            ax.plot(value, row, marker, color=_INK, ms=4.5, mfc="white" if figures["reference"] else _INK)


def _limits(panels: Sequence[_Panel], k: int) -> tuple[float, float]:
    """One range for all panels. A few very wide intervals do not squeeze the others."""
    axes = [panel.axes[k] for panel in panels]
    if not axes or axes[0] is None:
        return 0.0, 1.0
    values = np.vstack([panel.points(axis) for panel, axis in zip(panels, axes, strict=True) if axis is not None])
    neutral = axes[0].neutral
    with np.errstate(all="ignore"):
        values, neutral = (np.log(values), 0.0) if axes[0].is_log else (values, neutral)
    points, ends = np.append(values[np.isfinite(values[:, 0]), 0], neutral), values[np.isfinite(values)]
    lengths = values[:, 2] - values[:, 1]
    reach = max(np.ptp(points) / 2, 2 * np.median(lengths[np.isfinite(lengths)]) if np.isfinite(lengths).any() else 0)
    low = max(ends.min(initial=neutral), points.min() - reach)
    high = min(ends.max(initial=neutral), points.max() + reach)
    margin = 0.06 * (high - low) or 0.5
    low, high = low - margin, high + margin
    return (float(np.exp(low)), float(np.exp(high))) if axes[0].is_log else (float(low), float(high))


def _log_ticks(low: float, high: float) -> list[float]:
    """The most round values, among them 1, that stay clear of each other."""
    powers = 10.0 ** np.arange(-12, 13)
    fine = [0.9, 0.95, 1, 1.05, 1.1, 1.15], [0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.3], [0.4, 0.6, 0.8, 1, 1.25, 1.5, 2]
    ladders: list[Any] = [
        *fine,
        np.outer(powers, [1, 1.5, 2, 3, 5, 7]),
        np.outer(powers, [1, 2, 5]),
        powers,
        powers[::2],
        powers[::4],
    ]
    best = [1.0]
    for ladder in ladders:
        ticks = [float(tick) for tick in np.ravel(ladder) if low <= tick <= high]
        if len(ticks) > len(best) and np.diff(np.log(ticks)).min() > 0.15 * np.log(high / low):
            best = ticks
    return best
