"""A result in words: for the terminal, and as HTML for a notebook."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from pyaf.arrays import Floats, Ints
from pyaf.report.at_risk import round_times

if TYPE_CHECKING:
    from pyaf.report.result import Result

WIDTH = 100


@dataclass(frozen=True, repr=False)
class Summary:
    """A title, labelled facts, a table given by column, and paragraphs."""

    title: str
    facts: dict[str, str]
    table: Mapping[str, Sequence[str]]
    paragraphs: Sequence[str]

    def __repr__(self) -> str:
        indent = max(map(len, self.facts), default=0) + 2
        facts = [
            textwrap.fill(value, WIDTH, initial_indent=f"{name}:".ljust(indent), subsequent_indent=" " * indent)
            for name, value in self.facts.items()
        ]
        columns = [[name, *cells] for name, cells in self.table.items()]
        aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        table = "\n".join("  ".join(row) for row in zip(*aligned, strict=True))
        paragraphs = [textwrap.fill(paragraph, WIDTH) for paragraph in self.paragraphs]
        return "\n\n".join(filter(None, [self.title, "\n".join(facts), table, *paragraphs]))

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            style = "text-align:right;padding:2px 10px"
            return "<tr>" + "".join(f'<{tag} style="{style}">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"

        facts = "<br>".join(f"<b>{escape(name)}:</b> {escape(value)}" for name, value in self.facts.items())
        body = "".join(row("td", cells) for cells in zip(*self.table.values(), strict=True))
        # The classes stop a notebook from reading the user's dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(self.title)}</h4><p>{facts}</p>'
            f"<table><thead>{row('th', list(self.table))}</thead><tbody>{body}</tbody></table>"
            + "".join(f"<p>{escape(paragraph)}</p>" for paragraph in self.paragraphs)
            + "</div>"
        )


def decimals(values: Floats) -> list[str]:
    """Four decimals, or more where the numbers are small."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    places = 4 if largest == 0 else int(np.clip(2 - np.floor(np.log10(largest)), 4, 10))
    return [f"{value:.{places}f}" if np.isfinite(value) else "-" for value in values]


def summarise(result: Result) -> Summary:
    rows, times = _rows_shown(result)
    facts = {
        "Estimand": result.measure.definition,
        "Scenario": result.scenario,
        "Model": result.formula,
        "Method": result.method,
        "Variance": result.variance,
        "Interval": f"{100 * result.level:g}%, {result.interval}",
        **result.details,
        "Subjects": None if result.subjects is None else f"{result.subjects:,}",
        "Events": None if result.events is None else f"{result.events:,}",
        "Rows dropped": None if result.formula is None else str(result.dropped),
    }
    frame = result.to_frame().iloc[rows].drop(columns="time", errors="ignore")
    table: dict[str, Sequence[str]] = {} if times is None else {"time": [f"{time:.8g}" for time in times]}
    for name, column in frame.items():
        if name in ("estimate", "se") or column.notna().any():
            table[name.replace("_", " ")] = decimals(column.to_numpy())
    known = np.isfinite(result.estimate[rows])
    if times is not None and result.at_risk is not None:
        at_risk = result.at_risk(times)
        table["at risk"] = [f"{count:,.0f}" for count in at_risk]
        if result.whole_curve:  # speak of a time that the data support well
            known &= at_risk >= at_risk.max() / 10
    paragraphs = []
    if known.any():
        k = np.flatnonzero(known)[-1 if times is None else times[known].argmax()]
        paragraphs.append(sentence(result, rows[k], None if times is None else times[k]))
    if len(rows) < len(result.estimate):
        paragraphs.append(f"The whole curve has {len(result.estimate):,} times: use to_frame(), or --format csv.")
    paragraphs += [f"Note: {note}" for note in result.notes]
    return Summary(result.measure.name, {k: v for k, v in facts.items() if v is not None}, table, paragraphs)


def _rows_shown(result: Result) -> tuple[Ints, Floats | None]:
    """Every row, or a long curve read at a few round times."""
    if result.times is None or not result.whole_curve or len(result.times) <= 12:
        return np.arange(len(result.estimate)), result.times
    times = round_times(result.times[0], result.times[-1])
    times = times[times >= result.times[0]]
    return np.searchsorted(result.times, times, "right") - 1, times


def sentence(result: Result, row: int, time: float | None) -> str:
    """What one estimate means."""
    estimate, lower, upper = (100 * values[row] for values in (result.estimate, result.lower, result.upper))
    places = 1 if abs(estimate) >= 1 else 2
    share = f"{estimate:.{places}f}%"
    if np.isfinite(lower + upper):
        share += f" ({100 * result.level:g}% CI {lower:.{places}f}% to {upper:.{places}f}%)"
    when = "" if time is None else f" by time {time:.8g}"
    if time is not None and result.origin is not None:
        when = f" between time {result.origin:.8g} and {time:.8g}"
    template = result.measure.meaning if estimate >= 0 else result.measure.reversed_meaning
    return template.format(
        share=share, events="cases" if time is None else "events", when=when, scenario=result.scenario
    )
