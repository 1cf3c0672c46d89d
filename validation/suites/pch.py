"""Piecewise constant hazards against `survSplit` and `glm`, with risks and variances worked out in R."""

from functools import partial

import numpy as np

import pyaf
from validation.cohorts import cohort
from validation.harness import Case, Suite, Tolerance

OUTCOMES = {
    "single": ("status", {}),
    "competing": ("cause", {"cause": 2}),
    "prevalence": ("status", {"death": "Surv(end, died)"}),
}


def with_deaths(seed, n=400, **options):
    """`cause` is 2 for the disease and 1 for death before it; `end` and `died` follow everybody to death."""
    data, random = cohort(seed, n, **options), np.random.RandomState(seed + 1000)
    left = np.round(random.exponential(5 * np.exp(-0.4 * data.x.astype(float))) + 0.01, 3)
    ill = (data.status == 1).to_numpy()
    return data.assign(end=data.time + ill * np.minimum(left, 8), died=np.where(ill, left < 8, data.cause == 1))


def ours(data, terms, scenario, outcome="single", entry=False, strata=None, **options):
    status, more = OUTCOMES[outcome]
    options |= {"check_hazards": False}
    formula = f"Surv({'entry, ' * entry}time, {status}) ~ {terms}" + (f" + strata({strata})" if strata else "")
    analyse = partial(pyaf.attributable_fraction, formula, data, scenario, method="pch", **options, **more)
    result = analyse()
    found = {name: getattr(result, name) for name in ("risk", "scenario_risk", "estimate", "se")}
    table = result.coefficients
    found |= {"beta": table.coefficient, "beta_se": table.se, "beta_robust_se": table.robust_se}
    return found | ({} if "weights" in options else {"fixed_se": analyse(fixed_covariates=True).se})


def case(name, data, terms, scenario, breaks, times, **arguments):
    arguments |= {"terms": terms, "scenario": scenario, "breaks": breaks, "times": times}
    return Case(name, data, "run_pch", ours, arguments)


def rotterdam():
    data = pyaf.example("rotterdam")
    return data.assign(time=data.dtime, status=data.death)[["time", "status", "nodes", "age", "size", "meno"]]


def mgus2():
    """Progression with death competing. Times are whole months, so many fall on a break."""
    data = pyaf.example("mgus2").dropna(subset="mspike")
    cause = np.where(data.pstat == 1, 2, data.death)
    return data.assign(time=data.ptime, status=data.pstat, cause=cause)[["time", "status", "cause", "mspike", "age"]]


def flchain():
    """Age as the time scale."""
    data = pyaf.example("flchain").query("futime > 0").iloc[::4]
    columns = {"entry": data.age, "time": np.round(data.age + data.futime / 365.25, 4), "status": data.death}
    return data.assign(**columns, high=(data["flc.grp"] > 8) * 1)[[*columns, "high", "sex"]]


VARIANTS = {
    "plain": ("x", {}),
    "adjusted": ("x * age + smoking + log(dose.mg)", {}),
    "strata": ("x + age", {"strata": "sex"}),
    "weights": ("x + age", {"weights": "w", "frequency": "count"}),
    "counts": ("x + grade + offset(dose.mg / 10)", {"frequency": "count"}),
    "entry": ("x + age", {"entry": True, "origin": 1.5, "strata": "sex"}),
    "delay": ("x + age", {"delay": 3.1}),
}


def generated():
    for k, outcome in enumerate(OUTCOMES):
        for seed, (name, (terms, arguments)) in enumerate(VARIANTS.items(), 10 * k):
            data, breaks = partial(with_deaths, seed), [0, 2.5, 4, 11]
            yield case(f"{outcome}-{name}", data, terms, {"x": 0}, breaks, [2, 4, 9.5], outcome=outcome, **arguments)
    yield case("one-interval", partial(with_deaths, 40), "x + age", {"x": 0, "age": 50}, [0, 14], [1, 12])
    yield case("moved-stratum", partial(with_deaths, 41), "age", {"x": 0}, [0, 3, 14], [1, 12], strata="x")


REAL = [
    case(
        "rotterdam", rotterdam, "log1p(nodes) + age + size", {"nodes": 0}, [0, 500, 2000, 7100], [1826], strata="meno"
    ),
    case("mgus2", mgus2, "mspike + age", {"mspike": 0.5}, [0, 12, 60, 120, 424], [60, 240], outcome="competing"),
    case("flchain", flchain, "high + sex", {"high": 0}, [55, 70, 80, 90, 110], [75, 90], entry=True, origin=60),
]

SUITE = Suite(
    "pch",
    ("survival",),
    dict.fromkeys(["beta", "risk", "scenario_risk", "estimate"], Tolerance(1e-8))
    | dict.fromkeys(["beta_se", "beta_robust_se", "se", "fixed_se"], Tolerance(1e-10, 1e-6)),
    [*REAL, *generated()],
)
