"""Shapes of data that could make the work grow too fast, each beside an easy one, and at ten times the people.

The largest, 20 million start-stop rows, needs about 10 GiB.
"""

import gc
import statistics
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pyaf
from validation.benchmarks import Report, in_new_process
from validation.benchmarks.biobank_cohort import FACTORS, FORMULA, cohort

PEOPLE = 100_000
TERMS = " + ".join(FACTORS) + " + age + sex + bmi + education"
STRATIFIED = f"Surv(time, status) ~ {TERMS.replace(' + sex', '')} + strata(centre, sex, band)"
# The first release took 18 s and 3.3 GiB for the start-stop rows; the targets are a third of each.
START_STOP_SECONDS, START_STOP_GIBIBYTES = 6, 1.1


def fraction(formula, data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyaf.PyafWarning)  # of levels and strata without events
        return pyaf.attributable_fraction(formula, data, {"f0": 0}, times=10, **options)


def with_strata(n, **options):
    """264 strata, which the families of three cross."""
    data, family = cohort(n), np.arange(n) // 3
    data = data.assign(band=(data.age // 5).astype(int), family=family, region=family % 50)
    return partial(fraction, STRATIFIED, data, **options)


def with_levels(n, levels):
    data = cohort(n).assign(practice=pd.Categorical(np.random.default_rng(1).integers(0, levels, n)))
    return partial(fraction, f"Surv(time, status) ~ {TERMS} + practice", data)


def with_rows(n, rows=20):
    """Each person's follow-up in equal pieces."""
    people, piece = cohort(n).assign(id=np.arange(n)), np.tile(np.arange(rows, dtype=np.int8), n)
    data = pd.DataFrame({name: column.array.repeat(rows) for name, column in people.items()}, copy=False)
    data["start"], data["time"] = data.time * (piece / rows), data.time * ((piece + 1) / rows)
    data["status"] *= piece == rows - 1
    return partial(fraction, FORMULA.replace("(time", "(start, time"), data, id="id")


def with_weighting(n, method, strata):
    data = cohort(n).assign(practice=np.random.default_rng(1).integers(0, strata, n))
    return partial(fraction, "Surv(time, status) ~ f0 + age + sex + strata(practice)", data, method=method)


def timed(shape, n, *arguments):
    """The median processor time on one thread. A large run is timed once, and a small one after one to warm up."""
    run, times = shape(n, *arguments), []
    with threadpool_limits(1):
        for _ in range(4 if n <= PEOPLE else 1):
            gc.collect()  # so that the peak memory is that of one analysis
            start = time.process_time()
            run()
            times.append(time.process_time() - start)
    return statistics.median(times[1:] or times)


def strata(report, n, first):
    alone = report.figure(f"264 strata, {n:,} (s)", timed(with_strata, n))
    designs = {"clusters": {"cluster": "family"}, "survey units": {"cluster": "family", "survey_strata": "region"}}
    for name, options in designs.items():
        ratio = timed(partial(with_strata, **options), n) / alone
        report.figure(f"264 strata with {name} across them / without, {n:,}", ratio, at_most=3 if first else np.inf)


def levels(report, n, first):
    few = report.figure(f"20 levels, {n:,} (s)", timed(with_levels, n, 20))
    for count, most in ((500, 5), (1500, 25)):
        seconds, peak = in_new_process(timed, with_levels, n, count)
        report.figure(f"{count:,} levels / 20 levels, {n:,}", seconds / few, at_most=most if first else np.inf)
        report.figure(f"{count:,} levels, {n:,} (GiB)", peak, at_most=0.6 if first and count == 500 else np.inf)


def start_stop(report, n, first):
    seconds, peak = in_new_process(timed, with_rows, n)
    report.figure(f"20 start-stop rows each, {n:,} (s)", seconds, at_most=START_STOP_SECONDS if first else np.inf)
    report.figure(f"20 start-stop rows each, {n:,} (GiB)", peak, at_most=START_STOP_GIBIBYTES if first else np.inf)


def weighting(report, n, first):
    for method in ("ipw", "dr"):
        few = report.figure(f"{method} with 10 strata, {n // 5:,} (s)", timed(with_weighting, n // 5, method, 10))
        ratio = timed(with_weighting, n // 5, method, 1000) / few
        report.figure(f"{method} with 1,000 strata / with 10, {n // 5:,}", ratio, at_most=3 if first else np.inf)


def main():
    report = Report({})
    for n in (PEOPLE, 10 * PEOPLE):
        for shape in (strata, levels, start_stop, weighting):
            shape(report, n, first=n == PEOPLE)  # the targets are set at the first size
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
