"""The methods "ipw" and "dr" at five times with standard errors, beside `riskRegression::ate`."""

from functools import partial

import pyaf
from pyaf.audit.bridge import RProcess
from validation.benchmarks import FORMULA, Report, cohort, peak_gibibytes, r_seconds, seconds

TIMES = [3, 6, 9, 12, 15]
SETUP = "suppressMessages({library(survival); library(riskRegression)}); data$x <- factor(data$x)"
ATE = f"""ate(
  coxph({FORMULA}, data, x = TRUE, y = TRUE), treatment = glm(x ~ a + b + c + e, binomial, data),
  censor = coxph({FORMULA.replace("status", "status == 0")}, data, x = TRUE, y = TRUE),
  data = data, times = c({str(TIMES)[1:-1]}), cause = 1, estimator = "AIPTW", verbose = FALSE
)"""


def analyse(data, method, function="attributable_fraction"):
    return getattr(pyaf, function)(FORMULA, data, {"x": 0}, method=method, times=TIMES)


def large(method, function):
    analyse(cohort(10**5), method, function)


def main():
    with RProcess() as r:
        report = Report(r.require("survival", "riskRegression"))
        theirs = report.figure("ate, doubly robust, 2,000 (s)", r_seconds(r, cohort(2000), SETUP, ATE))
    ours = report.figure("dr, 2,000 (s)", seconds(partial(analyse, cohort(2000), "dr")))
    report.figure("ate / dr, 2,000", theirs / ours)
    for method in ("ipw", "dr"):
        for n in (10**4, 10**5):
            report.figure(f"{method}, {n:,} (s)", seconds(partial(analyse, cohort(n), method), 1))
        for function in ("attributable_fraction", "attributable_survival_time"):
            name = f"{method}, {function.replace('_', ' ')}, peak memory, 100,000 (GiB)"
            report.figure(name, peak_gibibytes(large, method, function), at_most=1)
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
