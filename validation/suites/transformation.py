"""method="transformation" against a dense maximisation written in R, and against `coxph` with a gamma frailty."""

from functools import partial
from itertools import product

import pyaf
from validation.cohorts import cohort
from validation.harness import Case, Suite, Tolerance


def ours(data, formula, family, value, **options):
    options |= {"method": "transformation", "transformation": family, "transformation_parameter": value}
    result = pyaf.attributable_fraction(formula, data, {"x": 0}, **options)
    table = result.coefficients
    return {"beta": table.coefficient, "beta.se": table.se, "estimate": result.estimate, "se": result.se}


def people(seed, n=110, **options):
    return cohort(seed, n, **options).assign(age=lambda data: (data.age - 55) / 10)


def cases():
    families = [("logarithmic", 0.5), ("logarithmic", 1), ("logarithmic", 3), ("box-cox", 0.5), ("box-cox", 2.5)]
    designs = {
        "plain": {"formula": "Surv(time, status) ~ x * age + smoking"},
        "entry and weights": {"formula": "Surv(entry, time, status) ~ x + age", "origin": 2, "weights": "w"},
    }
    for seed, ((family, value), (name, design)) in enumerate(product(families, designs.items())):
        arguments = {"family": family, "value": value, "times": [4, 7, 11], **design}
        data = partial(people, seed, 40) if seed in (2, 9) else partial(people, seed, distinct_times=16)
        yield Case(f"dense-{family}-{value}-{name}", data, "run_dense", ours, arguments)
    for seed, (family, value) in enumerate(families[:3]):
        formula = "Surv(time, status) ~ x + age" + " + strata(site)" * (seed == 1)
        arguments = {"formula": formula, "family": family, "value": value, "times": [5]}
        yield Case(f"coxph-{value}", partial(people, seed), "run_frailty", ours, arguments)


SUITE = Suite(
    "transformation",
    ("survival",),
    dict.fromkeys(["beta", "estimate"], Tolerance(1e-8)) | dict.fromkeys(["se", "beta.se"], Tolerance(relative=1e-6)),
    list(cases()),
)
