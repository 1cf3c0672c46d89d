"""xls workbooks, the format of Excel 97 to 2003, through xlrd."""

from __future__ import annotations

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
import xlrd

from pyaf.data.files import sheets
from pyaf.data.files.settings import Settings
from pyaf.data.files.source import Source
from pyaf.errors import DataError


def read_table(source: Source, settings: Settings) -> pd.DataFrame:
    try:
        book = xlrd.open_workbook(file_contents=source.contents(), logfile=io.StringIO(), ragged_rows=True)
    except xlrd.XLRDError:
        raise DataError(
            f"{source.name} is an Office file that has a password, is damaged or is no workbook. Save it as xlsx "
            "without a password."
        ) from None
    found = [sheets.Sheet(sheet.name, sheet.visibility == 0, partial(_rows, sheet)) for sheet in book.sheets()]
    return sheets.read_table(found, source, settings)


def _rows(sheet: Any) -> Iterator[sheets.Row]:
    for number, cells in enumerate(sheet.get_rows()):
        yield number, {column: _value(cell, sheet.book.datemode) for column, cell in enumerate(cells)}


def _value(cell: Any, calendar: int) -> object:
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype != xlrd.XL_CELL_DATE:
        return cell.value
    try:
        moment = xlrd.xldate_as_datetime(cell.value, calendar)
    except OverflowError:
        return "#VALUE!"
    return moment.time() if 0 <= cell.value < 1 else moment
