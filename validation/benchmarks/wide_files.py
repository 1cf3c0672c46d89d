"""Wide files: a workbook with formatted cells in its last column, and 20 columns of 5,000 in each format."""

import gzip
import shutil
import struct
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
from openpyxl.styles import Font

import pyaf
from validation.benchmarks import Report, cohort, in_new_process

ROWS, COLUMNS = 5000, 5000
SHEET_ROWS = 400  # a workbook is slow to write and to read
WANTED = [f"x{k}" for k in range(0, COLUMNS, COLUMNS // 20)]
LAST_COLUMN = 16_384  # XFD
ALLOWANCE = 64  # MiB for the names of 5,000 columns and a block of the file, however many rows it has


def write_formatted(path, rows):
    """A table, and a hundred times as many rows with an empty but formatted cell in the last column."""
    book, data, bold = openpyxl.Workbook(), cohort(rows), Font(bold=True)
    for row in [list(data), *data.to_numpy().tolist()]:
        book.active.append(row)
    for row in range(1, 100 * rows + 1):
        book.active.cell(row, LAST_COLUMN).font = bold
    book.save(path)


def write_sheet(data, path):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [list(data), *data.head(SHEET_ROWS).to_numpy().tolist()]:
        sheet.append(row)
    book.save(path)


def write_rds(data, path):
    """A data frame of numbers as saveRDS writes it, so that the benchmark needs no R."""

    def integers(*values):
        return struct.pack(f">{len(values)}i", *values)

    def string(text):
        return integers(9, len(text)) + text.encode()

    def attribute(name, value):
        return integers(0x402, 1) + string(name) + value

    with gzip.open(path, "wb", compresslevel=1) as file:
        file.write(b"X\n" + integers(2, 0x40202, 0x20300, 0x313, data.shape[1]))
        for _, column in data.items():
            file.write(integers(14, len(data)) + column.to_numpy(">f8").tobytes())
        file.write(attribute("names", integers(16, data.shape[1]) + b"".join(map(string, data))))
        file.write(attribute("class", integers(16, 1) + string("data.frame")))
        file.write(attribute("row.names", integers(13, 2, -(2**31), -len(data))) + integers(254))


def write_packed_csv(data, path):
    with open(path.with_suffix(""), "rb") as plain, gzip.open(path, "wb", compresslevel=1) as packed:
        shutil.copyfileobj(plain, packed)


WRITERS = {
    "csv": lambda data, path: data.to_csv(path, index=False),
    "csv.gz": write_packed_csv,
    "parquet": lambda data, path: data.to_parquet(path),
    "dta": lambda data, path: data.to_stata(path, write_index=False, version=118),
    "sav": lambda data, path: pyreadstat.write_sav(data, str(path)),
    "xpt": lambda data, path: pyreadstat.write_xport(data, str(path)),
    "rds": write_rds,
    "xlsx": write_sheet,
}


def cpu_seconds(path, columns=None):
    start = time.process_time()
    data = pyaf.read(path, columns=columns)
    assert columns is None or list(data) == columns
    return time.process_time() - start


if __name__ == "__main__":
    report = Report("")
    with tempfile.TemporaryDirectory() as folder:
        book = Path(folder, "formatted.xlsx")
        write_formatted(book, 200)
        cpu_seconds(book)  # imports the reader
        one = report.figure("200 rows, formatted down to XFD20000 (CPU seconds)", cpu_seconds(book), at_most=3)
        write_formatted(book, 2000)
        ten = report.figure("2,000 rows, formatted down to XFD200000 (CPU seconds)", cpu_seconds(book))
        report.figure("Ten times the rows: ratio of the times", ten / one, at_most=13)

        values = np.random.default_rng(1).normal(50, 10, (ROWS, COLUMNS)).round(1)
        data = pd.DataFrame(values, columns=[f"x{k}" for k in range(COLUMNS)])
        report.figure(f"{ROWS:,} rows of {COLUMNS:,} columns: the whole table (MiB)", values.nbytes / 2**20)
        for kind, write in WRITERS.items():
            narrow, wide = Path(folder, f"narrow.{kind}"), Path(folder, f"wide.{kind}")
            write(data[WANTED], narrow)
            write(data, wide)
            (_, alone), (seconds, among) = (
                in_new_process(cpu_seconds, narrow),
                in_new_process(cpu_seconds, wide, WANTED),
            )
            name = f"{kind} of {SHEET_ROWS} rows" if kind == "xlsx" else kind
            extra = 1024 * (among - alone)
            report.figure(f"{name}, 20 columns: memory beyond a file of those 20 (MiB)", extra, at_most=ALLOWANCE)
            report.figure(f"{name}, 20 columns (CPU seconds)", seconds)
    raise SystemExit(int(report.missed))
