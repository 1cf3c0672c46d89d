"""A table as it is printed: plain texts, with the marks of their footnotes. Each format only has to write this."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

_LINE_BREAKS_AND_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")


def one_line(text: str) -> str:
    """No format can hold control characters in a cell."""
    return _LINE_BREAKS_AND_CONTROLS.sub(" ", text)


@dataclass(frozen=True)
class Text:
    """A cell, which covers `span` columns."""

    text: str = ""
    marks: str = ""
    span: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", one_line(self.text))

    @property
    def plain(self) -> str:
        return f"{self.text} [{self.marks}]" if self.marks else self.text


@dataclass(frozen=True)
class Line:
    """A row. A heading has one cell that spans the table."""

    cells: Sequence[Text]
    indent: int = 0
    bold: bool = False

    @property
    def is_heading(self) -> bool:
        return len(self.cells) == 1


@dataclass
class Sheet:
    """`notes` concern the whole table. `footnotes` maps each text to its mark, in the order of first use."""

    title: str
    head: list[list[Text]] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    footnotes: dict[str, str] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.head[-1])

    def cell(self, text: str, footnotes: Iterable[str] = (), span: int = 1) -> Text:
        marks = [self.footnotes.setdefault(one_line(note), _mark(len(self.footnotes))) for note in footnotes]
        return Text(text, ",".join(sorted(set(marks), key=lambda mark: (len(mark), mark))), span)

    def flat_head(self) -> list[Text]:
        """One row of headings, for the formats that cannot span columns."""
        rows = [[cell for cell in row for _ in range(cell.span)] for row in self.head]
        return [
            Text(": ".join(filter(None, (c.text for c in column))), ",".join(filter(None, (c.marks for c in column))))
            for column in zip(*rows, strict=True)
        ]


def _mark(position: int) -> str:
    """a to z, then aa, ab and so on."""
    earlier, letter = divmod(position, 26)
    return (_mark(earlier - 1) if earlier else "") + chr(ord("a") + letter)


@dataclass(frozen=True)
class Document:
    """Tables, and the methods paragraph with its references."""

    sheets: Sequence[Sheet]
    methods: str = ""
    references: Sequence[str] = ()
