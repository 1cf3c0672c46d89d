"""Survey variances against R's `survey`, and matched sets with a prevalence against their definition in R."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

import pyaf
from validation.cohorts import cohort
from validation.harness import Case, Suite, Tolerance


def survey(seed, n=600, units=3, missing=False):
    """Units are numbered afresh in each stratum, as in real surveys."""
    data, row = cohort(seed, n, missing=missing), np.arange(n)
    return data.assign(y=data.status, z=data.sex * 1, stratum=row % 7, unit=row // 7 % (units + row % 7 % 2))


def saturated(data, clustered=True, subpopulation=None, lonely=None):
    design = {"weights": "w", "cluster": "unit" if clustered else None, "survey_strata": "stratum", "lonely": lonely}
    result = pyaf.attributable_fraction(
        "y ~ x * z", data, {"x": 0}, subpopulation=subpopulation, interval="wald", **design
    )
    return result.to_frame()


def two_risks(data):
    study = pyaf.fit("y ~ x * z", data, weights="w", cluster="unit", survey_strata="stratum")
    results = [measure(study, {"x": 0}) for measure in (pyaf.risk_difference, pyaf.risk_ratio, pyaf.number_needed)]
    first = results[0]
    return {
        "estimate": [first.risk, first.scenario_risk, first.estimate],
        "se": [first.risk_se, first.scenario_risk_se, first.se],
        "lower": [result.lower for result in results],
        "upper": [result.upper for result in results],
    }


def refitted(data):
    design = {"weights": "w", "cluster": "unit", "survey_strata": "stratum"}
    groups = pyaf.attributable_fraction("y ~ x", data, {"x": 0}, by="z", refit=True, **design)
    own, gap = groups.to_frame().iloc[1:], groups.differences
    return {"estimate": [*own.estimate, *gap.difference], "se": [*own.se, *gap.se]}


def cox(data, time):
    design = {"weights": "w", "cluster": "unit", "survey_strata": "stratum"}
    result = pyaf.attributable_fraction("Surv(time, y) ~ x + age", data, {"x": 0}, times=[time], **design)
    return {"estimate": result.estimate, "jackknife_se": result.se}


def with_lonely_units(seed):
    data = survey(seed)
    return data.assign(unit=data.unit.where(~data.stratum.isin([2, 5]), 0))


def half_samples(stratum, first, rho=0.0):
    """Balanced factors, shaped (rows, replicates), for strata numbered from 1 that are split into two halves."""
    signs = hadamard(2 ** int(stratum.max()).bit_length())[np.asarray(stratum, int)]
    return 1 + (1 - rho) * signs * np.where(first, 1, -1)[:, None]


def jackknife(stratum, unit):
    """The factors that drop one unit at a time, and the multiplier (n - 1)/n of each."""
    stratum, unit = np.asarray(stratum), np.asarray(unit)
    pairs = np.unique(np.column_stack([stratum, unit]), axis=0)
    n = (pairs[:, 0] == pairs[:, :1]).sum(axis=1)
    inside = stratum[:, None] == pairs[:, 0]
    return np.where(inside, (unit[:, None] != pairs[:, 1]) * n / (n - 1), 1), (n - 1) / n


def with_columns(data, values):
    return data.join(pd.DataFrame(values, data.index, [f"rep{r + 1}" for r in range(values.shape[1])]))


def replicated(seed, design):
    data, kind = survey(seed, units=2), design["type"]
    if kind == "JKn":
        factors = jackknife(data.stratum, data.unit)[0]
    elif kind == "JK1":
        factors = jackknife(0 * data.unit, 3 * data.stratum + data.unit)[0]
    else:
        rho = 1 - 0.5 if kind == "successive-difference" else design.get("rho", 0)
        factors = half_samples(data.stratum + 1, data.unit == 0, rho)
    return with_columns(data, factors * data.w.to_numpy()[:, None] if design.get("combined.weights", True) else factors)


def from_replicates(data, design, model="logistic", subpopulation=None):
    """`design` is in the words of R's svrepdesign()."""
    options = {
        "replicate_type": {"successive-difference": "sdr"}.get(design["type"], design["type"].lower()),
        "replicate_factors": not design.get("combined.weights", True),
        "fay_rho": design.get("rho"),
        "replicate_scale": design["scale"] if design["type"] == "other" else None,
        "replicate_rscales": design.get("rscales"),
        "mse": design.get("mse"),
        "subpopulation": subpopulation,
    }
    formula, question = "y ~ x + age", {}
    if model == "cox":
        formula, question, options["ties"] = "Surv(time, y) ~ x + age", {"times": [5]}, "breslow"
    options |= {"weights": "w", "replicate_weights": "rep*"}
    result = pyaf.attributable_fraction(formula, data, {"x": 0}, interval="wald", **options, **question)
    ratios = pyaf.fit(formula, data, **options).ratios()
    figures = {"estimate": result.estimate, "replicate_se": result.se, "lower": result.lower, "df": result.df}
    return figures | {"ratio_se": np.sqrt(np.diag(ratios.covariance)), "coefficient_se": result.coefficients.se}


