"""`glm`, `clogit`, `AFglm`, `AFclogit`, `AF.cs` and `AF.cc` against R: every field, and what is printed."""

import warnings
from functools import partial
from itertools import cycle, product

import numpy as np

import pyaf
from pyaf import r
from validation.cohorts import COLUMN_TYPES
from validation.harness import Case, Suite, Tolerance, outside_csv
from validation.studies import matched, survey


def run_glm(data, formula, family, **arguments):
    fit = r.glm(formula, family, data, **arguments)
    first = {name: fit[name][:3] for name in ("fitted.values", "residuals", "linear.predictors")}
    beta, se, p = fit.coefficients, np.sqrt(np.diag(fit.vcov())), fit.summary().iloc[:, 3]
    return {**fit, **first, "beta": beta, "terms": list(beta.index), "se": se, "p": p}


def run_clogit(data, formula, **arguments):
    fit = r.clogit(formula, data, **arguments)
    return {**fit, "beta": fit.coefficients, "terms": list(fit.coefficients.index)}


def described(result, data):
    """Also holds the right figures of each finding to those of the native call that it recommends."""
    for finding in result.defects[:1]:
        native = finding.native.run(data)
        np.testing.assert_allclose([native.estimate, native.se], [finding.estimate, finding.se], rtol=1e-4)
    lines = str(result.summary(confidence_level=0.9, CI_transform="log")).splitlines()
    first, last = (next(k for k, line in enumerate(lines) if line.startswith(s)) for s in ("Estimated", "Method"))
    heads = {name: result[name][:k] for name, k in (("log.or", 12), ("score.equations", 2)) if name in result.names}
    printed = [*str(result).splitlines(), *lines[first : last + 1]]
    return {**result, **heads, "fields": sorted(result.names), "printed": printed}


def run_AFglm(data, formula, exposure, clusterid=None, case_control=False, **arguments):
    fit = r.glm(formula, "binomial", data, **arguments)
    return described(r.AFglm(fit, data, exposure, clusterid, case_control), data)


def run_AFclogit(data, formula, exposure, clusterid, **arguments):
    return described(r.AFclogit(r.clogit(formula, data, **arguments), data, exposure, clusterid), data)


