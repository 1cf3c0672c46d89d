"""The formulas and the Cox engine against R's `coxph`, and standardised risks against `survfit`."""

from functools import partial
from itertools import cycle, product

import numpy as np

import pyaf
from validation.cohorts import COLUMN_TYPES, cohort, split
from validation.harness import Case, Suite, Tolerance


def ours(data, hazard=True, **arguments):
    fit = pyaf.r.coxph(data=data, **arguments)
    return {
        **fit,
        "terms": list(fit.coefficients.index),
        "beta": fit.coefficients,
        "se": np.sqrt(np.diag(fit.var)),
        "wald": fit.wald_test,
        "linear.predictors": fit.linear_predictors[:25],
        "residuals": fit.residuals[:25],
        "score.residuals": fit.model.fit.scores[:25],
        "concordance": fit.concordance[["concordance", "std"]],
        "hazard": fit.basehaz().hazard,
    }


def standardised(data, formula, exposure, times, **options):
    return pyaf.attributable_fraction(formula, data, {exposure: 0}, times=times, **options).to_frame()


def case(name, data, formula, **arguments):
    return Case(name, data, "run_coxph", ours, {"formula": formula, **arguments})


TERMS = [
    "smoking + sex + grade + site",
    "relevel(factor(smoking), ref = 'never') + relevel(site, 2) + as.factor(count)",
    "factor(count, levels = c(3, 1, 2), labels = c('c', 'a', 'b')) + ordered(smoking)",
    "I(age^2) + I(age/10) + I(x * dose.mg - 1e-4) + log(dose.mg, 2) + I(-age %% 7) + I(age %/% 1e1 + 100000)",
    "scale(age) + scale(dose.mg, scale = FALSE) + scale(w, 1, 2)",
    "poly(dose.mg, 3) + poly(w, degree = 2, raw = TRUE) + poly(count, 1)",
    "ns(age, 4) + splines::ns(dose.mg, df = 1) + ns(w, df = 2)",
    "ns(age, knots = c(50, 60), Boundary.knots = c(45, 65)) + ns(dose.mg, df = 3, Boundary.knots = c(0.5, 4))",
    "bs(w, df = 5) + bs(age, degree = 1, knots = 55)",
    "bs(w, df = 4, degree = 2, Boundary.knots = c(0.5, 2.8)) + x",
    "age:x + smoking * sex + x",
    "x:smoking + age",
    "smoking:sex + age",
    "site:smoking + smoking",
    "(x + age + sex)^2 - x:sex",
    "(x + sex) * (dose.mg + site)",
    "smoking/age + x %in% site",
    "x * sex * dose.mg - 1",
    "ns(age, 2):x + poly(w, 2) * site",
    "cut(age, c(0, 50, 60, Inf)) + cut(dose.mg, quantile(dose.mg), include.lowest = TRUE) + cut(w, 3, right = FALSE)",
    "I(smoking == 'never') + I(age > 50 & !sex | x == 1) + I(site %in% c('a', 'b')) + (grade >= 'mid')",
    "ifelse(dose.mg > 2, 'High', 'low') + pmin(age, 60) + as.numeric(site) + "
    "I(w - mean(w)) + I(dose.mg > median(dose.mg))",
    "interaction(sex, x) + is.na(age)",
    "x + age + I(2 * age - x) + dose.mg",
    "x * strata(site) + age",
    "x + age:strata(sex) + strata(sex)",
    "x + strata(site, sex)",
    "x + strata(site) + strata(x > 2) + offset(age/50) + offset(log(w))",
]


def formulas():
    for k, (terms, types) in enumerate(zip(TERMS, cycle(COLUMN_TYPES))):
        data = partial(cohort, 500 + k, 250, missing=k % 2 == 0, types=types)
        yield case(f"terms{k}", data, f"Surv(time, status) ~ {terms}", hazard=False)

    def few():
        return cohort(1)[["x", "time", "smoking", "status", "dose.mg", "w"]].rename(columns={"w": "waist (cm)"})

    yield case("dot", few, "Surv(time, status) ~ .")
    yield case("dot-minus", few, "Surv(time = time, event = status) ~ . - smoking + x:`waist (cm)`", hazard=False)
    yield case("no-status", few, "Surv(time) ~ x")


