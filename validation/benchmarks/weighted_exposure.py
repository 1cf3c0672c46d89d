"""Weighted cumulative exposure over 90 days, with daily follow-up for three years: beside R's `WCE` on 2,000
subjects, and alone on 80,000. Our time includes building the history from the prescriptions; R is given its table
of person-days.
"""

import time

import numpy as np

from pyaf import exposure
from pyaf.audit.bridge import RProcess
from validation.benchmarks import Report, in_new_process, r_seconds, seconds
from validation.suites.wce import example_history, person_days

DAYS = 1095
CODE = (
    "WCE(data, 'Cox', 1, 90, constrained = 'Right', id = 'Id', event = 'Event', start = 'Start', stop = 'Stop', "
    "expos = 'dose', covariates = c('age', 'sex'))"
)


def fit(history):
    return exposure.weighted_cumulative_exposure("age + sex", history(), window=90, knots=1)


def large():
    history, start = example_history(80_000, DAYS, 1), time.perf_counter()
    model = fit(history)
    fitted = time.perf_counter()
    assert np.isfinite(exposure.history_fraction(model, exposure.no_use(), population="person-time").se).all()
    return fitted - start, time.perf_counter() - fitted


def main():
    with RProcess(seconds=900) as r:
        report, history = Report(r.require("WCE", "survival")), example_history(2000, DAYS, 1)
        ours = report.figure("pyaf, 2,000 subjects (s)", seconds(lambda: fit(history)))
        theirs = report.figure("R WCE, 2,000 subjects (s)", r_seconds(r, person_days(history()), "library(WCE)", CODE))
    report.figure("R / pyaf, 2,000 subjects", theirs / ours, at_least=10)
    (fitting, fraction), peak = in_new_process(large)
    report.figure("fit, 80,000 subjects (s)", fitting)
    report.figure("person-time fraction, 80,000 subjects (s)", fraction)
    report.figure("peak memory, 80,000 subjects (GiB)", peak, at_most=2)
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
