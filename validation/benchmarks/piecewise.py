"""Piecewise constant hazards from a data frame to fractions with standard errors, beside R's fit alone."""

from functools import partial

import numpy as np

import pyaf
from pyaf.audit.bridge import RProcess
from validation.benchmarks import FORMULA, Report, cohort, peak_gibibytes, r_seconds, seconds

BREAKS, TIMES = [0, 5, 10, 15, 20], [4, 8, 12, 16, 19]
SPLIT_AND_FIT = f"""
rows <- survSplit({FORMULA}, data, cut = c(5, 10, 15), episode = "interval")
glm(status ~ 0 + factor(interval) + {FORMULA.partition("~")[2]}, poisson, rows, offset = log(time - tstart))
"""


def fraction(data, formula=FORMULA, times=TIMES, **options):
    return pyaf.attributable_fraction(formula, data, {"x": 0}, method="pch", breaks=BREAKS, times=times, **options)


def million():
    fraction(cohort(10**6))


def main():
    data = cohort(10**5)
    with RProcess() as r:
        report = Report(r.require("survival"))
        ours = report.figure("pch at five times, 100,000 (s)", seconds(partial(fraction, data), 11))
        theirs = r_seconds(r, data, "library(survival)", SPLIT_AND_FIT, 5)
    report.figure("survSplit and glm alone, 100,000 (s)", theirs)
    report.figure("survSplit and glm / pch, 100,000", theirs / ours, at_least=10)
    unchecked = seconds(partial(fraction, data, check_hazards=False), 11)
    report.figure("the same ratio without the test of proportional hazards", theirs / unchecked, at_least=10)
    report.figure("pch, whole curve, 100,000 (s)", seconds(partial(fraction, data, times=None), 1))
    died = np.arange(len(data)) % 3 == 0
    data = data.assign(cause=np.where(data.status == 1, 1, 2 * died), end=data.time + data.status, died=died)
    competing = partial(fraction, data, FORMULA.replace("status", "cause"), cause=1)
    report.figure("pch with competing death at five times, 100,000 (s)", seconds(competing, 3))
    report.figure(
        "pch prevalence at five times, 100,000 (s)", seconds(partial(fraction, data, death="Surv(end, died)"), 3)
    )
    report.figure("pch at five times, 1,000,000 (s)", seconds(partial(fraction, cohort(10**6)), 1))
    report.figure("peak memory, 1,000,000 (GiB)", peak_gibibytes(million))
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
