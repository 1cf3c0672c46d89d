"""Analyses whose figures must stay as they were released: every method with every option.

This file runs under the released code too, so it uses only the released interface and its own data.
"""

from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
import pandas as pd

import pyaf
from pyaf import exposure

TIMED, BINARY = "Surv(time, status) ~ x + z", "status ~ x + z"
BOOTSTRAP = {"variance": "bootstrap", "replicates": 20, "seed": 3, "workers": 1}
ROWS_KEPT = 6


@cache
def cohort(seed=51, n=400):
    """A confounded cohort. The legacy generator and the rounding give the same table on every machine."""
    random, row = np.random.RandomState(seed), np.arange(n)
    age = np.round(random.normal(55, 9, n), 1)
    x = (random.rand(n) < 1 / (1 + np.exp(0.3 - (age - 55) / 15))).astype(int)
    z = random.randint(0, 2, n)
    smoking = random.choice(["never", "former", "current"], n, p=[0.4, 0.3, 0.3])
    group = row // 10
    frailty = random.gamma(3, 1 / 3, n // 10)[group]
    rate = 0.06 * frailty * np.exp(0.6 * x + 0.3 * z + 0.02 * (age - 55) + 0.4 * (smoking == "current"))
    event, censoring = random.exponential(1 / rate), random.uniform(1, 14, n)
    time, status = np.round(np.minimum(event, censoring) + 0.01, 4), (event <= censoring).astype(int)
    died = (status == 0) & (random.rand(n) < 0.3)
    onset = np.round(random.exponential(8, n) + 0.005, 3)
    columns = {
        "time": time,
        "status": status,
        "entry": np.floor(time * random.rand(n) * (random.rand(n) < 0.4) * 90) / 100,
        "year": np.ceil(time),
        "first": np.where(status, "ill", np.where(died, "dead", "censored")),
        "died": died.astype(int),
        "onset": np.minimum(onset, time),
        "fell_ill": (onset < time).astype(int),
        "x": x,
        "z": z,
        "age": age,
        "dose": np.round(x + random.gamma(2, 0.5, n), 2),
        "smoking": smoking,
        "gene": np.where(row % 4 == 0, row // 4 % 2, x),
        "set": row // 5,
        "group": group,
        "region": row // 100,
        "site": random.choice(list("abc"), n),
        "w": np.round(random.uniform(0.5, 3, n), 2),
        "count": random.randint(1, 4, n),
        "chosen": random.rand(n) < 0.5,
    }
    return pd.DataFrame(columns).assign(set_w=1 + row // 5 % 3, group_w=1 + group % 3)


def imputations():
    data, row = cohort(), np.arange(len(cohort()))
    return [data.assign(z=np.where(row % 11 == k, 1 - data.z, data.z)) for k in range(3)]


def split():
    """Follow-up in two start-stop rows per person, with a covariate that changes between them."""
    data = cohort().assign(person=np.arange(len(cohort())))
    early = data.assign(entry=0.0, time=data.time.clip(upper=2), status=data.status * (data.time <= 2), later=0)
    late = data[data.time > 2].assign(entry=2.0, later=lambda rows: rows.person % 2)
    return pd.concat([early, late], ignore_index=True)


@dataclass(frozen=True)
class Analysis:
    formula: str
    options: dict = field(default_factory=dict)

    def __call__(self, function="attributable_fraction", *more, data=None, scenario=None, edit=("", ""), **options):
        """`edit` replaces a piece of the formula."""
        times = {"times": [3, 6]} if self.formula.startswith("Surv") else {}
        arguments = self.formula.replace(*edit), cohort() if data is None else data, scenario or {"x": 0}
        return getattr(pyaf, function)(*arguments, *more, **times | self.options | options)


ANALYSES = {
    **{name: Analysis(TIMED, {"method": name}) for name in ("cox", "km", "wkm", "ipw", "dr", "transformation")},
    "pch": Analysis(TIMED, {"method": "pch", "breaks": [0, 2, 5, 14.1]}),
    "frailty": Analysis(TIMED, {"method": "frailty", "cluster": "group"}),
    **{name: Analysis(BINARY, {"method": name}) for name in ("logistic", "log-binomial", "poisson")},
    "case-control": Analysis(BINARY, {"design": "case-control"}),
    "matched": Analysis(BINARY + " + strata(set)", {"design": "case-control"}),
    "g-estimation": Analysis(BINARY, {"method": "g-estimation", "instrument_model": "gene ~ z"}),
    "two-stage": Analysis(BINARY, {"method": "two-stage", "exposure_model": "x ~ gene + z"}),
}

SURVEY = {"survey_strata": "region", "cluster": "group", "weights": "group_w"}
SHARES = {"target": {"x": [0, 1], "share": [0.7, 0.3]}, "target_shares": "share"}
BOTH = {"x": 0, "z": 0}
THREE = {"edit": ("x + z", "x * z + smoking"), "scenario": BOTH | {"smoking": "never"}}
SCENARIOS = {"x": {"x": 0}, "z": {"z": 0}, "both": BOTH}
ENTRY, TIED, CAUSES = ("(time", "(entry, time"), ("(time", "(year"), ("status)", "first)")
DOSE, AGE, STRATA = ("x + ", "dose + "), ("+ z", "+ z + age"), ("+ z", "+ z + strata(site)")

# The keywords of `Analysis.__call__`. Tables are made when they are needed, by the function given in their place.
FEATURES = {
    "plain": {},
    "one time": {"times": 4},
    "many times": {"times": [6, 0.5, 1, 2, 3, 9]},
    "whole curve": {"times": None},
    "whole curve, clusters and weights": {"times": None, "cluster": "group", "weights": "w"},
    "extend": {"times": [6, 20], "extend": True},
    "weights": {"weights": "w"},
    "weights of sets": {"weights": "set_w"},
    "weights of clusters": {"weights": "group_w"},
    "frequency": {"frequency": "count"},
    "frequency of clusters": {"frequency": "group_w"},
    "cluster": {"cluster": "group"},
    "small sample": {"small_sample": True},
    "no small sample": {"cluster": "group", "small_sample": False},
    "entry": {"edit": ENTRY},
    "origin": {"edit": ENTRY, "origin": 1},
    "split follow-up": {"edit": ENTRY, "data": split, "id": "person"},
    "tied times": {"edit": TIED},
    "tied times, weights": {"edit": TIED, "weights": "w"},
    "breslow": {"edit": TIED, "ties": "breslow"},
    "strata": {"edit": STRATA},
    "strata, by": {"edit": STRATA, "by": "smoking"},
    "strata, whole curve": {"edit": STRATA, "times": None},
    "offset": {"edit": ("+ z", "+ z + offset(log(w) / 9)")},
    "interaction": {"edit": ("x + z", "x * z")},
    "continuous confounder": {"edit": AGE},
    "continuous confounder, whole curve": {"edit": AGE, "times": None},
    "spline": {"edit": ("+ z", "+ z + ns(age, 2)")},
    "levels": {"edit": ("x + ", "smoking + "), "scenario": {"smoking": "never"}},
    "one level moved": {"edit": ("x + ", "smoking + "), "scenario": {"smoking": {"current": "former"}}},
    "missing values": {"data": lambda: cohort().assign(z=cohort().z.where(cohort().index % 17 > 0))},
    "cause": {"edit": CAUSES, "cause": "ill"},
    "cause, whole curve": {"edit": CAUSES, "cause": "ill", "times": None},
    "cause, by, clusters": {"edit": CAUSES, "cause": "ill", "by": "z", "cluster": "group"},
    "cause, average": {"function": "average_fractions", "edit": CAUSES, "cause": "ill", "scenario": BOTH},
    "death": {"edit": ("(time, status)", "(onset, fell_ill)"), "death": "Surv(time, status)"},
    "survey": SURVEY,
    "survey, by": SURVEY | {"by": "z"},
    "subpopulation": SURVEY | {"subpopulation": "age > 48"},
    "target": {"target": partial(cohort, 7, 100)},
    "target survey": {
        "target": partial(cohort, 7, 200),
        "target_weights": "w",
        "target_cluster": "group",
        "target_strata": "region",
    },
    "target shares": SHARES,
    "target shares of a sample": SHARES | {"target_size": 200},
    "subcohort": {"subcohort": "chosen"},
    "subcohort alone": {"data": lambda: cohort().query("chosen or status"), "subcohort": "chosen", "cohort_size": 400},
    "imputations": {"data": imputations},
    "imputations, by": {"data": imputations, "by": "site"},
    "imputations, average": {"function": "average_fractions", "data": imputations, "scenario": BOTH},
    "bootstrap": BOOTSTRAP,
    "bootstrap of clusters, by": BOOTSTRAP | {"cluster": "group", "by": "z"},
    "bootstrap of a survey": BOOTSTRAP | SURVEY,
    "by": {"by": "z"},
    "by another column": {"by": "site", "weights": "group_w"},
    "by, whole curve": {"by": "z", "times": None},
    "among": {"among": "exposed"},
    "among, by": {"among": "exposed", "by": "site"},
    "share": {"share": 0.4},
    "delay": {"delay": 1.5},
    "since": {"since": 1.5},
    "simultaneous": {"simultaneous": True},
    "wald": {"interval": "wald", "level": 0.9},
    "logit": {"interval": "logit"},
    "fixed covariates": {"fixed_covariates": True},
    "published variance": {"km_variance": "published"},
    "box-cox": {"transformation": "box-cox", "transformation_parameter": 0.5},
    "exposure model": {"exposure_model": "x ~ z + age"},
    "censoring model": {"censoring_model": "~ x + age"},
    "logit link": {"link": "logit"},
    "association model": {"link": "logit", "association_model": "status ~ x * gene + z"},
    "control function": {"control_function": True},
    "prevalence": {"prevalence": 0.05},
    "shift": {"edit": DOSE, "scenario": {"dose": pyaf.shift(-0.5, limit=0.2)}},
    "function": {"edit": DOSE, "scenario": {"dose": lambda dose: dose / 2}},
    "cap at a quantile": {"edit": DOSE, "scenario": {"dose": pyaf.cap(quantile=0.5)}},
    "floor at a quantile": {"edit": DOSE, "scenario": {"dose": pyaf.floor(quantile=0.3)}, "weights": "w"},
    "move to a quantile": {"edit": DOSE, "scenario": {"dose": pyaf.move_to(quantile=0.2)}, "by": "z"},
    "prevented_fraction": {"function": "prevented_fraction"},
    "attributable_cases": {"function": "attributable_cases"},
    "attributable_cases of a population": {"function": "attributable_cases", "population_size": 1000, "by": "z"},
    "attributable_survival": {"function": "attributable_survival"},
    "attributable_survival_time": {"function": "attributable_survival_time"},
    "attributable_hazard": {"function": "attributable_hazard"},
    "attributable_hazard, baseline": {"function": "attributable_hazard", "population": "baseline", "times": None},
    "attributable_hazard, person-time": {"function": "attributable_hazard", "population": "person-time", "times": None},
    "attributable_hazard, changing covariate": {
        "function": "attributable_hazard",
        "edit": ("(time, status) ~", "(entry, time, status) ~ later +"),
        "data": split,
        "id": "person",
    },
    "prevented_hazard": {"function": "prevented_hazard"},
    "average": {"function": "average_fractions", "scenario": BOTH},
    "average, interaction": {"function": "average_fractions", **THREE},
    "average, survey": {"function": "average_fractions", **THREE, **SURVEY},
    "average, strata": {"function": "average_fractions", "edit": STRATA, "scenario": BOTH},
    "average, whole curve": {"function": "average_fractions", "scenario": BOTH, "times": None},
    "average, grouped": {"function": "average_fractions", **THREE, "factors": {"a": ["x", "z"], "b": ["smoking"]}},
    "average, some orderings": {"function": "average_fractions", **THREE, "orderings": 4},
    "sequential": {"function": "sequential_fractions", "scenario": BOTH},
    "sequential, interaction": {"function": "sequential_fractions", **THREE, "cluster": "group"},
    "scenarios": {"function": "compare_scenarios", "scenario": SCENARIOS},
    "scenarios, survey": {"function": "compare_scenarios", "scenario": SCENARIOS, **SURVEY},
    "scenarios, cases": {"function": "compare_scenarios", "scenario": SCENARIOS, "measure": "attributable-cases"},
    "sizes": {
        "function": "compare_sizes",
        "edit": DOSE,
        "scenario": lambda size: {"dose": pyaf.shift(-size)},
        "sizes": [0.1, 0.5],
    },
}


def combine(analysis, feature):
    options = dict(FEATURES[feature])
    for name in ("data", "target"):
        if callable(options.get(name)):
            options[name] = options[name]()
    return ANALYSES[analysis](**options)


@cache
def history():
    people, prescriptions = exposure.example_prescriptions(500, days=200, seed=1)
    columns = {"entry": "entry", "exit": "exit", "event": "fracture", "start": "date", "duration": "supply"}
    return exposure.exposure_history(people, prescriptions, id="id", dose="dose", overlap="queue", **columns)


@cache
def history_model():
    return exposure.history_cox("recent + age + sex", history(), {"recent": exposure.metric("recent_dose", window=30)})


@cache
def weighted_model():
    return exposure.weighted_cumulative_exposure("age + sex", history(), window=40, knots=1)


@cache
def averaged_model():
    return exposure.average_cox_models(TIMED + " + age + dose + site", cohort(), forced="x")


@cache
def risk_sets():
    return exposure.sample_risk_sets("Surv(time, status)", cohort().drop(columns="set"), controls=2, seed=1)


def of_history(model, scenario=None, **options):
    return exposure.history_fraction(model(), scenario or exposure.no_use(), **options)


def of_average(**options):
    return averaged_model().fraction({"x": 0}, **{"times": [3, 6]} | options)


def of_nested(fitted=False, **options):
    formula = "case ~ x + z + strata(set)"
    model = exposure.nested_cox(formula, risk_sets()) if fitted else formula
    return exposure.nested_fraction(model, risk_sets(), {"x": 0}, id="cohort_row", **options)


def of_intermediate(data=cohort, **options):
    return exposure.intermediate_fraction(TIMED, data(), "Surv(onset, fell_ill)", **{"times": [3, 6]} | options)


def of_fitted(fit, function="attributable_fraction", times=(3, 6), **options):
    return getattr(pyaf, function)(fit(), cohort(), options.pop("scenario", {"x": 0}), times=times, **options)


def _other_calls():
    """Fitted models, and the fractions of `pyaf.exposure`."""
    fits = {
        "cox model": lambda: pyaf.cox(TIMED, cohort()),
        "weighted cox model": lambda: pyaf.cox(TIMED.replace(*TIED), cohort(), ties="breslow", weights="w"),
        "clustered cox model": lambda: pyaf.cox(TIMED + " + strata(site)", cohort(), cluster="group"),
        "r.coxph": lambda: pyaf.r.coxph(TIMED, cohort()),
    }
    for name, fit in fits.items():
        for feature in ("plain", "whole curve", "by", "bootstrap", "average", "scenarios", "attributable_hazard"):
            yield f"{name}: {feature}", partial(of_fitted, fit, **FEATURES[feature])
    yield "compare_methods: times", partial(Analysis(TIMED), "compare_methods")
    yield "compare_methods: binary", partial(Analysis(BINARY), "compare_methods")

    for name, model in {"history": history_model, "weighted exposure": weighted_model}.items():
        choices = {
            "at risk": {"times": [60, 120]},
            "whole curve": {},
            "cases": {"population": "cases"},
            "person-time": {"population": "person-time", "scenario": exposure.cap_dose(1)},
            "prevented": {"population": "cases", "prevented": True, "share": 0.5},
            "by": {"population": "cases", "by": "sex"},
            "bootstrap": {"population": "cases", **BOOTSTRAP},
        }
        for label, options in choices.items():
            yield f"{name}: {label}", partial(of_history, model, **options)

    for feature in ("plain", "whole curve", "by", "among", "share", "delay", "since", "simultaneous", "wald"):
        yield f"model averaging: {feature}", partial(of_average, **FEATURES[feature])
    for measure in ("prevented_fraction", "attributable_cases", "attributable_survival_time", "attributable_hazard"):
        yield f"model averaging: {measure}", partial(of_average, measure=measure)

    for feature in ("plain", "by", "among", "share", "wald"):
        yield f"nested: {feature}", partial(of_nested, **FEATURES[feature])
    for switch in ("fitted", "firth", "prevented"):
        yield f"nested: {switch}", partial(of_nested, **{switch: True})

    features = ["plain", "whole curve", "by", "since", "share", "weights", "frequency", "cluster", "subpopulation"]
    for feature in [*features, "imputations", "bootstrap", "simultaneous"]:
        yield f"intermediate: {feature}", partial(of_intermediate, **FEATURES[feature])
    for measure in ("prevented_fraction", "attributable_survival", "attributable_cases"):
        yield f"intermediate: {measure}", partial(of_intermediate, measure=measure)
    yield "intermediate: illness-death", partial(of_intermediate, model="illness-death", cuts=[3])


CALLS = {f"{name}: {feature}": partial(combine, name, feature) for name in ANALYSES for feature in FEATURES}
CALLS |= dict(_other_calls())


def figures(result):
    """The numbers of a result or a comparison, as {table: {column: values}}, with long curves thinned."""
    if not isinstance(result, pyaf.Comparison):
        columns = ("time", "estimate", "se", "lower", "upper", "risk", "scenario_risk")
        return {"result": _thinned(result.to_frame(), columns)}
    columns = ("time", "estimate", "se", "lower", "upper")
    tables = {f"result {label}": _thinned(result[label].to_frame(), columns) for label in result}
    if result.differences is not None:
        tables["differences"] = _thinned(result.differences, ("time", "difference", "se"))
    if result.tests is not None:
        tables["tests"] = _thinned(result.tests, ("time", "p"))
    return tables


def _thinned(table, columns):
    kept = table
    if len(table) > ROWS_KEPT and "risk" in table:
        kept = table[table.risk.abs() > 1e-12]  # before a group's first event, the release divided rounding errors
    kept = kept.iloc[np.linspace(0, len(kept) - 1, min(len(kept), ROWS_KEPT)).astype(int)]
    return {"rows": [len(table)]} | {name: kept[name].astype(float).tolist() for name in columns if name in table}
