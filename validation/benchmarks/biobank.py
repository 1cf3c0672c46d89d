"""Many questions to one fit, on a cohort of 500,000 with the shape of a biobank's, beside R's `coxph`."""

import statistics
import time
import warnings
from unittest import mock

import pyaf
from pyaf.audit.bridge import RProcess
from pyaf.checks import running
from validation.benchmarks import Report, peak_gibibytes, r_seconds
from validation.benchmarks.biobank_cohort import FACTORS, FORMULA, cohort

PEOPLE = 500_000
FIVE_TIMES = [2, 4, 6, 8, 10]

JOBS = {
    "one fraction": lambda data: pyaf.attributable_fraction(FORMULA, data, {"f0": 0}, times=[10]),
    "ten scenarios": lambda data: pyaf.compare_scenarios(FORMULA, data, {f: {f: 0} for f in FACTORS}, times=[10]),
    "average fractions": lambda data: pyaf.average_fractions(FORMULA, data, dict.fromkeys(FACTORS, 0), times=[10]),
    "five times": lambda data: pyaf.attributable_fraction(FORMULA, data, {"f0": 0}, times=FIVE_TIMES),
    "22 groups": lambda data: pyaf.attributable_fraction(FORMULA, data, {"f0": 0}, times=FIVE_TIMES, by="centre"),
    "the fit": lambda data: pyaf.fit(FORMULA, data),
}


def run(job):
    warnings.simplefilter("ignore", pyaf.PyafWarning)
    JOBS[job](cohort(PEOPLE))


def without_checks(data):
    """The test of proportional hazards stays, since it was always run."""
    with mock.patch.object(running, "STUDY_CHECKS", ()), mock.patch.object(running, "SCENARIO_CHECKS", ()):
        JOBS["one fraction"](data)


def timed(function, *arguments, clock=time.perf_counter, **keywords):
    start = clock()
    function(*arguments, **keywords)
    return clock() - start


def medians(data, rounds=35, clock=time.perf_counter):
    """The jobs take turns, so that a slow spell of the machine falls on all alike. The first round warms up."""
    seconds = {name: [] for name in [*JOBS, "without the checks", "a further question"]}
    for k in range(rounds + 1):
        for name, job in JOBS.items():
            seconds[name].append(timed(job, data, clock=clock))
        seconds["without the checks"].append(timed(without_checks, data, clock=clock))
        study = pyaf.fit(FORMULA, data)
        pyaf.attributable_fraction(study, {"f0": 0}, times=[10])
        another = {FACTORS[1 + k % (len(FACTORS) - 1)]: 0}
        seconds["a further question"].append(timed(pyaf.attributable_fraction, study, another, times=[10], clock=clock))
    return {name: statistics.median(values[1:]) for name, values in seconds.items()}


def main():
    warnings.simplefilter("ignore", pyaf.PyafWarning)
    data = cohort(PEOPLE)
    with RProcess() as r:
        report = Report(r.require("survival"))
        ours = medians(data)
        coxph = r_seconds(r, data, "library(survival)", f"coxph({FORMULA}, data)", 3)
    for name, value in ours.items():
        report.figure(f"pyaf, {name} (s)", value)
    report.figure("coxph alone (s)", coxph)
    one = ours["one fraction"]
    report.figure("one fraction / coxph", one / coxph, at_most=0.10)
    report.figure("ten scenarios / one fraction", ours["ten scenarios"] / one, at_most=1.5)
    report.figure("average fractions of ten factors / one fraction", ours["average fractions"] / one, at_most=2)
    report.figure("22 groups / no groups, at five times", ours["22 groups"] / ours["five times"], at_most=2)
    report.figure("a further question / the fit", ours["a further question"] / ours["the fit"], at_most=0.1)
    report.figure("one fraction / the same without the checks", one / ours["without the checks"], at_most=1.15)
    report.figure("peak memory, one fraction (GiB)", peak_gibibytes(run, "one fraction"))
    for job in ("ten scenarios", "average fractions", "22 groups"):
        report.figure(f"peak memory, {job} (GiB)", peak_gibibytes(run, job), at_most=1.2)
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
