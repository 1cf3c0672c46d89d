"""Tables as a LaTeX document. Each `longtable` can be copied into a manuscript that loads the same packages."""

from __future__ import annotations

import unicodedata

from pyaf.errors import listing, warn
from pyaf.paper.formats.widths import PADDING, Page, needs_landscape, page_for
from pyaf.paper.sheet import Document, Line, Sheet, Text, one_line

_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,%smargin=2cm]{geometry}
\usepackage{array,booktabs,longtable,iftex}
\ifPDFTeX\usepackage[T1]{fontenc}\usepackage{times}\else\usepackage{fontspec}\fi
\setlength{\parindent}{0pt}
\begin{document}"""

_ESCAPES = {sign: f"\\{sign}" for sign in "&%$#_{}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\textquotedbl{}", "`": r"\textasciigrave{}"}
# A bracket or a star after the end of a row would be read as its option, and two hyphens or commas as one sign.
_ESCAPES |= {"[": "{[}", "]": "{]}", "*": "{*}"}
_MATHEMATICS = {
    "MINUS SIGN": "-",
    "INFINITY": r"\infty",
    "LESS-THAN OR EQUAL TO": r"\leq",
    "GREATER-THAN OR EQUAL TO": r"\geq",
    "NOT EQUAL TO": r"\neq",
    "ALMOST EQUAL TO": r"\approx",
    "GREEK CAPITAL LETTER DELTA": r"\Delta",
}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu pi rho sigma tau phi chi psi omega"
_MATHEMATICS |= {
    f"GREEK SMALL LETTER {name.replace('lambda', 'lamda').upper()}": f"\\{name}" for name in _GREEK.split()
}
_ESCAPES |= {unicodedata.lookup(name): f"${command}$" for name, command in _MATHEMATICS.items()}
_ESCAPES |= {"\N{EN DASH}": r"\textendash{}"}
_KNOWN_PUNCTUATION = "\u2014\u2018\u2019\u201c\u201d\u2020\u2021\u2022\u2026\u2030\u20ac"


def as_latex(document: Document) -> str:
    landscape = any(map(needs_landscape, document.sheets))
    parts = [_PREAMBLE % ("landscape," if landscape else "")]
    parts += [_table(sheet, page_for(sheet, landscape)) for sheet in document.sheets]
    if document.methods:
        references = [f"{k}. {escaped(text)}" for k, text in enumerate(document.references, 1)]
        parts += [r"\subsection*{Methods}", escaped(document.methods) + r"\medskip", *references]
    source = "\n\n".join([*parts, r"\end{document}"]) + "\n"
    if foreign := sorted({one for one in source if one > "\u017f" and one not in _KNOWN_PUNCTUATION}):
        warn(
            f"pdflatex cannot set the characters {listing(foreign, 5)}. Compile the file with xelatex or lualatex, and "
            r"name a font that has them with \setmainfont."
        )
    return source


def escaped(text: str) -> str:
    text = "".join(_ESCAPES.get(one, one) for one in unicodedata.normalize("NFC", one_line(text)))
    return text.replace("--", "-{}-").replace("--", "-{}-").replace(",,", ",{},")


def _text(cell: Text, bold: bool = False) -> str:
    text = rf"\textbf{{{escaped(cell.text)}}}" if bold and cell.text else escaped(cell.text)
    return rf"{text}\textsuperscript{{{cell.marks}}}" if cell.marks else text


def _head(sheet: Sheet) -> list[str]:
    lines = [r"\toprule"]
    for row in sheet.head[:-1]:
        cells, rules, first = [], [], 1
        for cell in row:
            cells.append(rf"\multicolumn{{{cell.span}}}{{c}}{{{_text(cell, bold=True)}}}")
            if cell.text:
                rules.append(rf"\cmidrule(lr){{{first}-{first + cell.span - 1}}}")
            first += cell.span
        lines += [" & ".join(cells) + r" \\", " ".join(rules)]
    last = " & ".join(_text(cell, bold=True).replace(r"\% CI", r"\%~CI") for cell in sheet.head[-1])
    return [*lines, last + r" \\", r"\midrule"]


def _row(line: Line, page: Page) -> str:
    first = rf"\leftskip={line.indent}em " if line.indent else ""
    first += _text(line.cells[0], line.bold)
    if line.is_heading:
        width = sum(page.widths) - 2 * PADDING
        return rf"\multicolumn{{{len(page.widths)}}}{{p{{{width:.1f}pt}}}}{{{first}}} \\*"
    return " & ".join([first, *(_text(cell).replace(" to ", "~to~") for cell in line.cells[1:])]) + r" \\"


def _table(sheet: Sheet, page: Page) -> str:
    sides = ["raggedright", *["raggedleft"] * (sheet.width - 1)]
    columns = "".join(
        rf">{{\{side}\arraybackslash}}p{{{width - 2 * PADDING:.1f}pt}}"
        for side, width in zip(sides, page.widths, strict=True)
    )
    notes = [escaped(text) for text in sheet.notes]
    notes += [rf"\textsuperscript{{{mark}}} {escaped(text)}" for text, mark in sheet.footnotes.items()]
    lines = [
        rf"\begingroup\fontsize{{{page.size:g}}}{{{1.2 * page.size:g}}}\selectfont",
        rf"\setlength{{\tabcolsep}}{{{PADDING:g}pt}}",
        r"\setlength{\LTcapwidth}{\linewidth}\setlength{\LTpost}{4pt}",
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{escaped(sheet.title)}}} \\",
        *_head(sheet),
        r"\endfirsthead",
        *_head(sheet),
        r"\endhead",
        r"\bottomrule",
        r"\endfoot",
        *(_row(line, page) for line in sheet.lines),
        r"\end{longtable}",
        r"\footnotesize",
        *(rf"{text}\par" for text in notes),
        r"\endgroup\bigskip",
    ]
    return "\n".join(lines)