def run_deprecated(name, data, formula, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return described(getattr(r, name)(formula, data, **arguments), data)


RUN = {"glm": run_glm, "clogit": run_clogit, "AFglm": run_AFglm, "AFclogit": run_AFclogit}
RUN |= {name: partial(run_deprecated, name) for name in ("AF_cs", "AF_cc")}


def case(function, label, data, formula, **arguments):
    name = "-".join([function, str(label), *(f"{k}={v}" for k, v in arguments.items() if k != "exposure")])
    return Case(name, data, f"run_{function}", RUN[function], {"formula": formula, **arguments})


def unmatched(label, data, formula, exposure, cluster):
    for clusterid in (None, cluster):
        common = {"exposure": exposure, "clusterid": clusterid}
        yield from (case("AFglm", label, data, formula, **common, case_control=flag) for flag in (False, True))
        yield from (case(function, label, data, formula, **common) for function in ("AF_cs", "AF_cc"))


def in_sets(label, data, formula, exposure, sets):
    yield case("clogit", label, data, f"{formula} + strata({sets})")
    yield case("AFclogit", label, data, f"{formula} + strata({sets})", exposure=exposure, clusterid=sets)
    yield case("AF_cc", label, data, formula, exposure=exposure, clusterid=sets, matched=True)


def real():
    births, singapore, rott2 = (partial(outside_csv, f"data/af_{n}.csv") for n in ("clslowbwt", "singapore", "rott2"))
    cancer = "Oesophagealcancer ~ Everhotbev + Dial + Samsu + Cigs"
    yield from unmatched("clslowbwt", births, "lbw ~ smoker + race + age", "smoker", "id")
    yield from unmatched("singapore", singapore, f"{cancer} + Age", "Everhotbev", "Set")
    yield from in_sets("singapore", singapore, cancer, "Everhotbev", "Set")
    yield case("AFglm", "rott2", rott2, "rfi ~ no.chemo + age + meno + size + nodes", exposure="no.chemo")
    yield from unmatched("ivsim", partial(pyaf.example, "ivsim"), "y ~ x * l", "x", "id")
    yield case("AFglm", "rotterdam", partial(pyaf.example, "rotterdam"), "death ~ chemo + age + size", exposure="chemo")


FORMULAS = [
    "y ~ x",
    "y ~ x + age + smoking",
    "y ~ age + x * smoking + sex",
    "y ~ x + ns(dose.mg, df = 3) + grade + offset(w / 3)",
    "y ~ x:dose.mg + log(age) + site",
    "y ~ x + age + offset(x / 2)",
]
FAMILIES = [
    ("rare", "binomial"),
    ("rare", "binomial(link = 'probit')"),
    ("rare", "quasibinomial"),
    ("episodes", "poisson"),
    ("episodes", "quasipoisson"),
    ("age", "gaussian"),
]


def fitters():
    for seed, ((outcome, family), weights) in enumerate(product(FAMILIES, (None, "count"))):
        data = partial(survey, seed, missing=seed % 3 == 0, types=COLUMN_TYPES[seed % 4])
        formula = f"{outcome} ~ x * sex + smoking + log(dose.mg)" + " + offset(log(time) / 4)" * (seed % 4 < 2)
        yield case("glm", seed, data, formula, family=family, weights=weights)
    data = partial(survey, 20, 400)
    for family in ("binomial(log)", "binomial('identity')"):
        yield case("glm", "link", data, "rare ~ x + sex", family=family)
    yield case("glm", "aliased", data, "y ~ x + I(2 * x) + I(age + 1000)", family="binomial", subset="site != 'a'")
    yield case("glm", "no intercept", data, "site ~ 0 + smoking + age", family="binomial")
    yield case("glm", "proportions", data, "I(pmin(episodes, count) / count) ~ x", family="binomial", weights="count")
    data = partial(matched, 21, 40, (4, 9), (1, 2, 3))
    for method, weights in product(("efron", "approximate"), (None, "w")):
        yield case("clogit", "ties", data, "y ~ x + smoking + strata(set)", method=method, weights=weights)
    yield case("clogit", "large sets", partial(survey, 22, 500), "y ~ x * age + grade + strata(site, sex)")
    yield case("clogit", "missing", partial(matched, 23, missing=True), "y ~ x + site + strata(set)", subset="age > 45")


def generated():
    kinds = cycle([*COLUMN_TYPES, "plain"])
    for seed, ((k, formula), case_control, clusterid) in enumerate(
        product(enumerate(FORMULAS), (False, True), (None, "family"))
    ):
        data = partial(survey, seed, missing=seed % 3 == 0, types=next(kinds))
        yield case("AFglm", f"formula{k}", data, formula, exposure="x", clusterid=clusterid, case_control=case_control)
        if k in (1, 2):
            yield case(
                "AF_cc" if case_control else "AF_cs", f"formula{k}", data, formula, exposure="x", clusterid=clusterid
            )
    designs = [((2,), (1,)), ((2, 3, 6), (1,)), ((5,), (2,)), ((3, 4, 8), (0, 1, 2, 3))]
    for seed, ((sizes, cases), formula) in enumerate(product(designs, ["y ~ x + age", "y ~ dose.mg * x + age"])):
        yield from in_sets(f"design{seed}", partial(matched, seed, 70, sizes, cases), formula, "x", "set")


def defective():
    data, sets = partial(survey, 30), partial(matched, 31, 80)
    for case_control in (False, True):
        common = {"exposure": "x", "clusterid": "family", "case_control": case_control}
        yield case("AFglm", "weights", data, "y ~ x + age", **common, weights="count")
        yield case("AFglm", "subset", data, "y ~ x + age", **common, subset="age > 52")
        yield case("AFglm", "summary", data, "y ~ I(x - mean(x)) + age", **common)
    yield case(
        "AFglm", "lost ids", lambda: data().assign(family=lambda d: d.family.mask(d.age > 68)), "y ~ x", **common
    )
    yield from in_sets("offset", sets, "y ~ x + age + offset(dose.mg / 3)", "x", "set")
    common = {"exposure": "x", "clusterid": "set"}
    yield case("AFclogit", "summary", sets, "y ~ I(x - mean(x)) + age + strata(set)", **common)
    yield case("AFclogit", "subset", sets, "y ~ x + age + strata(set)", **common, subset="set < 150")
    yield case("AFclogit", "weights", sets, "y ~ x + age + strata(set)", **common, weights="w", method="efron")
    yield case("AF_cc", "missing", partial(matched, 32, 80, missing=True), "y ~ x + site", **common, matched=True)


ESTIMATES = ("AF.est", "P.est", "P0.est", "beta", "log.or", "gradient", "hessian.AF", "score.equations")
FITTED = ("deviance", "null.deviance", "aic", "loglik", "score", "fitted.values", "residuals", "linear.predictors")
SUITE = Suite(
    "af_logistic",
    ("AF", "survival"),
    dict.fromkeys([*ESTIMATES, *FITTED], Tolerance(1e-8))
    | dict.fromkeys(["AF.var", "P.var", "P0.var", "se", "p"], Tolerance(relative=1e-6))
    | dict.fromkeys(["var", "sandwich", "bread", "meat", "hessian.beta"], Tolerance(1e-13, 1e-6)),
    [*real(), *fitters(), *generated(), *defective()],
)
