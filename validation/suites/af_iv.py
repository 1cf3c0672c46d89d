"""`ivglm` and `AFivglm` against R: every field, what is printed, and each defect."""

from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd

import pyaf
from pyaf import r
from validation.harness import Case, Suite, Tolerance, outside_csv
from validation.suites.af_frailty import between


def fit_ivglm(data, models, weights=None, **arguments):
    fits = {name.replace(".", "_"): r.glm(*model, data, weights) for name, model in models.items()}
    return r.ivglm(data=data, **fits, **{name.replace(".", "_"): value for name, value in arguments.items()})


def ours(data, sort_by=None, fraction=True, **arguments):
    fit = fit_ivglm(data, **arguments)
    found = {**fit, "terms": list(fit.est.index), "estfunall": fit.estfunall[:2], "confint": fit.confint(level=0.9)}
    table = [line.rstrip() for line in str(fit.summary()).splitlines()[4 : 6 + len(fit.est)]]
    found["fit.printed"] = [line.rstrip() for line in str(fit).splitlines()[1:]] + table
    if not fraction:
        return found
    result = r.AFivglm(fit, data if sort_by is None else data.sort_values(sort_by, kind="stable"))
    for finding in result.defects[:1]:
        if finding.native is not None:
            native = finding.native.run(data)
            np.testing.assert_allclose([native.estimate, native.se], [finding.estimate, finding.se], rtol=1e-3)
    summary = result.summary()
    headings = [line.rstrip() for line in str(summary).splitlines() if line.startswith(("Confou", "Intera", "Associ"))]
    printed = str(result).splitlines()[1:] + between(summary, "Call", "Causal") + headings
    return {**found, **result, "fields": result.names, "printed": [line.rstrip() for line in printed]}


def study(seed, n=450, missing=None):
    """Binary and continuous exposures, each with an instrument, in shuffled clusters of unequal size."""
    random = np.random.RandomState(seed)
    hidden, age, score = np.round(random.normal(size=(3, n)), 2)
    site = random.choice(list("abc"), n).astype(object)
    z = (random.rand(n) < 1 / (1 + np.exp(-0.4 * age))).astype(int)
    x = (random.rand(n) < 1 / (1 + np.exp(1.5 - 3 * z - 0.6 * hidden - 0.3 * age))).astype(int)
    dose = np.round(np.abs(2 + 0.7 * score + 0.3 * hidden + 0.4 * random.normal(size=n)), 2)
    y = (random.rand(n) < np.exp(-2.2 + 0.6 * x + 0.15 * dose + 0.2 * hidden + 0.1 * age)).astype(int)
    columns = {"y": y, "x": x, "z": z, "dose": dose, "score": score, "l": age, "site": site}
    data = pd.DataFrame(columns | {"id": random.randint(0, n // 3, n), "w": 1 + x * random.randint(0, 3, n)})
    return data if missing is None else data.assign(**{missing: data[missing].mask(random.rand(n) < 0.15)})


def g(link="log", instrument="z ~ l", family="binomial", association="y ~ x * z + l", X="x", Y="y", **arguments):
    models = {"fitZ.L": [instrument, family]} | ({"fitY.LZX": [association, "binomial"]} if link == "logit" else {})
    return {"estmethod": "g", "X": X, "Y": Y, "link": link, "models": models, **arguments}


def ts(second="y ~ x + l", family="poisson", first=("x ~ z + l", "binomial"), **arguments):
    return {"estmethod": "ts", "models": {"fitX.LZ": list(first), "fitY.LX": [second, family]}, **arguments}


THROUGH_EXPOSURE = g() | {"models": {"fitX.LZ": ["x ~ z + l", "binomial"], "fitX.L": ["x ~ l", "binomial"]}}
CALLS = {
    "g log": g(),
    "g log modified": g(formula="~l"),
    "g logit": g("logit"),
    "g through the exposure": THROUGH_EXPOSURE | {"fraction": False},
    "g clusters": g(clusterid="id"),
    "g probit": g(family="binomial('probit')"),
    "g reordered": g(sort_by="y"),
    "ts alone": ts("y ~ x", first=("x ~ z", "binomial")),
    "ts poisson": ts(),
    "ts logistic": ts(family="binomial"),
    "ts log-binomial": ts(family="binomial(log)"),
    "ts control": ts(ctrl=True, fraction=False),
    "ts second term": ts("y ~ l + x"),
    "ts interaction": ts("y ~ x * l"),
}
OTHERS = {
    "g dose": g(instrument="score ~ l + site", family="gaussian", X="dose"),
    "g logit dose": g("logit", "score ~ l", "gaussian", "y ~ dose + score + l", X="dose"),
    "g by site": g(instrument="z ~ l + site", formula="~site", fraction=False, link="identity"),
    "ts dose": ts("y ~ dose + l + site", first=("dose ~ score + l + site", "gaussian")),
    "ts curved": ts("y ~ dose + I(dose^2) + l", first=("dose ~ score + l", "gaussian")),
    "ts control interaction": ts("y ~ x * l", ctrl=True, fraction=False),
    "g weights": g(weights="w"),
    "ts clusters": ts(clusterid="id"),
    "ts weights": ts(weights="w"),
}


def ivsim():
    """R differentiates row by row, at about a second for every 700."""
    return pyaf.example("ivsim")[:500]


def cases():
    yield from ((f"ivsim-{name}", ivsim, call) for name, call in CALLS.items())
    for seed, (name, call) in zip(cycle([3, 1, 2]), OTHERS.items()):
        yield f"study{seed}-{name}", partial(study, seed), call
    for column, name in (("y", "g logit"), ("x", "g log"), ("l", "g logit"), ("x", "ts poisson"), ("y", "ts poisson")):
        yield f"missing {column}-{name}", partial(study, 4, missing=column), CALLS[name]
    # AF's data have no real instrument. A strong predictor of the exposure exercises the same arithmetic.
    births, rott2, singapore = (partial(outside_csv, f"data/af_{n}.csv") for n in ("clslowbwt", "rott2", "singapore"))
    yield "clslowbwt", births, ts("lbw ~ smoker + age", first=("smoker ~ race + age", "binomial"), clusterid="id")
    yield "rott2", rott2, g(instrument="age ~ nodes", family="gaussian", X="no.chemo", Y="rfi")
    yield "singapore", singapore, ts("Oesophagealcancer ~ Everhotbev", "binomial", ("Everhotbev ~ Dial", "binomial"))


SUITE = Suite(
    "af_iv",
    ("AF", "ivtools"),
    dict.fromkeys(["est", "psi", "AF.est", "estfunall"], Tolerance(1e-8))
    | {"AF.var": Tolerance(relative=1e-6), "confint": Tolerance(1e-6)}
    | dict.fromkeys(["vcov", "d.estfun"], Tolerance(1e-10, 1e-6)),
    [Case(name, data, "run_iv", ours, arguments) for name, data, arguments in cases()],
)
