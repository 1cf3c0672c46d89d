"""The whole Cox curve with standard errors, from a data frame, beside R's `paf` and `coxph`."""

from functools import partial

import numpy as np

import pyaf
from pyaf.audit.bridge import RProcess
from validation.benchmarks import FORMULA, Report, cohort, peak_gibibytes, r_seconds, seconds

VARIANTS = {
    "strata": (FORMULA + " + strata(site)", {}),
    "weights": (FORMULA, {"weights": "w"}),
    "frequency": (FORMULA, {"frequency": "count"}),
    "clusters": (FORMULA, {"cluster": "family"}),
    "clusters across strata": (FORMULA + " + strata(site)", {"cluster": "family"}),
    "entry, id and origin": (FORMULA.replace("(time", "(entry, time"), {"id": "id", "origin": 1}),
}


def curve(data, formula=FORMULA, **options):
    return pyaf.attributable_fraction(formula, data, {"x": 0}, **options)


def million():
    curve(cohort(10**6))


def with_design(n):
    data, row = cohort(n), np.arange(n)
    design = {"site": row % 4, "w": 0.5 + row % 7 / 5, "count": 1 + row % 3, "family": row // 3, "id": row}
    return data.assign(**design, entry=np.floor(data.time) * (row % 2) / 2)


def main():
    with RProcess() as r:
        report = Report(r.require("paf", "survival"))
        report.figure("peak memory, 1,000,000 (GiB)", peak_gibibytes(million), at_most=1)
        ours = {}
        for n, repeats in ((10**4, 21), (10**5, 11), (10**6, 5)):
            ours[n] = report.figure(f"pyaf, {n:,} (s)", seconds(partial(curve, cohort(n)), repeats))
        paf = r_seconds(r, cohort(10**4), "library(paf)", f"paf({FORMULA}, data, 'x')", 3)
        report.figure("paf, 10,000 (s)", paf)
        coxph = r_seconds(r, cohort(10**6), "library(survival)", f"coxph({FORMULA}, data)", 3)
        report.figure("coxph alone, 1,000,000 (s)", coxph)
    report.figure("paf / pyaf, 10,000", paf / ours[10**4], at_least=2000)
    report.figure("pyaf / coxph, 1,000,000", ours[10**6] / coxph, at_most=0.15)
    for n in (10**4, 10**5):
        report.figure(f"pyaf, {10 * n:,} / {n:,}", ours[10 * n] / ours[n], at_most=13)
    for name, (formula, options) in VARIANTS.items():
        for n in (10**5, 10**6):
            report.figure(
                f"pyaf with {name}, {n:,} (s)", seconds(partial(curve, with_design(n), formula, **options), 1)
            )
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
