"""Intermediate events against `tmerge`, `survSplit`, `coxph` (also multi-state), `cox.zph`, `basehaz` and `survfit`.
Matched pairs are exported and refitted. The fraction is checked against the multi-state `survfit` where no times are
tied, and otherwise against each person's state probabilities, stepped through R's fitted hazards."""

from functools import partial
from itertools import product

import numpy as np

import pyaf
from pyaf.exposure.intermediate import intermediate_cox, intermediate_fraction, match_exposed, split_at_exposure
from pyaf.simulation.illness_death import IllnessDeathCohort
from validation.harness import Case, Suite, Tolerance


def formula_of(covariates, strata=None):
    return f"Surv(time, status) ~ {' + '.join([*covariates, *filter(None, [strata])]) or 1}"


def mgus2(shifted=False):
    """Nine progressions fall in the month of death; `shifted` dates them 0.1 earlier."""
    data = pyaf.example("mgus2")
    onset = data.ptime.where(data.pstat == 1) - 0.1 * (shifted & (data.ptime == data.futime))
    columns = {"time": data.futime, "status": data.death, "onset": onset, "male": (data.sex == "M").astype(int)}
    return data.assign(**columns)[["age", *columns]]


def rotterdam(step=1):
    data = pyaf.example("rotterdam")
    columns = {"time": data.dtime, "status": data.death, "onset": data.rtime.where(data.recur == 1)}
    columns |= {"high": data.grade - 2, "w": 1 + data.pid % 3 / 2, "family": data.pid // 4}
    return data.assign(**columns)[["meno", "chemo", "nodes", *columns]].iloc[::step].reset_index(drop=True)


def generated(seed, n=240, rounded=None):
    """With `rounded` times there are many ties, and some people are exposed from the start."""
    effects = {"b12": [-0.5, 0.3], "b13": [0.6, 0.2], "b23": [0.2, -0.4]}
    data = IllnessDeathCohort(n, "constant_2", **effects, censoring=1500, follow_up=700)(seed)
    data = data.rename(columns={"exposure_time": "onset"}).assign(u=np.random.default_rng(seed).normal(size=n))
    if rounded:
        return data.assign(time=np.ceil(data.time / rounded) * rounded, onset=(data.onset / rounded).round() * rounded)
    return data.round(6)


def estimates(effect):
    table = effect.to_frame()
    return {"beta": table.coefficient, "se": table.se, "robust_se": table.robust_se}


def rows(data, cuts=None):
    return split_at_exposure("Surv(time, status)", data, "onset", cuts=cuts)


def heart(data, formula):
    people = data.groupby("id").last()
    people = people.assign(time=people.stop, status=people.event, onset=people.start.where(people.start > 0))
    ours = formula_of(["age", "surgery"] if "age" in formula else [])
    return estimates(
        intermediate_cox(ours, people, "onset", model="illness-death" if "*" in formula else "time-dependent")
    )


def cohort(data, covariates, interaction, strata=None, weighted=False, **options):
    options |= {"weights": "w", "cluster": "family"} if weighted else {}
    model = "illness-death" if interaction else "time-dependent"
    fit = intermediate_cox(formula_of(covariates, strata), data, "onset", model=model, **options)
    ratios = fit.hazard_ratios(dict.fromkeys([*covariates, "chemo"], 1) if interaction else None)
    found = {
        "log_ratio": np.log(ratios.hazard_ratio),
        "ratio_se": ratios.se,
        "zph": fit.proportional_hazards().chi_square,
    }
    return estimates(fit) | found | ({"chi_square": fit.interaction_test().chi_square} if interaction else {})


def multistate(data, covariates, shared):
    model = "illness-death" if shared else "separate-baselines"
    fit = intermediate_cox(formula_of(covariates), data, "onset", model=model, ties="breslow")
    table = fit.transitions()
    return {"beta": table.coefficient, "se": table.se, "log_ratio": fit.to_frame().coefficient.get("exposed")}


def curves(data, covariates, model, profile, times, cuts=None):
    fit = intermediate_cox(formula_of(covariates), data, "onset", model=model, cuts=cuts)
    table = fit.transition_curves(dict(zip(covariates, profile, strict=True)))
    read = [
        one.iloc[np.searchsorted(one.time, times, "right") - 1] for _, one in table.groupby("transition", sort=False)
    ]
    return {"hazard": [one.hazard for one in read], "survival": read[0].survival}


def fraction(data, covariates, **options):
    result = intermediate_fraction(formula_of(covariates), data, "onset", **options)
    return {"risk": result.risk, "scenario_risk": result.scenario_risk, "fraction": result.estimate}


def fit_pairs(pairs, model, **options):
    if model == "holt_prentice":
        return estimates(pairs.holt_prentice(**options))
    cluster = "subject" if model == "by_subject" else "pair"
    return estimates(pairs.lee_wei_amato(adjusted=model != "crude", cluster=cluster, **options))


def pair_cases(name, source, covariates, method, cuts):
    def match():
        return match_exposed(formula_of(covariates), source(), "onset", method=method, seed=3)

    def ours(data, covariates, **options):
        return fit_pairs(match(), **options)

    for k, (model, options) in enumerate(
        [
            ("holt_prentice", {}),
            ("holt_prentice", {"cuts": cuts, "interaction": True}),
            ("crude", {"cuts": cuts}),
            ("adjusted", {}),
            ("adjusted", {"cuts": cuts, "interaction": True}),
            ("by_subject", {"cuts": cuts}),
        ]
    ):
        arguments = {"covariates": covariates, "model": model, **options}
        yield Case(f"pairs-{name}-{method}{k}", lambda: match().to_frame(), "run_pairs", ours, arguments)


def cases():
    yield Case("rows-rotterdam", partial(rotterdam, 12), "run_rows", rows, {"cuts": [365, 1826]})
    yield Case("rows-tied", partial(generated, 0, 120, 50), "run_rows", rows, {"cuts": [100, 325]})
    for k, terms in enumerate(["transplant", "age + surgery + transplant", "(age + surgery) * transplant"]):
        arguments = {"formula": f"Surv(start, stop, event) ~ {terms}"}
        yield Case(f"heart{k}", partial(pyaf.example, "heart"), "run_heart", heart, arguments)
    variants = [{}, {"cuts": [730, 1461, 2922]}, {"ties": "breslow", "strata": "strata(chemo)"}]
    variants.append({"cuts": [1461], "weighted": True})
    for k, (interaction, options) in enumerate(product((False, True), variants)):
        arguments = {"covariates": ["meno", "nodes"], "interaction": interaction, **options}
        yield Case(f"rotterdam{k}", rotterdam, "run_cohort", cohort, arguments)
    for shared in (True, False):
        arguments = {"covariates": ["age", "male"], "shared": shared}
        yield Case(f"multistate-{shared}", partial(mgus2, True), "run_multistate", multistate, arguments)
    models = [{"model": "separate-baselines"}, {"model": "time-dependent"}, {"model": "illness-death", "cuts": [100]}]
    for options in models:
        name, arguments = options["model"], {"covariates": ["age", "male"], "times": [24, 120, 240], **options}
        yield Case(f"curves-{name}", mgus2, "run_curves", curves, arguments | {"profile": [70, 1]})
        yield Case(f"fraction-mgus2-{name}", mgus2, "run_stepped", fraction, arguments)
        arguments = {"covariates": ["z1", "u"], "times": [50, 200, 310], "ties": "breslow", **options}
        yield Case(f"fraction-tied-{name}", partial(generated, 1, rounded=25), "run_stepped", fraction, arguments)
    for seed in (2, 3):
        arguments = {"covariates": ["z1", "z2"], "times": [60, 150, 300]}
        yield Case(f"fraction-survfit{seed}", partial(generated, seed), "run_survfit", fraction, arguments)
    for method in ("real-time", "retrospective"):
        yield from pair_cases("rotterdam", rotterdam, ["meno", "high"], method, [1461])


_CLOSE = "beta se robust_se log_ratio ratio_se chi_square zph hazard survival risk scenario_risk fraction"
SUITE = Suite("intermediate", ("survival",), dict.fromkeys(_CLOSE.split(), Tolerance(1e-6)), list(cases()))
