"""`pyaf.r.paf` and the native curve against R's `paf`, at every event time."""

from functools import partial
from itertools import cycle, product

import numpy as np

import pyaf
from validation.cohorts import COLUMN_TYPES, cohort
from validation.harness import Case, Suite, Tolerance, outside_csv


def ours(data, formula, cov):
    mirror = pyaf.r.paf(formula, data, cov)
    scenario = {
        name: "F" if name == "sex" and data[name].isin(["F"]).any() else 0 for name in np.atleast_1d(cov).tolist()
    }
    native = pyaf.attributable_fraction(formula, data, scenario, ties="breslow")
    for one, other in ((native.times, mirror.time), (native.estimate, mirror.est), (native.se, mirror.se)):
        np.testing.assert_allclose(one, other, rtol=1e-12)
    beta = mirror.fit_cox.coefficients
    return {**mirror, "beta": beta, "terms": list(beta.index), "n": mirror.fit_cox.n}


def case(name, data, formula, cov):
    return Case(name, data, "run_paf", ours, {"formula": formula, "cov": cov})


def example(name, **columns):
    return lambda: pyaf.example(name).assign(**columns)


REAL = [
    case("rotterdam", example("rotterdam"), "Surv(dtime, death) ~ chemo + age + size + nodes", "chemo"),
    case(
        "rotterdam-joint",
        example("rotterdam"),
        "Surv(rtime, recur) ~ nodes + hormon * meno + grade",
        ["nodes", "hormon"],
    ),
    case(
        "flchain",
        example("flchain", high=lambda d: (d["flc.grp"] == 10) * 1),
        "Surv(futime, death) ~ high + age + sex + creatinine",
        "high",
    ),
    case("mgus2", example("mgus2"), "Surv(futime, death) ~ sex + age + hgb + log(creat)", "sex"),
    case("lung", example("lung"), "Surv(time, status) ~ ph.ecog + age + factor(sex) + wt.loss", "ph.ecog"),
    case("veteran", example("veteran"), "Surv(time, status) ~ prior + celltype + karno", "prior"),
    case(
        "heart",
        lambda: pyaf.example("heart").groupby("id").tail(1),
        "Surv(stop, event) ~ surgery + age + year",
        "surgery",
    ),
    case(
        "rott2",
        partial(outside_csv, "data/af_rott2.csv"),
        "Surv(rf, rfi) ~ no.chemo + age + meno + size + nodes",
        "no.chemo",
    ),
]

FORMULAS = [
    ("Surv(time, status) ~ x", "x"),
    ("Surv(time, status12) ~ x + age + smoking", "x"),
    ("Surv(time, cause == 2) ~ x * age + sex", "x"),
    ("Surv(time, status) ~ dose.mg + I(dose.mg^2) + x", "dose.mg"),
    ("Surv(time, status) ~ x + dose.mg + site + log(age)", ["x", "dose.mg"]),
    ("Surv(time, status) ~ x * smoking + grade", "x"),
    ("Surv(time, status) ~ x + ns(dose.mg, df = 3)", "x"),
    ("Surv(time, status) ~ x + bs(dose.mg, df = 4) + relevel(site, ref = 'b')", "x"),
    ("Surv(time, status) ~ age:x + x + age + factor(count)", "x"),
    ("Surv(time, status) ~ x + I(age > 55) + sqrt(dose.mg)", "x"),
]


def generated():
    grid = product(enumerate(FORMULAS), (None, 6, 40), (False, True), range(2))
    kinds = cycle([*COLUMN_TYPES, "plain"])
    for seed, (((k, (formula, cov)), distinct, missing, _), types) in enumerate(zip(grid, kinds, strict=False)):
        data = partial(cohort, seed, 80 + seed, distinct_times=distinct, missing=missing, types=types)
        yield case(f"{seed}-formula{k}-times{distinct}-missing{missing}-{types}", data, formula, cov)


SUITE = Suite(
    "paf",
    ("paf", "survival"),
    {"se": Tolerance(relative=1e-7)} | dict.fromkeys(["est", "low", "upp", "beta"], Tolerance(1e-8)),
    [*REAL, *generated()],
)
