"""How wide a table's columns are on paper, and so the page and the type size that it needs."""

from __future__ import annotations

from dataclasses import dataclass

from pyaf.paper.sheet import Sheet

PORTRAIT, LANDSCAPE = 481.0, 678.0  # points within margins of 2 cm, on both A4 and US Letter paper
PADDING = 4.0  # points at each side of a cell
_LONGEST_LABEL = 30  # characters, beyond which a row's label wraps
_CHARACTER = 0.5  # a digit's width in Times, as a part of the type size


@dataclass(frozen=True)
class Page:
    """`widths` are those of the columns in points. If the table is `tight`, the limits go under each estimate."""

    size: float
    widths: list[float]
    tight: bool


def needs_landscape(sheet: Sheet) -> bool:
    return sum(_widths(sheet, 9, tight=False)) > PORTRAIT


def page_for(sheet: Sheet, landscape: bool) -> Page:
    """The largest type that fits. What room is left goes to the labels, and then to all columns alike."""
    room = LANDSCAPE if landscape else PORTRAIT
    for size, tight in ((10, False), (9, False), (8, False), (9, True), (8, True), (7, True), (6, True)):
        widths = _widths(sheet, size, tight)
        if sum(widths) <= room:
            break
    whole_label = _CHARACTER * size * _longest_label(sheet) + 2 * PADDING
    widths[0] += max(min(whole_label - widths[0], room - sum(widths)), 0)
    stretch = min(room / sum(widths), 1.3)
    return Page(size, [stretch * width for width in widths], tight)


def _longest_label(sheet: Sheet) -> int:
    labels = [line for line in sheet.lines if not line.is_heading]
    return max(len(line.cells[0].text) + len(line.cells[0].marks) + 2 * line.indent for line in labels)


def _widths(sheet: Sheet, size: float, tight: bool) -> list[float]:
    lengths = [float(min(_longest_label(sheet), _LONGEST_LABEL - 10 * tight))]
    for j in range(1, sheet.width):
        cells = [line.cells[j] for line in sheet.lines if not line.is_heading]
        parts = [(part, c.marks) for c in cells for part in (c.text.split(" ", 1) if tight else [c.text])]
        # Points, spaces and brackets are about half as wide as digits, and headings are bold.
        own = [len(text) - 0.4 * sum(map(text.count, " .,()t")) + 0.7 * len(marks) + 0.5 for text, marks in parts]
        lengths.append(
            max(
                [*own, *(1.1 * min(len(word), 14) for word in sheet.head[-1][j].text.replace("-", "- ").split())],
                default=1,
            )
        )
    return [_CHARACTER * size * length + 2 * PADDING for length in lengths]
