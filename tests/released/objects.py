"""One small object of each kind that a user could store, and what can be done with it.

This file runs under the released code too.
"""

import inspect
from collections.abc import Mapping
from functools import cache
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

import pyaf
from pyaf import audit, exposure, r, runner, sas, simulation, tables
from tests.released.analyses import ANALYSES, BINARY, BOOTSTRAP, BOTH, SCENARIOS, TIMED, cohort, imputations
from tests.released.interface import members

RECORDED = Path(__file__).parent / "recorded"
ONSET, MATCHED, X = "Surv(onset, fell_ill)", BINARY + " + strata(set)", {"x": 0}
EVERY_TERM = (
    "Surv(entry, time, status) ~ x * z + ns(age, 2) + poly(dose, 2) + bs(w, df = 3) + scale(onset) + I(count > 1)"
    " + relevel(factor(smoking), 'never') + cut(group, c(-1, 5, 20)) + offset(gene / 9) + strata(site)"
)


def small():
    return cohort(5, 120)


def fraction(formula=TIMED, function=pyaf.attributable_fraction, scenario=X, **options):
    return function(formula, small(), scenario, **{"times": [3, 6]} | options)


@cache
def history():
    people, prescriptions = exposure.example_prescriptions(250, days=200, seed=1)
    columns = {"entry": "entry", "exit": "exit", "event": "fracture", "start": "date", "duration": "supply"}
    return exposure.exposure_history(people, prescriptions, id="id", dose="dose", overlap="queue", **columns)


def risk_sets():
    return exposure.sample_risk_sets("Surv(time, status)", small().drop(columns="set"), controls=2, seed=1)


def pairs():
    return exposure.match_exposed("Surv(time, status) ~ z", small(), ONSET, seed=1)


def glm(formula=BINARY):
    return r.glm(formula, "binomial", small())


def ivglm():
    return r.ivglm("g", X="x", Y="status", fitZ_L=glm("gene ~ z"), data=small(), link="log")


def af_with_a_defect():
    fit = r.coxph("Surv(time, status) ~ x * z", small(), ties="breslow")
    return r.AFcoxph(fit, small(), "x", times=[3, 6], clusterid="group")


def macro(function, **more):
    columns = {"ID_VARIABLE": "id", "CENSOR_VARIABLE": "status", "TIME_VARIABLE": "time", "COHORT_VARIABLE": "z"}
    model = {"COVARIATE_MODEL": "x", "CLASS_VARIABLES": "x", "MODIFICATION": {"x": [1, 0]}}
    data = small().assign(id=range(120))
    return function(data, FOLLOW_UP_LENGTH=8, DELTA_LENGTH=4, **columns, **model, **more)


def par():
    coefficients = pd.DataFrame({"_TYPE_": ["PARMS", "COV"], "_NAME_": ["time", "x"], "x": [0.7, 0.02]})
    patterns = pd.DataFrame({"x": [0, 1], "count": [450, 250]})
    return sas.par(coefficients, patterns, n_or_p="N", n_or_pname="count", modvar="x", fullpar="T")


def draw(rng):
    return rng.normal(size=3)


def simulate(replicates=4, **options):
    design = simulation.Cohort(100)
    estimators = {"mean": lambda data: (data.time.mean(), data.time.sem())}
    return simulation.simulate(design, estimators, 8, replicates=replicates, seed=2, workers=1, **options)


def reproduce(replicates=2, **options):
    return simulation.reproduce("gassama2017", 4, replicates=replicates, workers=1, **options)


def run_replicates(replicates=4, **options):
    return runner.run_replicates(draw, replicates, seed=1, workers=1, **options)


@cache
def audited():
    return audit.audit_script(RECORDED / "audit-record.json.gz", replicates=0)


RESUMABLE = {"run_replicates": run_replicates, "simulate": simulate, "reproduce": reproduce}

