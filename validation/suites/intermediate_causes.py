"""An intermediate exposure with a competing event, against `etm` and multi-state `survfit`."""

from functools import partial

import numpy as np

from pyaf.exposure import intermediate_fraction
from pyaf.simulation import HospitalCohort
from validation.coverage.intermediate_causes import markov_cohort, stays
from validation.harness import Case, Suite, Tolerance

ESTIMANDS = ("counterfactual", "observable")


def ours(data, times, terms="1"):
    found = {}
    for estimand in ESTIMANDS if terms == "1" else ESTIMANDS[:1]:
        options = {"cause": 1, "estimand": estimand, "times": times}
        result = intermediate_fraction(f"Surv(time, status) ~ {terms}", data, "onset", **options)
        found |= {"risk": result.risk, estimand: result.estimate, f"{estimand}_se": result.se}
        found[f"{estimand}_risk"] = result.scenario_risk
    return found


def hospital(seed):
    return stays(HospitalCohort(400)(seed)).astype({"status": int}).reset_index(drop=True)


def whole_days(seed):
    """Onsets tie with the other events."""
    data = markov_cohort(seed, 400)
    return data.assign(onset=np.ceil(data.onset), time=np.ceil(data.time) + data.onset.notna())


def case(name, data, function, **arguments):
    return Case(f"{function}-{name}", data, f"run_{function}", ours, {"times": [3, 6, 10], **arguments})


DATA = {"hospital": partial(hospital, 1), "untied": partial(markov_cohort, 2, 200), "tied": partial(whole_days, 3)}
SUITE = Suite(
    "intermediate_causes",
    ("survival", "etm"),
    dict.fromkeys(["risk", "counterfactual_risk", *ESTIMANDS], Tolerance(1e-8))
    | {f"{estimand}_se": Tolerance(relative=1e-6) for estimand in ESTIMANDS},
    [
        *(case(name, data, function) for function in ("etm", "survfit") for name, data in DATA.items()),
        *(case(name, DATA[name], "coxph", terms="z") for name in ("untied", "tied")),
    ],
)
