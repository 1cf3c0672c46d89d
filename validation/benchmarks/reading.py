"""Reading CSV files of one million and ten million rows."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import pyaf
from validation.benchmarks import Report, cohort, peak_gibibytes

MILLION = 1_000_000


def write(path, rows):
    """Seven columns of numbers, three of them with 16 digits, a category and a date."""
    data, rng = cohort(rows), np.random.default_rng(2)
    table = pa.Table.from_pandas(data)
    table = table.append_column("smoking", pa.array(["never", "former", "current"]).take(rng.integers(3, size=rows)))
    table = table.append_column("entry", pa.array(rng.integers(10_000, 15_000, rows, np.int32)).cast(pa.date32()))
    pyarrow.csv.write_csv(table, path)


def cpu_seconds(read, path):
    start = time.process_time()
    read(path)
    return time.process_time() - start


if __name__ == "__main__":
    report = Report("")
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write(small, MILLION)
        write(large, 10 * MILLION)
        one = np.median([cpu_seconds(pyaf.read, small) for _ in range(3)])
        report.figure("pyaf.read, 1,000,000 rows of 9 columns (CPU seconds)", one)
        report.figure("pandas.read_csv, the same file (CPU seconds)", cpu_seconds(pd.read_csv, small))
        ten = report.figure("pyaf.read, 10,000,000 rows (CPU seconds)", cpu_seconds(pyaf.read, large))
        report.figure("Ten times the rows: ratio of the times", ten / one, at_most=13)
        report.figure("10,000,000 rows: size of the file (GiB)", large.stat().st_size / 2**30)
        report.figure("10,000,000 rows: peak memory (GiB)", peak_gibibytes(pyaf.read, large), at_most=8)
    raise SystemExit(int(report.missed))
