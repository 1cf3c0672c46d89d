"""`AFglm` and `AFclogit`, each with its fit and from a data frame, beside R's."""

import warnings
from functools import partial

import numpy as np

import pyaf
from pyaf.audit.bridge import RProcess
from validation.benchmarks import Report, cohort, r_seconds, seconds

FORMULA = "status ~ x + a + b + c + e"
MATCHED = f"{FORMULA} + strata(set)"


def matched(sets, cases=1, controls=4):
    data = cohort(4 * sets * (cases + controls))
    groups = [(data[data.status == y].head(sets * k), k) for y, k in ((1, cases), (0, controls))]
    first, second = (rows.assign(set=np.arange(len(rows)) // k) for rows, k in groups)
    return first.combine_first(second).sort_values("set")


def af_glm(data):
    return pyaf.r.AFglm(pyaf.r.glm(FORMULA, "binomial", data), data, "x")


def af_clogit(data):
    return pyaf.r.AFclogit(pyaf.r.clogit(MATCHED, data), data, "x", "set")


def native(formula, data, **options):
    return seconds(partial(pyaf.attributable_fraction, formula, data, {"x": 0}, **options), 3)


def main():
    warnings.simplefilter("ignore", pyaf.r.KnownDefectWarning)
    million, sets = cohort(10**6), matched(10**4)
    with RProcess() as r:
        report = Report(r.require("AF", "survival"))
        code = f"AFglm(glm({FORMULA}, binomial, data), data, 'x')"
        theirs = report.figure("R's AFglm with glm, 1,000,000 (s)", r_seconds(r, million, "library(AF)", code, 3))
        ours = report.figure("pyaf's AFglm with glm, 1,000,000 (s)", seconds(partial(af_glm, million), 3))
        report.figure("AFglm, R / pyaf", theirs / ours, at_least=3)
        code = f"AFclogit(clogit({MATCHED}, data), data, 'x', 'set')"
        theirs = report.figure(
            "R's AFclogit with clogit, 10,000 sets of 5 (s)", r_seconds(r, sets, "library(AF)", code, 3)
        )
        ours = report.figure("pyaf's AFclogit with clogit, 10,000 sets of 5 (s)", seconds(partial(af_clogit, sets)))
        report.figure("AFclogit, R / pyaf", theirs / ours, at_least=10)
    report.figure("native logistic, 1,000,000 (s)", native(FORMULA, million))
    report.figure("native matched, 10,000 sets of 5 (s)", native(MATCHED, sets, design="case-control"))
    report.figure(
        "native matched, 100 sets of 200 cases and 800 controls (s)",
        native(MATCHED, matched(100, 200, 800), design="case-control"),
    )
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
