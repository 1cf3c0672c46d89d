"""Frailty and transformation models, with confounding and censoring that depends on the covariates."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import pyaf
from validation.coverage import Setting

TIMES = np.array([2.0, 5.0, 8.0])
SHAPE = 1.3
# Each G with its inverse, written out so that the truth does not rest on the code under test.
FRAILTY = (lambda x: np.log1p(0.6 * x) / 0.6, None)
ODDS = (np.log1p, np.expm1)
BOX_COX = (lambda x: x + x**2 / 2, lambda y: np.sqrt(1 + 2 * y) - 1)


def rate(x, z):
    return 0.04 * np.exp(0.7 * x + 0.5 * z)


def truth(family, origin=0.0):
    """By Gauss-Hermite quadrature over the confounder."""
    z, weight = np.polynomial.hermite_e.hermegauss(60)
    exposed, g = expit(0.6 * z - 0.3), family[0]
    risk = [-np.expm1(g(origin**SHAPE * rate(x, z)) - g(np.outer(TIMES**SHAPE, rate(x, z)))) for x in (0, 1)]
    return 1 - risk[0] @ weight / (((1 - exposed) * risk[0] + exposed * risk[1]) @ weight)


def draw(rng, family, n=800, late=False):
    """With `late`, people are drawn among those event-free at their entry; under a frailty, whole clusters are."""
    group = np.repeat(np.arange(n), rng.integers(1, 6, n))[:n]
    z, entry = rng.normal(size=n), rng.uniform(-3, 3, n).clip(0) * late
    x = (rng.random(n) < expit(0.6 * z - 0.3)).astype(int)
    before = entry**SHAPE * rate(x, z)
    if family is FRAILTY:
        frailty = rng.gamma(1 / 0.6, 1 / (1 / 0.6 + np.bincount(group, before)))[group]
        reached = before + rng.exponential(size=n) / frailty
    else:
        reached = family[1](family[0](before) + rng.exponential(size=n))
    event = (reached / rate(x, z)) ** (1 / SHAPE)
    censoring = np.minimum(entry + rng.exponential(20 * np.exp(-0.4 * x - 0.3 * z)), 10)
    columns = {"entry": entry, "time": np.minimum(event, censoring), "status": event <= censoring}
    return pd.DataFrame(columns | {"x": x, "z": z, "group": group, "site": rng.integers(0, 2, n)})


def analyse(data, formula="Surv(time, status) ~ x + z", **options):
    return pyaf.attributable_fraction(formula, data, {"x": 0}, times=TIMES, **options).to_frame()


def frailty_late(rng):
    data = draw(rng, FRAILTY, 1400, late=True)
    chance = np.where(data.groupby("group").status.transform("any"), 0.8, 0.4)
    data = data.assign(w=1 / chance)[rng.random(len(data))[data.group] < chance]
    return analyse(data, "Surv(entry, time, status) ~ x + z", method="frailty", cluster="group", weights="w", origin=1)


def box_cox_late(rng):
    data = draw(rng, BOX_COX, 1400, late=True)
    chance = np.where(data.x == 1, 0.8, 0.4)
    data = data.assign(w=1 / chance)[rng.random(len(data)) < chance]
    options = {"method": "transformation", "transformation": "box-cox", "transformation_parameter": 2}
    return analyse(data, "Surv(entry, time, status) ~ x + z + strata(site)", weights="w", origin=1, **options)


SETTINGS = [
    Setting(
        "frailty", lambda rng: analyse(draw(rng, FRAILTY), method="frailty", cluster="group"), partial(truth, FRAILTY)
    ),
    Setting("frailty, delayed entry and weights", frailty_late, partial(truth, FRAILTY, 1.0)),
    Setting(
        "transformation, proportional odds",
        lambda rng: analyse(draw(rng, ODDS), method="transformation"),
        partial(truth, ODDS),
    ),
    Setting(
        "transformation, Box-Cox with delayed entry, strata and weights", box_cox_late, partial(truth, BOX_COX, 1.0)
    ),
]