def engine():
    """Every combination of the engine's options."""
    grid = product(("efron", "breslow"), (None, 6), ("time", "entry, time"), *[(False, True)] * 4)
    for seed, (ties, distinct, times, strata, weights, offset, cluster) in enumerate(grid):
        terms = ["x + age + smoking", *["strata(site)"] * strata, *["offset(dose.mg/5)"] * offset]
        formula = f"Surv({times}, status) ~ " + " + ".join(terms + ["cluster(family)"] * cluster)
        data = partial(cohort, 1000 + seed, 120, distinct_times=distinct, missing=seed % 3 == 0)
        options = {"weights": "w" if times == "time" or cluster else "count"} if weights else {}
        yield case(f"engine{seed}", data, formula, ties=ties, **options)


def near_ties():
    data = cohort(3, 60, distinct_times=8)
    return data.assign(
        time=data.time * (0.1 + 0.2) * (1 + 1e-9 * (np.arange(60) % 3)), entry=0.3 * np.floor(data.entry)
    )


def edges():
    data = cohort(4, 60, distinct_times=8)
    return data.assign(time=data.time - 1, entry=np.floor(data.entry), exit=data.time)


def example(name):
    return partial(pyaf.example, name)


PLAIN = "Surv(time, status) ~ x + age"
SPECIAL = [
    case("rotterdam", example("rotterdam"), "Surv(dtime, death) ~ chemo + ns(age, 3) + size + strata(meno)"),
    case(
        "flchain",
        example("flchain"),
        "Surv(age, age + futime/365.25, death) ~ sex + log(kappa) + creatinine",
        hazard=False,
    ),
    case("mgus2", example("mgus2"), "Surv(ptime, pstat) ~ sex * mspike + age", hazard=False),
    case("lung", example("lung"), "Surv(time, status) ~ ph.ecog + age + cluster(inst)"),
    case("veteran", example("veteran"), "Surv(time, status) ~ trt + karno + celltype", ties="breslow"),
    case(
        "heart",
        example("heart"),
        "Surv(start, stop, event) ~ (age + surgery) * transplant",
        id="id",
        robust=True,
        hazard=False,
    ),
    case("robust-six-times", partial(cohort, 2, 120, distinct_times=6), PLAIN, robust=True),
    case("cluster-argument", partial(cohort, 2), PLAIN, cluster="family"),
    case("whole-weights", partial(cohort, 2), PLAIN, weights="count"),
    case("weights-not-robust", partial(cohort, 2), PLAIN, weights="w", robust=False),
    case(
        "subset",
        partial(cohort, 2, missing=True),
        "Surv(time, status) ~ x + ns(age, 2)",
        subset="dose.mg > 1 & site != 'a'",
    ),
    case("empty-level", partial(cohort, 2), "Surv(time, status) ~ x + site", subset="site != 'a'"),
    case("init", partial(cohort, 2), PLAIN, init=[0.5, 0.01]),
    case("far-start", partial(cohort, 2), PLAIN, init=[5.0, 0.0]),
    case("split", lambda: split(cohort(5), [1, 2.5, 6]), "Surv(entry, time, status) ~ x + age", cluster="id"),
    case("near-ties", near_ties, PLAIN),
    case("near-ties-entry", near_ties, "Surv(entry, time, status) ~ x + age"),
    case("event-at-zero", edges, PLAIN),
    case("entry-at-event-time", edges, "Surv(entry, exit, status) ~ x + age"),
]


def risks():
    grid = product(("efron", "breslow"), ("time", "entry, time"), ("", " + strata(site)"), (None, "w"))
    for seed, (ties, times, strata, weights) in enumerate(grid):
        arguments = {"formula": f"Surv({times}, status) ~ x * age + smoking{strata}", "ties": ties}
        arguments |= {"exposure": "x", "times": [2.0, 5.0, 9.0]} | ({"weights": weights} if weights else {})
        yield Case(
            f"risks{seed}",
            partial(cohort, 2000 + seed, distinct_times=15),
            "run_standardised",
            standardised,
            arguments,
        )


ABSOLUTE = [
    "beta",
    "means",
    "linear.predictors",
    "residuals",
    "score.residuals",
    "concordance",
    "risk",
    "scenario_risk",
]
SUITE = Suite(
    "coxph",
    ("survival",),
    dict.fromkeys(ABSOLUTE, Tolerance(1e-8))
    | dict.fromkeys(["se", "loglik", "score", "wald", "hazard"], Tolerance(relative=1e-7))
    | dict.fromkeys(["var", "naive.var"], Tolerance(1e-12, 1e-7)),
    [*formulas(), *engine(), *SPECIAL, *risks()],
)
