"""Competing causes with method="cox", against multi-state `survfit` of `coxph` and against `riskRegression`."""

from functools import partial

import numpy as np

import pyaf
from pyaf.inference.variance import risk_covariance
from pyaf.options import Options
from validation.cohorts import cohort
from validation.harness import Case, Suite, Tolerance
from validation.internals import prepare

FORMS = ["exponential", "product_limit"]


def incidences(data, terms, ate=(), **options):
    formula = f"Surv({'entry, ' * ('origin' in options)}time, cause) ~ {terms}"
    problem, estimator = prepare(formula, data, {"x": 0}, Options.of({"cause": 2, **options}))
    risks, found = estimator.risks(problem.times, None), {}
    covariance = risk_covariance(risks, problem.frame.sample)
    for contrast, names in (([1, 0], ["risk"]), ([1, -1], ["scenario_risk", *(f"ate_{form}" for form in ate)])):
        for name in names:
            found[name] = found[f"survfit_{name}"] = risks.values @ contrast
            found[f"{name}_se"] = np.sqrt(covariance @ contrast @ contrast)
    return found


def mgus2():
    """Progression is cause 2 and death cause 1. Times are whole months, so the causes often tie."""
    data = pyaf.example("mgus2").dropna(subset="mspike")
    data = data.assign(time=data.ptime, cause=np.where(data.pstat == 1, 2, data.death), x=1 * (data.mspike > 1.5))
    return data.assign(decade=data.age // 10)[["time", "cause", "x", "decade", "sex"]]


def simulated(seed, n, distinct_times=None, causes=2):
    data = cohort(seed, n, distinct_times=distinct_times)
    data["cause"] += (causes == 3) * (data.cause == 2) * (data.family % 3 == 0)
    return data if distinct_times else untied(data, 2e-7)


def untied(data, step=1e-4):
    return data.assign(time=data.time + step * np.arange(len(data)))


def case(name, data, function, terms, times=(2, 5, 8), **options):
    arguments = {"terms": terms, "times": list(times), "ties": "breslow", **options}
    return Case(name, data, f"run_{function}", incidences, arguments)


# `ate` takes each jump at the survival just before it, so it differs by about half the size of a jump.
OTHER_FORMS = {f"ate_{form}{part}": Tolerance(relative=0.01) for form in FORMS for part in ("", "_se")}
MONTHS = (60, 120, 240)
SUITE = Suite(
    "cox_causes",
    ("survival", "riskRegression"),
    dict.fromkeys(["survfit_risk", "survfit_scenario_risk", "risk", "scenario_risk"], Tolerance(1e-8))
    | dict.fromkeys(["risk_se", "scenario_risk_se"], Tolerance(relative=1e-6))
    | OTHER_FORMS,
    [
        case("survfit-mgus2", mgus2, "survfit", "x + decade", MONTHS),
        case("survfit-untied", partial(simulated, 1, 100), "survfit", "x * age"),
        case("survfit-weights", partial(simulated, 2, 200, 12, 3), "survfit", "x + smoking", weights="w"),
        case("survfit-entry", partial(simulated, 3, 200), "survfit", "x + smoking", origin=1),
        case("ate-mgus2", lambda: untied(mgus2()), "risk_regression", "x + decade + sex", MONTHS, ate=FORMS[1:]),
        case("ate-simulated", partial(simulated, 4, 400), "risk_regression", "x + age", ate=FORMS),
        case("iid-three-causes", partial(simulated, 5, 200, None, 3), "risk_regression", "x + age + smoking", ate=[]),
        case("csc-efron", partial(simulated, 6, 200, 12), "risk_regression", "x + age", ties="efron", ate=[]),
    ],
)
