"""What a burden's workbook and page have beyond those of other results."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from pyaf.errors import OptionError
from pyaf.report import saving
from pyaf.report.comparison import Comparison
from pyaf.report.html import document, picture, table, tag
from pyaf.report.stored import records
from pyaf.report.summary import Cells, html_table


def as_workbook(result: Comparison, further: Mapping[str, pd.DataFrame | None]) -> bytes:
    """The usual sheets, and the `further` ones that have rows."""
    sheets = saving._sheets(result)
    for name, frame in further.items():
        if frame is None or frame.empty:
            continue
        if len(frame) > saving._EXCEL_ROWS:
            raise OptionError(f"The sheet {name!r} would have {len(frame):,} rows, which is too many. Save as JSON.")
        sheets[name] = [list(frame.columns), *(list(row.values()) for row in records(frame))]
    return saving._as_workbook(sheets)


def as_page(result: Comparison, by_outcome: pd.DataFrame | None, methods: str, references: list[str]) -> str:
    summary = result.summary()
    notes = [text for text in summary.paragraphs if text.startswith("Note: ")]
    remarks = [text for text in summary.paragraphs if text not in notes]
    tables = {**({} if by_outcome is None else _by_outcome(by_outcome)), **summary.more_tables}
    return document(
        summary.title,
        tag("h1", summary.title),
        *(tag("p", text, class_="headline") for text in remarks),
        *(tag("p", text, class_="gap") for text in notes),
        picture(saving.drawn(result), f"Chart of the {summary.title.lower()}; the tables below have its figures"),
        html_table(summary.table),
        *(part for name, cells in tables.items() for part in (tag("h3", name), html_table(cells))),
        tag("h2", "Methods"),
        tag("p", methods),
        tag("h2", "References"),
        tag("ol", *(tag("li", text) for text in references)),
        tag("h2", "The analysis"),
        table(("Item", "Value"), summary.facts.items()),
    )


def _by_outcome(by_outcome: pd.DataFrame) -> dict[str, Cells]:
    """For each unit with several outcomes, a table of them against the factors."""
    tables: dict[str, Cells] = {}
    for unit, rows in by_outcome.groupby("unit", sort=False):
        outcomes = rows.drop_duplicates("outcome")
        if len(outcomes) > 1:
            cells = {"outcome": outcomes["outcome"].tolist(), f"all {unit}": [f"{n:,.0f}" for n in outcomes["total"]]}
            for factor, own in rows.groupby("factor", sort=False):
                cells[str(factor)] = [f"{amount:z,.0f}" for amount in own["attributable"]]
            tables[f"Attributable {unit} by outcome"] = cells
    return tables
