"""The test of proportional hazards against `cox.zph`, hazard fractions against `predict`, and `cch`."""

from functools import partial
from itertools import product

import numpy as np

import pyaf
from validation.cohorts import cohort
from validation.harness import Case, Suite, Tolerance


def zph(data, formula, ties="efron"):
    table = pyaf.cox(formula, data, ties=ties).proportional_hazards()
    return {"terms": list(table.index), **table}


def hazard_fractions(data, formula, times):
    estimate = partial(pyaf.attributable_hazard, formula, data, {"x": 0})
    return {
        "at_risk": estimate(times=times).estimate,
        "baseline": estimate(population="baseline").estimate,
        "person_time": estimate(population="person-time").estimate,
    }


def case_cohort(data, formula):
    result = pyaf.attributable_fraction(formula, data, {"x": 0}, subcohort="subcohort", times=[5])
    return {"beta": result.coefficients.coefficient}


def with_subcohort(seed):
    """Without tied times, which `cch` breaks in its own way."""
    data = cohort(seed, 600).drop_duplicates("time")
    return data.assign(subcohort=np.arange(len(data)) % 4 == 0)


def cases():
    grid = product(("efron", "breslow"), (None, 9), ("time", "entry, time"), ("", " + strata(site)"))
    for seed, (ties, distinct, times, strata) in enumerate(grid):
        arguments = {"formula": f"Surv({times}, status) ~ x + age + smoking{strata}", "ties": ties}
        yield Case(f"zph{seed}", partial(cohort, seed, 200, distinct_times=distinct), "run_zph", zph, arguments)
    for name, formula in [
        ("rotterdam", "Surv(dtime, death) ~ size + age + hormon"),
        ("veteran", "Surv(time, status) ~ trt + karno + celltype"),
        ("heart", "Surv(start, stop, event) ~ age + transplant"),
    ]:
        yield Case(f"zph-{name}", partial(pyaf.example, name), "run_zph", zph, {"formula": formula})
    for seed, distinct in enumerate((None, 14)):
        arguments = {"formula": "Surv(entry, time, status) ~ x * age + smoking", "times": [1.0, 3.0, 7.0]}
        data = partial(cohort, seed, distinct_times=distinct)
        yield Case(f"fractions{seed}", data, "run_hazard_fractions", hazard_fractions, arguments)
        arguments = arguments | {"formula": arguments["formula"] + " + strata(site)"}
        yield Case(f"stratified{seed}", data, "run_stratified_fractions", hazard_fractions, arguments)
    for seed, times in enumerate(("time", "time", "entry, time")):
        arguments = {"formula": f"Surv({times}, status) ~ x + age + smoking"}
        yield Case(f"cch{seed}", partial(with_subcohort, seed), "run_cch", case_cohort, arguments)


SUITE = Suite(
    "hazards",
    ("survival",),
    dict.fromkeys(["beta", "p", "at_risk", "baseline", "person_time"], Tolerance(1e-8))
    | {"chi_square": Tolerance(1e-8, 1e-7)},
    list(cases()),
)