def matched_sets(seed, sets=60):
    """One case and two controls in each set."""
    rng, y = np.random.default_rng(seed), np.tile([1, 0, 0], sets)
    x, age = 1 * (rng.random(len(y)) < 0.3 + 0.25 * y), np.round(rng.normal(50 + 4 * y, 8))
    return pd.DataFrame({"y": y, "x": x, "age": age, "set": np.arange(len(y)) // 3 + 1})


def matched(data, prevalence):
    formula = "y ~ x + age + strata(set)"
    result = pyaf.attributable_fraction(formula, data, {"x": 0}, design="case-control", prevalence=prevalence)
    return {"matched": result.estimate, "matched_se": result.se}


STRATIFIED = {"type": "JKn", "scale": 1, "rscales": [(n - 1) / n for n in (2, 3, 2, 3, 2, 3, 2) for _ in range(n)]}
REPLICATES = {
    "brr": {"design": {"type": "BRR"}},
    "brr-mse": {"design": {"type": "BRR", "mse": True}},
    "fay-factors": {"design": {"type": "Fay", "rho": 0.3, "combined.weights": False}},
    "bootstrap": {"design": {"type": "bootstrap"}},
    "sdr": {"design": {"type": "successive-difference", "mse": True}},
    "other": {"design": {"type": "other", "scale": 0.2, "rscales": [0.5, 1, 1, 0, 1, 0.5, 1, 0.5]}},
    "jk1": {"design": {"type": "JK1", "scale": 16 / 17}},
    "jkn": {"design": STRATIFIED},
    "jkn-subpopulation": {"design": STRATIFIED, "subpopulation": "age > 50 & stratum != 3"},
    "jkn-cox": {"design": STRATIFIED, "model": "cox"},
    "fay-cox": {"design": {"type": "Fay", "rho": 0.5, "mse": True}, "model": "cox"},
}
LONELY = {rule: {"lonely": rule} for rule in ("remove", "certainty", "adjust", "average")}
LONELY["average-subpopulation"] = {"lonely": "average", "subpopulation": "age > 50 & stratum != 3 & stratum != 5"}
DESIGNS = {
    "units": ({}, {}),
    "two-units": ({"units": 2}, {}),
    "no-units": ({}, {"clustered": False}),
    "missing": ({"missing": True}, {}),
    "subpopulation": ({}, {"subpopulation": "age > 55"}),
    "subpopulation-no-units": ({}, {"subpopulation": "age > 55", "clustered": False}),
    "subpopulation-misses-units": ({}, {"subpopulation": "unit > 0 & stratum != 3"}),
    "subpopulation-misses-all-but-one": ({"units": 2}, {"subpopulation": "unit > 0 | stratum < 4"}),
}
SUITE = Suite(
    "survey",
    ("survey",),
    dict.fromkeys(["estimate", "lower", "upper", "matched"], Tolerance(1e-8))
    | {"se": Tolerance(relative=1e-7), "jackknife_se": Tolerance(relative=0.02)}
    | dict.fromkeys(["replicate_se", "ratio_se", "coefficient_se", "matched_se"], Tolerance(relative=1e-6)),
    [
        *(
            Case(name, partial(survey, seed, **shape), "run_saturated", saturated, arguments)
            for seed, (name, (shape, arguments)) in enumerate(DESIGNS.items())
        ),
        Case("two-risks", partial(survey, 10), "run_two_risks", two_risks),
        Case("refitted", partial(survey, 11), "run_refitted", refitted),
        Case("cox-jackknife", partial(survey, 9, 2000, 5), "run_jackknife", cox, {"time": 5.0}),
        Case("matched-prevalence", partial(matched_sets, 1), "run_matched", matched, {"prevalence": 0.2}),
        *(
            Case(
                f"replicates-{name}", partial(replicated, 10, given["design"]), "run_replicates", from_replicates, given
            )
            for name, given in REPLICATES.items()
        ),
        *(
            Case(f"lonely-{name}", partial(with_lonely_units, 11), "run_lonely", saturated, given)
            for name, given in LONELY.items()
        ),
    ],
)
