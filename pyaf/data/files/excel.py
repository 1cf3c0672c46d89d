"""xlsx workbooks, through openpyxl. A formula gives the value that was saved with it, and is never computed."""

from __future__ import annotations

import datetime
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any

import openpyxl
import pandas as pd
import pyarrow as pa

from pyaf.data.files import grid
from pyaf.data.files.settings import Settings, choose
from pyaf.data.files.source import Source
from pyaf.errors import DataError


def read_table(source: Source, settings: Settings) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not concern the values
        book = openpyxl.load_workbook(io.BytesIO(source.contents), read_only=True, data_only=True, keep_links=False)
        sheets = {sheet.title: sheet for sheet in book.worksheets if _has_table(sheet)}
        if not sheets:
            raise DataError(f"{source.name} has no sheet with a table.")
        visible = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
        title = choose((settings.sheet is None and visible) or list(sheets), settings.sheet, "sheet", source.name)
        rows, width = [], 0
        for row in _rows(sheets[title], settings.decimal or "."):
            rows.append(row)
            width = max(width, len(row))
            source.check_shape(len(rows), width)
    name = f"sheet {title!r} of {source.name}"
    top = grid.find_header(rows[: grid.SAMPLE_ROWS + (settings.header_row or 0)], name, settings)
    cells = list(zip_longest(*filter(None, rows[top:]), fillvalue=""))
    columns = [pa.chunked_array([column[1:]], pa.string()) for column in cells]
    return grid.to_frame([column[0] for column in cells], columns, name, settings, usual_mark="")


def _has_table(sheet: Any) -> bool:
    """A sheet of notes in one column is no table."""
    return any(sum(map(bool, row)) > 1 for row in islice(_rows(sheet, "."), 5000))


def _rows(sheet: Any, decimal: str) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs record them wrongly, and rows would be lost
    for values in sheet.iter_rows(values_only=True):
        row = [_text(value, decimal) for value in values]
        while row and not row[-1]:
            row.pop()
        yield row


def _text(value: Any, decimal: str) -> str:
    """A cell as a CSV file would hold it, with every digit, so that one set of rules serves both."""
    if isinstance(value, datetime.timedelta):
        value = value / datetime.timedelta(days=1)
    if isinstance(value, float):
        # A fourth decimal tells the number 1.234 from a cell of text, in which the point could separate thousands.
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value)).removesuffix(".0").replace(".", decimal)
    return "" if value is None else str(value)