# Results and comparisons, which are stored as JSON too.
RESULTS = {
    **{name: analysis for name, analysis in ANALYSES.items() if name not in ("log-binomial", "poisson", "wkm")},
    "curve": lambda: fraction(times=None, simultaneous=True),
    "origin": lambda: fraction(TIMED.replace("(time", "(entry, time"), origin=1, since=2, cluster="group"),
    "causes": lambda: fraction("Surv(time, first) ~ x + z", cause="ill"),
    "prevalence": lambda: fraction(ONSET + " ~ x", method="pch", breaks=[0, 14.1], death="Surv(time, status)"),
    "dropped": lambda: fraction("Surv(time, status) ~ x + log(ifelse(age > 45, age, NA))"),
    "bootstrap": lambda: fraction(**BOOTSTRAP),
    "imputations": lambda: ANALYSES["logistic"](data=imputations()),
    "prevented": lambda: fraction(function=pyaf.prevented_fraction, scenario={"x": 1}, interval="wald"),
    "exposed": lambda: fraction(among="exposed", share=0.5),
    "cases": lambda: fraction(function=pyaf.attributable_cases, population_size=1000),
    "survival": lambda: fraction(function=pyaf.attributable_survival),
    "survival-time": lambda: fraction(function=pyaf.attributable_survival_time),
    "hazard": lambda: fraction(function=pyaf.attributable_hazard),
    "prevented-hazard": lambda: fraction(function=pyaf.prevented_hazard, population="person-time", times=None),
    "groups": lambda: fraction(by="z"),
    "binary-groups": lambda: fraction(BINARY, by="site", times=None),
    "scenarios": lambda: fraction(function=pyaf.compare_scenarios, scenario=SCENARIOS),
    "methods": lambda: fraction(function=pyaf.compare_methods, methods=["cox", "km", "frailty"]),
    "sizes": lambda: fraction(
        "Surv(time, status) ~ dose", pyaf.compare_sizes, lambda size: {"dose": pyaf.shift(-size)}, sizes=[0.1, 0.2]
    ),
    "average": lambda: fraction(function=pyaf.average_fractions, scenario=BOTH),
    "sequential": lambda: fraction(function=pyaf.sequential_fractions, scenario=BOTH),
    "counts": lambda: tables.counts([938, 384], controls=[763, 559]),
    "rates": lambda: tables.counts([41, 15], person_time=[28010, 19017]),
    "levin": lambda: tables.levin(0.3, 2, 1.5, 2.67, sample_size=500),
    "miettinen": lambda: tables.miettinen(0.4, 2, 1.5, 2.67, cases=200),
    "history-fraction": lambda: exposure.history_fraction(MODELS["history_cox"](), exposure.no_use(), times=[60]),
    "nested-fraction": lambda: USES["nested_cox"](MODELS["nested_cox"]()),
    "averaged-fraction": lambda: USES["average_cox_models"](MODELS["average_cox_models"]()),
    "intermediate-fraction": lambda: exposure.intermediate_fraction(TIMED, small(), ONSET, times=[3, 6]),
}

MODELS = {
    "cox-model": lambda: pyaf.cox(TIMED, small(), weights="w", cluster="group"),
    "cox-model-of-every-term": lambda: pyaf.cox(EVERY_TERM, small()),
    "summary": lambda: fraction().summary(),
    "cap": lambda: pyaf.cap(quantile=0.5),
    "shift": lambda: pyaf.shift(-1, limit=0),
    "exposure_history": history,
    "metric": lambda: exposure.metric("recent_dose", window=30),
    "no_use": exposure.no_use,
    "history_cox": lambda: exposure.history_cox("now + age", history(), {"now": "current_dose"}),
    "weighted_cumulative_exposure": lambda: exposure.weighted_cumulative_exposure("age", history(), window=40, knots=1),
    "average_cox_models": lambda: exposure.average_cox_models(TIMED + " + age", small(), forced="x"),
    "nested_cox": lambda: exposure.nested_cox("case ~ x + z + strata(set)", risk_sets()),
    "intermediate_cox": lambda: exposure.intermediate_cox(TIMED, small(), ONSET, cuts=[4]),
    "match_exposed": pairs,
    "lee_wei_amato": lambda: pairs().lee_wei_amato(),
    "r.coxph": lambda: r.coxph(TIMED, small(), ties="breslow"),
    "r.coxph-exact": lambda: r.coxph("Surv(year, status) ~ x + z", small(), ties="exact"),
    "r.glm": glm,
    "r.clogit": lambda: r.clogit(MATCHED, small()),
    "r.parfrailty": lambda: r.parfrailty(TIMED, small(), "group"),
    "r.parfrailty-summary": lambda: r.parfrailty(TIMED, small(), "group").summary(),
    "r.ivglm": ivglm,
    "r.paf": lambda: r.paf(TIMED, small(), "x"),
    "r.AFcoxph": af_with_a_defect,
    "r.AF-summary": lambda: af_with_a_defect().summary(),
    "r.AF-defect": lambda: af_with_a_defect().defects[0],
    "r.AF-native-call": lambda: af_with_a_defect().defects[0].native,
    "r.AFglm": lambda: r.AFglm(glm(), small(), "x", case_control=True),
    "r.AFclogit": lambda: r.AFclogit(r.clogit(MATCHED, small()), small(), "x", "set"),
    "r.AFparfrailty": lambda: r.AFparfrailty(r.parfrailty(TIMED, small(), "group"), small(), "x", [3], "group"),
    "r.AFivglm": lambda: r.AFivglm(ivglm(), small()),
    "r.DEFECTS": lambda: next(iter(r.DEFECTS.values())),
    "sas.PAF_M": lambda: macro(sas.PAF_M),
    "sas.PAF_D": lambda: macro(sas.PAF_D, DISEASE_VARIABLE="fell_ill", DISEASE_TIME_VARIABLE="onset"),
    "sas.par": par,
    "Cohort": lambda: simulation.Cohort(50, confounders=[simulation.Confounder("age", hazard_ratio=1.5)]),
    "IllnessDeathCohort": lambda: simulation.IllnessDeathCohort(50, b12=[0.1], b13=[0.2], b23=[0.3]),
    "Weibull": lambda: simulation.Weibull(0.1, 2),
    "LogLogistic": lambda: simulation.LogLogistic(5, 2),
    **RESUMABLE,
    "audit_script": audited,
    "audit-check": lambda: audited().checks[0],
    "verify_figures": lambda: audit.verify_figures(TIMED, small(), X, times=[3], estimate="0.20"),
}
OBJECTS = RESULTS | MODELS

