"""Tables 1-4 of Gassama et al. 2017 at 1,000 replicates, beside five calls of R's `paf` on one of their data sets."""

import time

from pyaf.audit.bridge import RProcess
from pyaf.simulation import Cohort, reproduce
from validation.benchmarks import Report, r_seconds


def main():
    cohort = Cohort(10_000)
    data = cohort(0).assign(time=lambda data: data["time"].round(6) + 1e-6)  # `paf` stops on near ties
    with RProcess() as r:
        report = Report(r.require("paf", "survival"))
        paf = sum(r_seconds(r, data, "library(paf)", f"paf({cohort.formula}, data, 'exposure')") for _ in range(5))
    report.figure("five calls of paf, 10,000 (s)", paf)
    start = time.perf_counter()
    result = reproduce("gassama2017")
    ours = report.figure("Tables 1-4, 1,000 replicates, all cores (s)", time.perf_counter() - start)
    report.figure("Tables 1-4 / five calls of paf", ours / paf, at_most=1)
    return int(report.missed or not result.agrees)


if __name__ == "__main__":
    raise SystemExit(main())
