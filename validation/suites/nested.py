"""Nested case-control studies: `coxph` with exact ties, `clogit` by three methods, and the set sizes and eligible
controls of `Epi::ccwc`. Firth's estimates and the fraction are computed anew in R from `clogit`'s output."""

import warnings
from functools import partial
from itertools import product

import numpy as np

import pyaf
from pyaf.exposure.nested import nested_cox, nested_fraction, sample_risk_sets
from validation.cohorts import cohort, split
from validation.harness import Case, Suite, Tolerance

OUTCOME = "Surv(entry, time, status)"
EVERYBODY = 10_000


def sampled(seed, controls, grouped=False, n=150, distinct_times=12):
    """Whole risk sets, thinned by a fixed rule: numpy's random streams may change, and the recorded input must not."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyaf.PyafWarning)
        data = cohort(seed, n, distinct_times=distinct_times)
        whole = sample_risk_sets(OUTCOME, data, EVERYBODY, match="sex", grouped=grouped)
    whole["turn"] = (1 - whole["case"]) * (1 + (whole["cohort_row"] + 1) * (37 * whole["set"] + 11) % 1009)
    sets = (whole := whole.sort_values(["set", "turn", "cohort_row"])).groupby("set")
    return whole[sets.cumcount() < (controls + 1) * sets["case"].transform("sum")].reset_index(drop=True)


def exact(data, formula):
    fit = pyaf.r.coxph(formula, data, ties="exact")
    more = {"terms": list(fit.coefficients.index), "beta": fit.coefficients, "hazard": fit.basehaz().hazard}
    return {**fit, **more, "residuals": fit.residuals[:25]}


def native(data, formula, **options):
    fit = nested_cox(formula, data, **options)
    figures = {"terms": list(fit.coefficients.index), "beta": fit.coefficients, "var": fit.covariance()}
    return figures | {"loglik": fit.loglik, "penalised": fit.loglik[1]}


def mirror(data, formula, ties):
    fit = pyaf.r.clogit(formula, data, method=ties)
    return {**fit, "terms": list(fit.coefficients.index), "beta": fit.coefficients}


def fraction(data, formula):
    return nested_fraction(formula, data, {"x": 0}, id="cohort_row").to_frame()


def ccwc(data, controls, matched):
    sample = sample_risk_sets(OUTCOME, data, controls, match="site" if matched else (), grouped=True)
    first = sample["cohort_row"].where(sample["case"] == 1).groupby(sample["set"]).transform("min")
    sets = sample.assign(row=sample["cohort_row"] + 1, square=(sample["cohort_row"] + 1) ** 2).groupby(first)
    cases, members = sets["case"].sum(), np.concatenate([sets["row"].sum(), sets["square"].sum()])
    return {"time": sets["set_time"].min(), "cases": cases, "controls": sets.size() - cases, "members": members}


def between_events(seed, distinct_times):
    """Nobody enters at an event time, where `ccwc` would count them as at risk and the Cox model would not."""
    return cohort(seed, distinct_times=distinct_times).eval("entry = entry + 0.00005")


def episodes(seed):
    """An exposure that changes between a person's rows."""
    return split(cohort(seed, 60, distinct_times=30), [4, 11]).eval("x = (x + (entry > 5)) % 2")


def cases():
    for name, formula in [
        ("veteran", "Surv(time, status) ~ trt + karno + celltype"),
        ("lung", "Surv(time, status) ~ age + ph.ecog + strata(sex)"),
        ("heart", "Surv(start, stop, event) ~ age + transplant"),
    ]:
        yield Case(f"exact-{name}", partial(pyaf.example, name), "run_exact", exact, {"formula": formula})
    terms = ("x * age + smoking", "x + strata(site)", "x + sex + offset(dose.mg / 10)")
    for seed, (distinct, right) in enumerate(product((None, 25, 4), terms)):
        data = partial(cohort, seed, distinct_times=distinct, missing=seed == 4)
        yield Case(f"exact{seed}", data, "run_exact", exact, {"formula": f"Surv(time, status) ~ {right}"})
    for seed, right in enumerate(("x + age", "x + age + strata(site)")):  # R lists every subset here: few ties
        yield Case(
            f"exact-rows{seed}", partial(episodes, seed), "run_exact", exact, {"formula": f"{OUTCOME} ~ {right}"}
        )
    for seed, (controls, grouped) in enumerate(product((1, 5), (True, False))):
        data, name = partial(sampled, seed, controls, grouped), f"{controls}-{'grouped' if grouped else 'single'}"
        for ties in ("exact", "efron", "breslow"):
            arguments = {"formula": "case ~ x + age + smoking + strata(set)", "ties": ties}
            yield Case(f"clogit-{name}-{ties}", data, "run_clogit", native, arguments)
            if grouped:
                yield Case(f"mirror-{name}-{ties}", data, "run_clogit", mirror, arguments)
        if grouped == (controls == 1):
            arguments = {"formula": "case ~ x + age + strata(set)"}
            yield Case(f"firth-{name}", data, "run_firth", partial(native, firth=True), arguments)
        if not grouped:
            arguments = {"formula": "case ~ x * dose.mg + smoking + strata(set)"}
            yield Case(f"fraction-{name}", data, "run_fraction", fraction, arguments)
    for seed, (controls, matched, distinct) in enumerate(product((3, EVERYBODY), (False, True), (None, 12))):
        arguments = {"controls": controls, "matched": matched}
        yield Case(f"ccwc{seed}", partial(between_events, seed, distinct), "run_ccwc", ccwc, arguments)


SUITE = Suite(
    "nested",
    ("survival", "Epi"),
    dict.fromkeys(
        ["beta", "var", "loglik", "penalised", "score", "residuals", "hazard", "estimate", "se"], Tolerance(1e-6)
    ),
    list(cases()),
)
