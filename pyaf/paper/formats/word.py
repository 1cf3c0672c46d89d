"""Tables as a Word document, ruled as journals print them."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

from pyaf.paper.formats.widths import PADDING, Page, needs_landscape, page_for
from pyaf.paper.sheet import Document, Sheet, Text, one_line

_NO_BREAK = "\N{NO-BREAK SPACE}"


def as_word(document: Document) -> bytes:
    import docx
    from docx.enum.section import WD_ORIENT
    from docx.shared import Cm, Pt

    word, content = docx.Document(), io.BytesIO()
    landscape, section = any(map(needs_landscape, document.sheets)), word.sections[0]
    section.page_width, section.page_height = (Cm(29.7), Cm(21)) if landscape else (Cm(21), Cm(29.7))
    section.orientation = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Cm(2)
    normal = word.styles["Normal"]
    normal.font.name, normal.font.size = "Times New Roman", Pt(10)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(2), 1
    about = word.core_properties
    about.author, about.comments, about.title = "", "", one_line(document.sheets[0].title)[:255]
    for sheet in document.sheets:
        _heading(word, sheet.title, on_new_page=sheet is not document.sheets[0] and len(sheet.lines) > 15)
        _table(word, sheet, page_for(sheet, landscape))
        for k, (text, mark) in enumerate([*((text, "") for text in sheet.notes), *sheet.footnotes.items()]):
            paragraph = word.add_paragraph()
            paragraph.paragraph_format.space_before = Pt(0 if k else 4)
            if mark:
                _run(paragraph, f"{mark} ", 8).font.superscript = True
            _run(paragraph, text, 8)
    if document.methods:
        _heading(word, "Methods")
        for text in [document.methods, *(f"{k}. {text}" for k, text in enumerate(document.references, 1))]:
            word.add_paragraph(one_line(text))
    word.save(content)
    return content.getvalue()


def _heading(word: Any, text: str, on_new_page: bool = False) -> None:
    from docx.shared import Pt

    paragraph = word.add_paragraph()
    _run(paragraph, text, 11).bold = True
    look = paragraph.paragraph_format
    look.keep_with_next, look.space_before, look.space_after = True, Pt(14), Pt(5)
    look.page_break_before = on_new_page


def _run(paragraph: Any, text: str, size: float) -> Any:
    from docx.shared import Pt

    run = paragraph.add_run(one_line(text))
    run.font.size = Pt(size)
    return run


def _child(parent: Any, name: str, **attributes: object) -> Any:
    """python-docx has no words for borders, margins of cells or repeated headings."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    element = OxmlElement(f"w:{name}", {qn(f"w:{key}"): str(value) for key, value in attributes.items()})
    parent.append(element)
    return element


def _style_id(size: float) -> str:
    return f"Cell{size:g}"


def _table(word: Any, sheet: Sheet, page: Page) -> None:
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Pt

    if (name := _style_id(page.size)) not in word.styles:
        style = word.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style, style.font.size = word.styles["Normal"], Pt(page.size)
    table = word.add_table(0, sheet.width)
    table.autofit = False
    margins = _child(table._tbl.tblPr, "tblCellMar")
    for side in ("left", "right"):
        _child(margins, side, w=int(20 * PADDING), type="dxa")
    for look in table._tbl.tblPr.xpath("w:tblLook"):  # Word wants it last
        table._tbl.tblPr.append(look)
    for column, width in zip(table.columns, page.widths, strict=True):
        column.width = Pt(width)
    for cells in sheet.head:
        row = _row(table, cells, page, bold=True, is_head=True)
        _child(row._tr.get_or_add_trPr(), "tblHeader")
        for cell, text in zip(_distinct(row), cells, strict=True):
            _rule(cell, top=cells is sheet.head[0], bottom=cells is sheet.head[-1] or bool(text.text))
            cell.vertical_alignment = 3  # the bottom
    for line in sheet.lines:
        row = _row(table, line.cells, page, line.bold, is_head=False)
        first = row.cells[0].paragraphs[0].paragraph_format
        first.left_indent, first.keep_with_next = Pt(8 * line.indent), line.is_heading
    for cell in _distinct(row):
        _rule(cell, top=False, bottom=True)


def _distinct(row: Any) -> list[Any]:
    """A merged cell once."""
    return list({id(cell._tc): cell for cell in row.cells}.values())


def _rule(cell: Any, top: bool, bottom: bool) -> None:
    borders = _child(cell._tc.get_or_add_tcPr(), "tcBorders")
    for side, is_drawn in (("top", top), ("bottom", bottom)):
        if is_drawn:
            _child(borders, side, val="single", sz=6, color="000000")


def _row(table: Any, texts: Sequence[Text], page: Page, bold: bool, is_head: bool) -> Any:
    from docx.enum.text import WD_ALIGN_PARAGRAPH as ALIGN
    from docx.shared import Pt

    row, position = table.add_row(), 0
    _child(row._tr.get_or_add_trPr(), "cantSplit")
    cells = list(row.cells)
    for text in texts:
        cell = cells[position]
        for covered in cells[position + 1 : position + text.span]:  # `merge` takes time in the size of the table
            row._tr.remove(covered._tc)
        cell._tc.grid_span, cell.width = text.span, Pt(sum(page.widths[position : position + text.span]))
        paragraph, shown = cell.paragraphs[0], text.text
        if position:
            paragraph.alignment = ALIGN.CENTER if text.span > 1 else ALIGN.RIGHT
            shown = (
                shown.replace("% CI", f"%{_NO_BREAK}CI")
                if is_head
                else shown.replace(" to ", f"{_NO_BREAK}to{_NO_BREAK}")
            )
        paragraph._p.style = _style_id(page.size)  # by name, python-docx searches all the styles for each cell
        paragraph.add_run(shown).bold = bold
        if text.marks:
            paragraph.add_run(text.marks).font.superscript = True
        position += text.span
    return row
