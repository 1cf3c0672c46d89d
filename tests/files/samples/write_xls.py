"""Writes the xls samples, with the package xlwt: from the project's root, python tests/files/samples/write_xls.py"""

import datetime
from pathlib import Path

import pandas as pd
import xlwt

import pyaf

HERE = Path(__file__).parent
DATE = xlwt.easyxf(num_format_str="DD/MM/YYYY")

cohort, book = pyaf.read(HERE / "cohort.rds"), xlwt.Workbook()
sheet = book.add_sheet("Cohort")
for row, cells in enumerate([cohort.columns, *cohort.astype(object).to_numpy()]):
    for column, cell in enumerate(cells):
        if not pd.isna(cell):
            sheet.write(row, column, cell, *([DATE] if isinstance(cell, pd.Timestamp) else []))
book.save(HERE / "cohort.xls")

book = xlwt.Workbook()
book.dates_1904 = True
sheet = book.add_sheet("Kinds")
sheet.write_merge(0, 1, 0, 0, "id")
sheet.write_merge(0, 0, 1, 3, "At baseline")
for column, name in enumerate(["entry", "ill", "ratio"], 1):
    sheet.write(1, column, name)
for row in (2, 3, 4):
    sheet.write(row, 0, row)
    sheet.write(row, 1, datetime.date(2020, 1, row), DATE)
    sheet.write(row, 2, row == 3)
sheet.write(2, 3, 1.234)
sheet.write(3, 3, 2)
sheet.row(4).set_cell_error(3, "#DIV/0!")
book.save(HERE / "kinds.xls")
