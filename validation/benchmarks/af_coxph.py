"""`AFcoxph` beside R's, each given its own fit. Ours also computes the right variance, for its warning."""

import warnings
from functools import partial

import pyaf
from pyaf.audit.bridge import RProcess
from validation.benchmarks import FORMULA, Report, cohort, r_seconds, seconds

SETUP = f"library(AF); library(survival); fit <- coxph({FORMULA}, data = data, ties = 'breslow')"
SIZES = {"10,000, every event time": (10**4, None), "100,000, four times": (10**5, (2, 5, 10, 15))}


def main():
    warnings.simplefilter("ignore", pyaf.r.KnownDefectWarning)
    with RProcess(seconds=900) as r:
        report = Report(r.require("AF", "survival"))
        for name, (n, times) in SIZES.items():
            data = cohort(n)
            fit = pyaf.r.coxph(FORMULA, data, ties="breslow")
            ours = report.figure(
                f"pyaf AFcoxph, {name} (s)", seconds(partial(pyaf.r.AFcoxph, fit, data, "x", times), 9)
            )
            code = f"AFcoxph(fit, data, 'x'{'' if times is None else f', times = c{times}'})"
            theirs = report.figure(f"R AFcoxph, {name} (s)", r_seconds(r, data, SETUP, code))
            report.figure(f"R / pyaf, {name}", theirs / ours, at_least=200)
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
