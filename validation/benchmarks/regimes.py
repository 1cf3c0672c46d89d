"""A regime's whole curve from half a million and five million person-periods, with weights for censoring too."""

import os

import numpy as np

from pyaf.exposure import regime_fraction
from pyaf.simulation import HospitalCohort
from validation.benchmarks import Report, in_new_process

ROWS_PER_PATIENT = 3.9
MODELS = {"exposure_model": "~ ns(stop, 3) + severe + age", "censoring_model": "~ severe + infected + age"}
ESTIMATORS = {"weights alone": {}, "structural model": {"structural_model": "~ ns(stop, 3) + infected + age"}}


def cpu_seconds(size, options):
    """The whole CPU time, and the part that the system takes, mostly to hand out memory."""
    rows = HospitalCohort(int(1.02 * size / ROWS_PER_PATIENT))(1)
    rows = rows[rows.patient <= rows.patient[size]]
    rows["age"] = np.random.default_rng(1).normal(60, 10, rows.patient.max() + 1)[rows.patient]
    formula, start = "Surv(start, stop, status) ~ infected", os.times()
    regime_fraction(formula, rows, {"infected": 0}, id="patient", cause="death", **MODELS, **options)
    end = os.times()
    return end.user + end.system - start.user - start.system, end.system - start.system


if __name__ == "__main__":
    report = Report("")
    for name, options in ESTIMATORS.items():
        small, _ = sorted(in_new_process(cpu_seconds, 500_000, options)[0] for _ in range(3))[1]
        (large, system), peak = in_new_process(cpu_seconds, 5_000_000, options)
        report.figure(f"{name}, 500,000 rows (CPU s)", small)
        report.figure(f"{name}, 5,000,000 rows (CPU s)", large, at_most=30)
        report.figure(f"{name}, of which in the system (CPU s)", system)
        report.figure(f"{name}, ten times the rows: ratio of the times", large / small, at_most=13)
        report.figure(f"{name}, peak memory, 5,000,000 rows (GiB)", peak, at_most=4)
    raise SystemExit(int(report.missed))
