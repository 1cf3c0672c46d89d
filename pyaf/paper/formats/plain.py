"""Tables as plain text and as Markdown."""

from __future__ import annotations

import re
import textwrap
import unicodedata

from pyaf.paper.sheet import Document, Sheet, Text, one_line
from pyaf.paper.style import DASH, MINUS

_ASCII = str.maketrans({DASH: "-", MINUS: "-", "\N{MULTIPLICATION SIGN}": "x"})
_MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]|~#$^!@]|(?<=:)/(?=/)|(?<=www)\.")


def as_plain_text(document: Document) -> str:
    parts = [_plain_sheet(sheet) for sheet in document.sheets]
    if document.methods:
        references = [_wrapped(f"{k}. {text}") for k, text in enumerate(document.references, 1)]
        parts += ["Methods", _wrapped(document.methods), "\n".join(references)]
    return "\n\n".join(parts).translate(_ASCII) + "\n"


def _wrapped(text: str) -> str:
    return textwrap.fill(one_line(text), 120, break_on_hyphens=False)


def _width(text: str) -> int:
    """In the cells of a terminal."""
    return sum(1 + (unicodedata.east_asian_width(one) in "WF") for one in text if not unicodedata.combining(one))


def _plain_sheet(sheet: Sheet) -> str:
    head = [[text for cell in row for text in [cell.plain, *[""] * (cell.span - 1)]] for row in sheet.head]
    body = [["  " * line.indent + line.cells[0].plain, *(c.plain for c in line.cells[1:])] for line in sheet.lines]
    widths = [max(_width(row[j]) for row in [*head, *body] if len(row) > 1) for j in range(sheet.width)]

    def aligned(row: list[str]) -> str:
        gaps = [" " * (width - _width(text)) for text, width in zip(row, widths, strict=False)]
        cells = [gap + text for gap, text in zip(gaps[1:], row[1:], strict=True)]
        return "  ".join([row[0] + gaps[0], *cells]).rstrip()

    rule = "-" * (sum(widths) + 2 * (len(widths) - 1))
    notes = [*sheet.notes, *(f"[{mark}] {text}" for text, mark in sheet.footnotes.items())]
    lines = [one_line(sheet.title), rule, *map(aligned, head), rule, *map(aligned, body), rule, *map(_wrapped, notes)]
    return "\n".join(lines)


def as_markdown(document: Document) -> str:
    parts = [part for sheet in document.sheets for part in _markdown_sheet(sheet)]
    if document.methods:
        references = [f"{k}. {_escaped(text)}" for k, text in enumerate(document.references, 1)]
        parts += ["## Methods", _escaped(document.methods), "\n".join(references)]
    return "\n\n".join(parts) + "\n"


def _escaped(text: str) -> str:
    """Numbered entities are read alike by every dialect, which backslashes are not."""
    text = one_line(text).strip().replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    text = _MARKDOWN_SIGNS.sub(lambda sign: f"&#{ord(sign[0])};", text)
    return re.sub(r"^(\d*)([-+.)])(?= )", lambda start: f"{start[1]}&#{ord(start[2])};", text)


def _markdown_cell(cell: Text, bold: bool = False) -> str:
    text = f"**{_escaped(cell.text)}**" if bold and cell.text.strip() else _escaped(cell.text)
    return f"{text}<sup>{cell.marks}</sup>" if cell.marks else text


def _markdown_sheet(sheet: Sheet) -> list[str]:
    rows = [[_markdown_cell(cell) for cell in sheet.flat_head()], [":--", *["--:"] * (sheet.width - 1)]]
    for line in sheet.lines:
        first = "&emsp;" * line.indent + _markdown_cell(line.cells[0], line.bold)
        rows.append([first, *map(_markdown_cell, line.cells[1:]), *[""] * (sheet.width - len(line.cells))])
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    footnotes = [f"<sup>{mark}</sup> {_escaped(text)}" for text, mark in sheet.footnotes.items()]
    return [f"## {_escaped(sheet.title)}", table, *map(_escaped, sheet.notes), *footnotes]
