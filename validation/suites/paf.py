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
    assert not mirror.defects
    return fields(mirror)


def faulty(data, formula, cov):
    """The mirror where it is wrong. The right figures that it records must be those of its native call."""
    mirror = pyaf.r.paf(formula, data, cov)
    finding = mirror.defects[0]
    if finding.native is not None:
        native = finding.native.run(data)
        np.testing.assert_allclose([native.estimate, native.se], [finding.estimate, finding.se], 1e-7)
    return fields(mirror)


def fields(mirror):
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


FAULTY = [
    ("x + age + offset(log(dose.mg))", "x"),
    ("x + offset(dose.mg / 4 + x)", "x"),
    ("x + age + cluster(family)", "x"),
    ("x + I((x - mean(x, na.rm = TRUE)) * dose.mg) + I(dose.mg - mean(dose.mg))", "x"),
    ("I(dose.mg > median(dose.mg)) + x + offset(age / 20) + cluster(family)", "dose.mg"),
    ("x + bs(dose.mg, df = 5)", "dose.mg"),
    ("x + cut(pmin(entry, 4), 4)", "entry"),
    ("x + cut(pmin(entry, 3), 3)", "entry"),
    ("x + age", "X"),
    ("x + age", ["x", "dose.mg"]),
]


def with_defects():
    for seed, ((terms, cov), missing) in enumerate(product(FAULTY, (False, True))):
        data = partial(cohort, seed, 120, distinct_times=20, missing=missing)
        arguments = {"formula": f"Surv(time, status) ~ {terms}", "cov": cov}
        yield Case(f"defect{seed // 2}-missing{missing}", data, "run_paf", faulty, arguments)


SUITE = Suite(
    "paf",
    ("paf", "survival"),
    {"se": Tolerance(relative=1e-7)} | dict.fromkeys(["est", "low", "upp", "beta"], Tolerance(1e-8)),
    [*REAL, *generated(), *with_defects()],
)
