"""A table of 3 outcomes x 10 exposures x 3 models on a cohort of 500,000, beside R's `coxph`.

The nine fits have three sizes. The table is set against two of R's fits of average length, each model timed once.
"""

import statistics
import sys
import time
import warnings

import numpy as np

import pyaf
from pyaf.audit.bridge import RProcess
from validation.benchmarks import Report, in_new_process, r_seconds
from validation.benchmarks.biobank_cohort import FACTORS, cohort, follow_up

PEOPLE = 500_000
OUTCOMES = {"First": "Surv(time, status)", "Second": "Surv(time2, status2)", "Third": "Surv(time3, status3)"}
MODELS = {
    "Model 1": "age + sex",
    "Model 2": "age + sex + bmi + education",
    "Model 3": "age + sex + bmi + centre + education",
}


def three_outcomes(people):
    data = cohort(people)
    for k in (2, 3):
        data[f"time{k}"], data[f"status{k}"] = follow_up(data, np.random.default_rng(k))
    return data


def timed_tables(people, repeats):
    """The seconds that each table took in one process, by the clock and of the processor."""
    warnings.simplefilter("ignore", pyaf.PyafWarning)
    data, seconds = three_outcomes(people), []
    for _ in range(repeats):
        start = time.perf_counter(), time.process_time()
        table = pyaf.results_table(
            data, outcomes=OUTCOMES, exposures=dict.fromkeys(FACTORS, 0), models=MODELS, times=[10]
        )
        seconds.append((time.perf_counter() - start[0], time.process_time() - start[1]))
        assert table.to_frame().query("level == '(all)'").se.count() == 9 * (len(FACTORS) + 1)
    return seconds


def main():
    if "--without-r" in sys.argv:
        print(in_new_process(timed_tables, PEOPLE, 1))
        return 0
    seconds, peak = in_new_process(timed_tables, PEOPLE, 3)
    data, exposures = three_outcomes(PEOPLE), " + ".join(FACTORS)
    with RProcess() as r:
        report = Report(r.require("survival"))
        fits = [
            r_seconds(r, data, "library(survival)", f"coxph({outcome} ~ {exposures} + {terms}, data)")
            for outcome, terms in zip(OUTCOMES.values(), MODELS.values(), strict=True)
        ]
    ours = report.figure("pyaf, the whole table in one process (s)", statistics.median(wall for wall, _ in seconds))
    for label, value in zip(MODELS, fits, strict=True):
        report.figure(f"coxph alone, {label} of one outcome (s)", value)
    report.figure("the table / two average fits of coxph", ours / (2 * statistics.mean(fits)), at_most=1)
    report.figure("the table / two of the smallest fits of coxph", ours / (2 * min(fits)))
    report.figure("peak memory (GiB)", peak, at_most=2)
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
