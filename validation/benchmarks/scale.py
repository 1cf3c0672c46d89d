"""The command line: the time to answer `--help`, and the main job from a CSV file of one and ten million rows."""

import contextlib
import io
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from pyaf.cli import main
from validation.benchmarks import FORMULA, Report, cohort, in_new_process, seconds


def estimate(path):
    import pyaf.api.fractions  # noqa: F401  (the imports are not part of the job)

    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["estimate", str(path), "--formula", FORMULA, "--set", "x=0"]) == 0
    return time.perf_counter() - start


if __name__ == "__main__":
    report, taken = Report(""), {}
    answer = partial(subprocess.run, [sys.executable, "-m", "pyaf", "--help"], capture_output=True, check=True)
    report.figure("pyaf --help (s)", seconds(answer), at_most=0.3)
    with tempfile.TemporaryDirectory() as folder:
        for n, repeats in ((10**6, 3), (10**7, 1)):
            pyarrow.csv.write_csv(pa.Table.from_pandas(cohort(n)), path := Path(folder, "cohort.csv"))
            taken[n], peak = sorted(in_new_process(estimate, path) for _ in range(repeats))[repeats // 2]
            report.figure(f"whole curve, {n:,} rows (s)", taken[n])
    report.figure("ten times the rows: ratio of the times", taken[10**7] / taken[10**6], at_most=13)
    report.figure("peak memory, 10,000,000 rows (GiB)", peak, at_most=8)
    raise SystemExit(int(report.missed))
