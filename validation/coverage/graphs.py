"""Pathway fractions and fractions along a graph, whose truth is summed over the generating model.

The confounder c causes the exposure a. That causes the binary b, the measurement m and the three-level k, and all
cause the outcome. If the mediators are `linked`, b also causes m, and m causes k.
"""

from functools import cache, partial
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.special import expit

import pyaf
from validation.coverage import Setting

TERMS, TIME = "a + b + m + k + c", 4.0
MEDIATORS = ["b ~ a + c", "m ~ a + c", "k ~ a + c"]
GRAPH = ["b ~ a + c", "m ~ a + b + c", "k ~ a + m + c"]
SCENARIO = {"a": 0, "b": 0, "m": pyaf.cap(0.5)}


def chance_of_a(c):
    return expit(-0.3 + 0.6 * c)


def chance_of_b(a, c):
    return expit(-1 + a + 0.5 * c)


def mean_of_m(a, b, c, linked):
    return 0.6 * a + 0.3 * c + (0.5 * b if linked else 0)


def chances_of_k(a, m, c, linked):
    push = 0.7 * a + 0.3 * c + (0.4 * m if linked else 0)
    first, second = expit(0.2 - push), expit(0.5 - push / 2)
    return first, (1 - first) * second, (1 - first) * (1 - second)


def predictor(a, b, m, k, c):
    return -2.6 + 0.5 * a + 0.6 * b + 0.4 * m + np.array([0, 0.3, 0.7])[k] + 0.4 * c


def by_time(eta):
    return -np.expm1(-TIME * np.exp(eta) / 4)


def draw(rng, n=1500, linked=True):
    c = rng.binomial(1, 0.5, n)
    a = rng.binomial(1, chance_of_a(c))
    b = rng.binomial(1, chance_of_b(a, c))
    m = mean_of_m(a, b, c, linked) + rng.normal(size=n)
    k = (rng.random(n) > np.cumsum(chances_of_k(a, m, c, linked), axis=0)[:2]).sum(axis=0)
    eta = predictor(a, b, m, k, c)
    onset, end = 4 * rng.exponential(size=n) / np.exp(eta), rng.uniform(2, 10, n)
    columns = {"y": rng.binomial(1, expit(eta)), "a": a, "b": b, "m": m, "c": c, "k": np.array(["k0", "k1", "k2"])[k]}
    return pd.DataFrame(columns | {"time": np.minimum(onset, end), "status": (onset <= end) * 1})


def cases_and_controls(data, cases, controls):
    return pd.concat([data[data.y == 1][:cases], data[data.y == 0][:controls]], ignore_index=True)


@cache
def true_risk(link, linked, unexposed="", removed=""):
    """`unexposed` lists those of b, m, k and y that see a = 0. `removed` lists the factors that SCENARIO changes."""
    errors = np.linspace(-7, 7, 5601)
    c, a, b, k, error = np.meshgrid([0, 1], [0, 1], [0, 1], [0, 1, 2], errors, indexing="ij", sparse=True)
    seen = {name: 0 * a if name in unexposed or "a" in removed else a for name in "bmky"}
    mass = np.exp(-(error**2) / 2) * np.where(a, chance_of_a(c), 1 - chance_of_a(c))
    chance = 0 if "b" in removed else chance_of_b(seen["b"], c)
    m = mean_of_m(seen["m"], b, c, linked) + error
    m = np.minimum(m, 0.5) if "m" in removed else m
    mass = mass * np.where(b, chance, 1 - chance) * np.choose(k, chances_of_k(seen["k"], m, c, linked))
    return (mass * link(predictor(seen["y"], b, m, k, c))).sum() / mass.sum()


def true_pathways(link):
    direct, *through, total = (
        1 - true_risk(link, False, who) / true_risk(link, False) for who in ("y", "b", "m", "k", "bmky")
    )
    return np.array([direct, *through, total - direct, total])


def true_shares(link):
    def removed(factors):
        return 1 - true_risk(link, True, removed="".join(factors)) / true_risk(link, True)

    gains = [
        [removed(order[: order.index(factor) + 1]) - removed(order[: order.index(factor)]) for factor in SCENARIO]
        for order in permutations(SCENARIO)
    ]
    return np.append(np.mean(gains, axis=0), removed(SCENARIO))


def study(rng, design, linked):
    """The formula, the data and the options."""
    if design == "survival":
        return f"Surv(time, status) ~ {TERMS}", draw(rng, linked=linked), {"times": [TIME], "check_hazards": False}
    if design == "cohort":
        return f"y ~ {TERMS}", draw(rng, linked=linked), {}
    data = cases_and_controls(draw(rng, 4000, linked), 600, 900)
    return f"y ~ {TERMS}", data, {"design": "case-control", "prevalence": true_risk(expit, linked)}


def pathways(design, rng):
    formula, data, options = study(rng, design, linked=False)
    return pyaf.pathway_fractions(formula, data, {"a": 0}, mediators=MEDIATORS, **options).to_frame()


def shares(design, rng):
    formula, data, options = study(rng, design, linked=True)
    return pyaf.average_fractions(formula, data, SCENARIO, graph=GRAPH, **options).to_frame()


SETTINGS = [
    Setting(f"{name}, {design}", partial(analyse, design), partial(truth, link), quick=design == "cohort")
    for name, analyse, truth in [("pathways", pathways, true_pathways), ("shares along a graph", shares, true_shares)]
    for design, link in {"cohort": expit, "case-control": expit, "survival": by_time}.items()
]
