"""Tables as a self-contained web page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pyaf.paper.sheet import Document, Line, Sheet, Text, one_line
from pyaf.report import html
from pyaf.report.html import Markup, tag

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { max-width: 80rem } .paper { border-top: 2px solid; border-bottom: 2px solid; font-size: 14px }
.paper th, .paper td { border: 0; text-align: right; padding: .15rem .6rem; overflow-wrap: normal }
.paper td { white-space: nowrap } .paper tbody th { text-align: left; font-weight: normal }
.paper thead th { vertical-align: bottom } .paper thead tr:last-child th { border-bottom: 1px solid }
.paper thead .over { text-align: center; border-bottom: 1px solid } .note { font-size: 13px; margin: .2rem 0 }
"""


def as_page(document: Document, figure: Figure | None) -> str:
    body = [as_fragment(document.sheets)]
    if figure is not None:
        body += [tag("h2", "Forest plot"), html.picture(figure, "Forest plot; the table above has its figures")]
    if document.methods:
        body += [tag("h2", "Methods"), tag("p", one_line(document.methods))]
        body.append(tag("ol", *(tag("li", text) for text in document.references)))
    return html.document(one_line(document.sheets[0].title), *body, style=_STYLE)


def as_fragment(sheets: Sequence[Sheet]) -> Markup:
    return tag("div", *(part for sheet in sheets for part in _sheet(sheet)))


def _sheet(sheet: Sheet) -> list[Markup]:
    head = []
    for row in sheet.head:
        is_over = row is not sheet.head[-1]
        head.append(tag("tr", *(_cell("th", one, class_="over" if is_over and one.text else "") for one in row)))
    table = tag("table", tag("thead", *head), tag("tbody", *map(_row, sheet.lines)), class_="paper")
    notes = [tag("p", one_line(text), class_="note") for text in sheet.notes]
    notes += [tag("p", tag("sup", mark), " ", text, class_="note") for text, mark in sheet.footnotes.items()]
    return [tag("h2", one_line(sheet.title)), tag("div", table, class_="scroll"), *notes]


def _row(line: Line) -> Markup:
    style = (
        f"text-align: left; padding-left: {0.6 + line.indent:g}rem; font-weight: {'bold' if line.bold else 'normal'}"
    )
    return tag("tr", _cell("th", line.cells[0], style=style, scope="row"), *(_cell("td", c) for c in line.cells[1:]))


def _cell(name: str, cell: Text, **attributes: str) -> Markup:
    attributes = {key: value for key, value in attributes.items() if value}
    if cell.span > 1:
        attributes["colspan"] = str(cell.span)
    return tag(name, cell.text, tag("sup", cell.marks) if cell.marks else "", **attributes)
