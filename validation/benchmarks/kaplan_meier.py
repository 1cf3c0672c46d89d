"""Whole "km" and "wkm" curves with standard errors, from a data frame, beside R's `survfit`."""

from functools import partial

import numpy as np

import pyaf
from pyaf.audit.bridge import RProcess
from validation.benchmarks import Report, cohort, peak_gibibytes, r_seconds, seconds

CRUDE, ADJUSTED = "Surv(time, status) ~ x", "Surv(time, status) ~ x + c"


def curve(data, method, formula=CRUDE, **options):
    return pyaf.attributable_fraction(formula, data, {"x": 0}, method=method, interval="wald", **options)


def with_causes(n):
    data = cohort(n)
    return data.assign(status=data.status * (1 + np.arange(n) % 2))


def competing(n):
    curve(with_causes(n), "wkm", ADJUSTED, cause=1)


def main():
    data = cohort(10**6)
    with RProcess() as r:
        report = Report(r.require("survival"))
        for formula, methods in ((CRUDE, ("km", "wkm")), (ADJUSTED, ("wkm",))):
            terms = formula.partition(") ")[2]
            theirs = r_seconds(
                r, data[["time", "status", "x", "c"]], "library(survival)", f"survfit({formula}, data)", 3
            )
            report.figure(f"survfit {terms}, 1,000,000 (s)", theirs)
            for method in methods:
                ours = report.figure(
                    f"{method} {terms}, 1,000,000 (s)", seconds(partial(curve, data, method, formula), 3)
                )
                report.figure(f"{method} / survfit {terms}", ours / theirs, at_most=1)
    causes = partial(curve, with_causes(500_000), "wkm", ADJUSTED, cause=1)
    report.figure("wkm ~ x + c with competing causes, 500,000 (s)", seconds(causes, 1))
    report.figure("its peak memory (GiB)", peak_gibibytes(competing, 500_000), at_most=2)
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
