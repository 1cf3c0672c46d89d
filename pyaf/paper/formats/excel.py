"""Tables as an Excel workbook: each as it is printed, and then all the figures as numbers."""

from __future__ import annotations

import io
from typing import Any

import pandas as pd

from pyaf.paper.sheet import Document, Sheet, one_line
from pyaf.report.stored import records


def as_workbook(document: Document, figures: pd.DataFrame) -> bytes:
    from openpyxl import Workbook

    book, content = Workbook(), io.BytesIO()
    book.remove(book.active)
    for k, sheet in enumerate(document.sheets, 1):
        _write_sheet(book.create_sheet(f"Table {k}"), sheet)
    page = book.create_sheet("Figures")
    for i, row in enumerate([list(figures.columns), *(one.values() for one in records(figures))], 1):
        for j, value in enumerate(row, 1):
            _put(page, i, j, value)
    page.freeze_panes = "A2"
    if document.methods:
        page = book.create_sheet("Methods")
        page.column_dimensions["A"].width = 140
        texts = [document.methods, *(f"{k}. {text}" for k, text in enumerate(document.references, 1))]
        for i, text in enumerate(texts, 1):
            _put(page, i, 1, text, wrap_text=True, vertical="top")
    book.save(content)
    return content.getvalue()


def _put(page: Any, row: int, column: int, value: Any, bold: bool = False, **alignment: Any) -> Any:
    from openpyxl.styles import Alignment, Font

    cell = page.cell(row, column, one_line(value) if isinstance(value, str) else value)
    if isinstance(value, str):
        cell.data_type = "s"  # or text that starts with = would be a formula
    if bold:
        cell.font = Font(name="Calibri", size=11, bold=True)
    if alignment:
        cell.alignment = Alignment(**alignment)
    return cell


def _write_sheet(page: Any, sheet: Sheet) -> None:
    from openpyxl.styles import Border, Side
    from openpyxl.utils import get_column_letter

    _put(page, 1, 1, sheet.title, bold=True)
    row = 1
    for cells in sheet.head:
        row, column = row + 1, 1
        for cell in cells:
            _put(page, row, column, cell.plain, bold=True, horizontal="center", wrap_text=True)
            if cell.span > 1:
                page.merge_cells(start_row=row, end_row=row, start_column=column, end_column=column + cell.span - 1)
            column += cell.span
    ruled = [1, row, row + len(sheet.lines)]
    for line in sheet.lines:
        row += 1
        _put(page, row, 1, line.cells[0].plain, line.bold, horizontal="left", indent=line.indent)
        for column, cell in enumerate(line.cells[1:], 2):
            _put(page, row, column, cell.plain, horizontal="right")
    for text in [*sheet.notes, *(f"[{mark}] {text}" for text, mark in sheet.footnotes.items())]:
        row += 1
        _put(page, row, 1, text)
    for j in range(sheet.width):
        longest = max(len(line.cells[j].plain) for line in sheet.lines if not line.is_heading)
        page.column_dimensions[get_column_letter(j + 1)].width = min(max(longest + (6 if j == 0 else 2), 13), 70)
        for i in ruled:
            page.cell(i, j + 1).border = Border(bottom=Side("thin"))
    page.freeze_panes = page.cell(len(sheet.head) + 2, 2)
