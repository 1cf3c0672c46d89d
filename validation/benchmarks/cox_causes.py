"""Competing causes with method="cox" at five times with standard errors, beside `riskRegression::ate`."""

from functools import partial

import numpy as np

import pyaf
from pyaf.audit.bridge import RProcess
from validation.benchmarks import FORMULA, Report, cohort, in_new_process, r_seconds, seconds

TIMES = [3, 6, 9, 12, 15]
SETUP = "suppressMessages({library(survival); library(prodlim); library(riskRegression)}); data$x <- factor(data$x)"
ATE = f"""ate(
  CSC({FORMULA.replace("Surv", "Hist")}, data), treatment = "x", data = data, times = c({str(TIMES)[1:-1]}),
  cause = 1, se = TRUE, verbose = FALSE
)"""


def with_deaths(n):
    """A competing cause, with a hazard ratio for the exposure and for two covariates, ends about a quarter early."""
    data = cohort(n)
    death = np.random.default_rng(2).exponential(30 * np.exp(-0.4 * data.x + 0.3 * data.a - 0.4 * data.b)).round(6)
    return data.assign(time=np.minimum(data.time, death + 1e-6), status=np.where(death < data.time, 2, data.status))


def analyse(data, times=TIMES):
    return pyaf.attributable_fraction(FORMULA, data, {"x": 0}, cause=1, times=times)


def timed(n):
    return seconds(partial(analyse, with_deaths(n)), 1)


def main():
    data = with_deaths(10_000)
    with RProcess() as r:
        report = Report(r.require("survival", "riskRegression"))
        theirs = report.figure("CSC and ate, five times, 10,000 (s)", r_seconds(r, data, SETUP, ATE))
    ours = report.figure("cox with competing causes, five times, 10,000 (s)", seconds(partial(analyse, data)))
    report.figure("ate / cox, 10,000", theirs / ours, at_least=20)
    report.figure("the curve at 100 times, 10,000 (s)", seconds(partial(analyse, data, None), 1))
    elapsed, peak = in_new_process(timed, 500_000)
    report.figure("five times, 500,000 (s)", elapsed)
    report.figure("its peak memory (GiB)", peak, at_most=2)
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