# What a stored object is for, beside being read.
USES = {
    "cox-model": lambda model: pyaf.attributable_fraction(model, scenario=X, times=[3, 6]),
    "cox-model-of-every-term": lambda model: pyaf.attributable_fraction(model, small(), {"age": 50}, times=[3, 6]),
    "cap": lambda change: fraction("Surv(time, status) ~ dose", scenario={"dose": change}),
    "shift": lambda change: fraction("Surv(time, status) ~ dose", scenario={"dose": change}),
    "exposure_history": lambda stored: exposure.history_cox("ever", stored, {"ever": "ever_use"}),
    "metric": lambda metric: history().rows({"recent": metric}),
    "history_cox": lambda model: exposure.history_fraction(model, exposure.cap_dose(1), population="cases"),
    "weighted_cumulative_exposure": lambda model: [
        exposure.history_fraction(model, exposure.no_use(), times=[60]),
        exposure.history_fraction(model, exposure.no_use(), population="cases"),
    ],
    "average_cox_models": lambda model: model.fraction(X, times=[3, 6]),
    "nested_cox": lambda model: exposure.nested_fraction(model, risk_sets(), X, id="cohort_row"),
    "intermediate_cox": lambda model: model.hazard_ratios({"x": [0, 1], "z": [0, 0]}),
    "match_exposed": lambda matched: matched.lee_wei_amato(),
    "r.coxph": lambda fit: [r.AFcoxph(fit, small(), "x", [3]), pyaf.attributable_fraction(fit, small(), X, times=[3])],
    "r.glm": lambda fit: [r.AFglm(fit, small(), "x"), pyaf.attributable_fraction(fit, small(), X)],
    "r.clogit": lambda fit: [r.AFclogit(fit, small(), "x", "set"), pyaf.attributable_fraction(fit, small(), X)],
    "r.parfrailty": lambda fit: [
        r.AFparfrailty(fit, small(), "x", [3], "group"),
        pyaf.attributable_fraction(fit, small(), X, times=[3]),
    ],
    "r.ivglm": lambda fit: r.AFivglm(fit, small()),
    "r.AF-native-call": lambda call: call.run(small()),
    "Cohort": lambda design: [design(1), design.attributable_fraction([5])],
    "IllnessDeathCohort": lambda design: [design(1), design.attributable_fraction([400])],
}


def contents(name, stored):
    """Some numbers from each attribute, from each method that needs no argument, and from the object's use."""
    found = {}
    for member, parameters in members(stored).items():
        if member in ("plot", "to_dict") or any(len(parameter) == 2 for parameter in parameters or []):
            continue
        try:
            value = getattr(stored, member)
            found |= _numbers(member, value() if inspect.ismethod(value) else value)
        except pyaf.PyafError:
            continue  # it does not apply to this object
    if name in USES:
        found |= _numbers("use", USES[name](stored))
    return found


def _numbers(path, value):
    """{path: [how many, the first, the middle, the last]} for each array of numbers within `value`."""
    if hasattr(value, "to_frame") and not isinstance(value, pd.Series | pd.Index):
        value = value.to_frame()
    if isinstance(value, list | tuple) and not all(isinstance(part, Real) for part in value):
        value = dict(enumerate(value))
    if isinstance(value, pd.DataFrame | Mapping):
        return {k: v for key, part in value.items() for k, v in _numbers(f"{path}/{key}", part).items()}
    if not isinstance(value, Real | np.ndarray | pd.Series | list | tuple):
        return {}
    flat = np.ravel(value)
    if flat.dtype.kind not in "biuf" or not flat.size:
        return {}
    return {path: [flat.size, *flat[sorted({0, flat.size // 2, flat.size - 1})].astype(float)]}
