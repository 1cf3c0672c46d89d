"""xlsx workbooks, through openpyxl. A formula gives the value that was saved with it, and is never computed."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from pyaf.data.files import sheets
from pyaf.data.files.settings import Settings
from pyaf.data.files.source import Source


def read_table(source: Source, settings: Settings) -> pd.DataFrame:
    with warnings.catch_warnings(), source.open() as file:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, not about the values
        never_calculated = re.search(rb'fullCalcOnLoad="(1|true)"', zipfile.ZipFile(file).read("xl/workbook.xml"))
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        found = [
            sheets.Sheet(sheet.title, sheet.sheet_state == "visible", partial(_rows, sheet, bool(never_calculated)))
            for sheet in book.worksheets
        ]
        return sheets.read_table(found, source, settings)


class _Parser(WorkSheetParser):
    """openpyxl's own rows are padded to their last formatted cell, and hide which cells are formulas."""

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell: dict[str, Any] = super().parse_cell(element)
        # A formula whose result is the empty text has the type "str".
        empty_text = cell["value"] is None and element.get("t") == "str"
        cell["formula"] = element.find(FORMULA_TAG) is not None and not empty_text
        return cell


def _cells(sheet: Any) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    book = sheet.parent
    with sheet._get_source() as part:
        formats = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
        parser = _Parser(part, sheet._shared_strings, data_only=True, epoch=book.epoch, **formats)
        for row in parser.parse():
            parser.row_dimensions.clear()
            yield row


def _rows(sheet: Any, never_calculated: bool) -> Iterator[sheets.Row]:
    @cache
    def zeros_stand_in() -> bool:
        """Some programs save 0 with every formula, and ask the spreadsheet to calculate when it opens."""
        results = (cell["value"] for _, cells in _cells(sheet) for cell in cells if cell["formula"])
        return never_calculated and not any(results)

    for number, cells in _cells(sheet):
        values = {cell["column"] - 1: _value(cell, zeros_stand_in) for cell in cells}
        yield number - 1, values


def _value(cell: dict[str, Any], zeros_stand_in: Callable[[], bool]) -> object:
    value = cell["value"]
    if cell["formula"] and (value is None or (value == 0 and zeros_stand_in())):
        return sheets.NOT_CALCULATED
    return value
