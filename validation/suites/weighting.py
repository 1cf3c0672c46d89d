"""The methods "ipw" and "dr" against their definition evaluated in R, and against `riskRegression::ate`."""

from functools import partial

import numpy as np

import pyaf
from pyaf.inference.variance import risk_covariance
from pyaf.options import Options
from validation.cohorts import cohort
from validation.harness import Case, Suite, Tolerance
from validation.internals import prepare


def definition(data, terms, **options):
    found, formula = {}, f"Surv({'entry, ' * ('origin' in options)}time, status) ~ {terms}"
    for method in ("ipw", "dr"):
        result = pyaf.attributable_fraction(formula, data, {"x": 0}, method=method, **options)
        found |= {f"{method}_risk": result.risk, f"{method}_scenario_risk": result.scenario_risk}
    return found


def causes(data, terms, **options):
    found, formula = {}, f"Surv(time, cause) ~ {terms}"
    for method in ("ipw", "dr"):
        chosen = {"method": method, "cause": 2, "exposure_model": "x ~ age", **options}
        result = pyaf.attributable_fraction(formula, data, {"x": 0}, **chosen)
        found |= {f"{method}_risk": result.risk, f"{method}_scenario_risk": result.scenario_risk}
    return found


def ate_causes(data, times):
    found, formula = {}, "Surv(time, cause) ~ x + age"
    for method in ("ipw", "dr"):
        result = pyaf.attributable_fraction(formula, data, {"x": 0}, method=method, cause=2, times=times)
        found |= {f"ate_{method}": result.scenario_risk, f"ate_{method}_se": result.scenario_risk_se}
    return found


def ate(data, times):
    found, contrast = {}, np.array([1, -1])
    for method, name in (("ipw", "ate_ipw_plus_weight_gap"), ("dr", "ate_dr")):
        options = Options.of({"method": method, "times": times})
        problem, estimator = prepare("Surv(time, status) ~ x + age", data, {"x": 0}, options)
        risks = estimator.risks(problem.times, None)
        variance = risk_covariance(risks, problem.frame.sample) @ contrast @ contrast
        found |= {name: risks.values @ contrast, f"{name}_se": np.sqrt(variance)}
    return found | {"ate_dr_plus_martingale_gap": found["ate_dr"]}


def untied(censored):
    data = cohort(1, 400)
    return data.assign(time=data.time + 2e-7 * np.arange(len(data)), status=data.status if censored else 1)


def lung():
    data = pyaf.example("lung").dropna(subset="ph.ecog")
    return data.assign(x=2 - data.sex, status=data.status - 1)


def models(terms, exposure, censoring, times=(2, 5, 8), **others):
    return {
        "terms": terms,
        "exposure_model": f"x ~ {exposure}",
        "censoring_model": f"~ {censoring}",
        "times": list(times),
        **others,
    }


MODELS = {
    "plain": models("x + age", "age", "x + age"),
    "breslow": models("x * smoking + age", "age + sex", "dose.mg", ties="breslow"),
    "weights": models("x + age + dose.mg", "age + smoking", "x + sex", weights="w"),
    "strata": models("x + age + strata(site)", "age + site", "x + age + strata(site)"),
    "censoring-strata": models("x + age", "age", "age + strata(site)"),
    "entry": models("x + age + dose.mg", "age", "x + age", origin=1, weights="w"),
}
CASES = [
    Case(
        f"{name}-times{distinct}",
        partial(cohort, seed, 250, distinct_times=distinct),
        "run_definition",
        definition,
        arguments,
    )
    for seed, (name, arguments) in enumerate(MODELS.items())
    for distinct in (None, 12)
]
CAUSES = {
    "plain": {"terms": "x + age", "censoring_model": "~ x + age"},
    "strata-weights": {"terms": "x + smoking + strata(site)", "censoring_model": "~ dose.mg", "weights": "w"},
}
CASES += [
    Case(
        f"causes-{name}-times{distinct}",
        partial(cohort, seed, 250, distinct_times=distinct),
        "run_causes",
        causes,
        arguments | {"times": [2, 5, 8]},
    )
    for seed, (name, arguments) in enumerate(CAUSES.items())
    for distinct in (None, 12)
]
# With censoring the two discretise the martingale differently, which matters at order 1/n. The script computes the gap.
SECOND_ORDER = dict.fromkeys(["ate_dr", "ate_dr_se"], Tolerance(1 / 400 / 4))

SUITE = Suite(
    "weighting",
    ("survival", "riskRegression"),
    dict.fromkeys(["ipw_risk", "ipw_scenario_risk", "dr_risk", "dr_scenario_risk"], Tolerance(1e-8))
    | dict.fromkeys(["ate_ipw_plus_weight_gap", "ate_dr_plus_martingale_gap", "ate_dr", "ate_dr_se"], Tolerance(1e-8))
    | dict.fromkeys(["ate_ipw", "ate_ipw_se"], Tolerance(1e-8)),
    [
        *CASES,
        Case(
            "lung", lung, "run_definition", definition, models("x + age + ph.ecog", "age", "x + age", (180, 365, 730))
        ),
        Case("ate-uncensored", partial(untied, False), "run_ate", ate, {"times": [2, 5, 8]}),
        Case("ate-censored", partial(untied, True), "run_ate", ate, {"times": [2, 5, 8]}, SECOND_ORDER),
        Case("ate-causes", partial(untied, True), "run_ate_causes", ate_causes, {"times": [2, 5, 8]}, SECOND_ORDER),
    ],
)
