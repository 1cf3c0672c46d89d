"""Draw a causal graph, with each factor's share of the cases."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, Any

import numpy as np

from pyaf.errors import OptionError
from pyaf.inference.results import ComparisonData, ResultData
from pyaf.report.fonts import with_fonts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Links = Mapping[str, Sequence[str]]  # each node's causes
_FILL, _LINE = "#dbe9f6", "#555555"


def draw_graph(comparison: ComparisonData[Any], ax: Axes, time: float | None) -> Axes:
    """Causes stand to the left of their effects. Columns that no factor moves are only named, under the drawing."""
    first: ResultData = next(iter(comparison.results.values()))
    graph = first.facts.graph
    if graph is None:
        raise OptionError("This result has no causal graph. Estimate it with graph= or mediators=.")
    row, when = _row_at(first, time)
    shown = set(graph.changed)
    for name in TopologicalSorter(graph.causes).static_order():
        if shown.intersection(graph.causes.get(name, ())):
            shown.add(name)
    links = {name: [cause for cause in graph.causes.get(name, ()) if cause in shown] for name in graph.changed}
    links |= {
        name: [cause for cause in causes if cause in shown] for name, causes in graph.causes.items() if name in shown
    }
    places, boxes = _places(links), {}
    for name, place in places.items():
        label = _label_of(name, comparison.results, name == graph.outcome, graph.changed)
        text = name if label is None else f"{name}\n{_share(label, name, comparison.results[label], row)}"
        style = {"boxstyle": "round,pad=0.5", "facecolor": "white" if label is None else _FILL, "edgecolor": _LINE}
        boxes[name] = ax.text(*place, text, ha="center", va="center", bbox=style, zorder=3, parse_math=False)
    for name, causes in links.items():
        for cause in causes:
            ends = {"patchA": boxes[cause].get_bbox_patch(), "patchB": boxes[name].get_bbox_patch()}
            arrow = {"arrowstyle": "-|>", "color": _LINE, **ends}
            ax.annotate("", places[name], places[cause], arrowprops=arrow, zorder=4)
    others = dict.fromkeys(cause for causes in graph.causes.values() for cause in causes if cause not in shown)
    caption = f"Brackets hold {100 * first.level:g}% intervals."
    if others:
        caption += f" Also in the models: {', '.join(others)}."
    ax.text(0.5, 0, caption, transform=ax.transAxes, ha="center", size="small", wrap=True, parse_math=False)
    ax.set_title(comparison.title + when, parse_math=False)
    ax.set(xlim=(-0.5, max(x for x, _ in places.values()) + 0.5), ylim=(-0.15, 1.05))
    ax.set_axis_off()
    return with_fonts(ax)


def _row_at(result: ResultData, time: float | None) -> tuple[int, str]:
    if result.times is None:
        if time is not None:
            raise OptionError("This result has no times. Leave time out.")
        return 0, ""
    if time is not None and time not in result.times:
        raise OptionError(f"There is no estimate at time {time:g}. Choose one of the result's times.")
    row = int(result.times.argmax() if time is None else np.flatnonzero(result.times == time)[0])
    return row, f", by time {result.times[row]:g}"


def _places(links: Links) -> dict[str, tuple[int, float]]:
    """A node's column is the length of the longest path that leads to it."""
    depth: dict[str, int] = {}
    for name in TopologicalSorter(links).static_order():
        depth[name] = max((depth[cause] + 1 for cause in links[name]), default=0)
    places: dict[str, tuple[int, float]] = {}
    last = max(depth.values())
    for column in range(last + 1):
        names = [name for name in links if depth[name] == column]
        slots = len(names) + (len(names) % 2 if 0 < column < last else 0)  # arrows pass the inner columns in the middle
        heights = 1 - (np.arange(slots) + 0.5) / slots
        heights = heights[: len(names)] if column % 2 else heights[-len(names) :]
        places |= {name: (column, float(height)) for name, height in zip(names, heights, strict=True)}
    return places


def _label_of(name: str, results: Mapping[str, Any], is_outcome: bool, changed: Sequence[str]) -> str | None:
    """The result that a node shows, if any."""
    if is_outcome:
        wanted = ["(joint)", "total"]
    else:
        wanted = (
            [f"through {name}", "direct"] if "indirect" in results and len(changed) == 1 else [f"through {name}", name]
        )
    return next((label for label in wanted if label in results), None)


def _share(label: str, name: str, result: ResultData, row: int) -> str:
    estimate, lower, upper = (100 * values[row] for values in (result.estimate, result.lower, result.upper))
    kind = "" if label in (name, f"through {name}") else f"{label.strip('()')} "
    return f"{kind}{estimate:.1f}%\n({lower:.1f} to {upper:.1f})"
