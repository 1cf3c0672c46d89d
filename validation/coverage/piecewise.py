"""Piecewise constant hazards, with confounding and censoring that depends on the covariates."""

from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.special import expit

import pyaf
from validation.coverage import Setting

BREAKS, TIMES = np.array([0.0, 1.5, 4.0, 10.0]), np.array([3.0, 5.0, 8.0])
# Disease, death before it and death after it: the baselines by interval, and the effects of x, z and birth cohort.
BASELINES = np.array([[0.09, 0.05, 0.07], [0.03, 0.05, 0.08], [0.15, 0.10, 0.12]])
EFFECTS = np.array([[0.7, 0.5, 0.3], [0.5, 0.3, -0.3], [0.3, 0.2, 0.0]])


def rates(x, z, born, deaths):
    """Shaped (hazards, people, intervals)."""
    found = np.exp(EFFECTS @ np.stack(np.broadcast_arrays(x, z, born)))[:, :, None] * BASELINES[:, None]
    return found * np.array([1, deaths, deaths])[:, None, None]


def truth(kind="single", origin=0.0, delay=0.0):
    """Matrix exponentials of the transition rates, averaged over the confounder by Gauss-Hermite quadrature."""
    nodes, weight = np.polynomial.hermite_e.hermegauss(24)
    x, born, z = (grid.ravel() for grid in np.meshgrid([0, 1], [0, 1], nodes, indexing="ij"))
    weight = np.tile(weight, 4) * np.where(x == 1, expit(0.6 * z - 0.3), expit(0.3 - 0.6 * z))

    def value(time, switch):
        state = np.tile([[1.0, 0.0]], (len(x), 1, 1))
        for low, high in pairwise(np.unique(np.clip([*BREAKS, switch], origin, time))):
            interval = np.searchsorted(BREAKS, high) - 1
            onset, other, fatal = rates(x * (low < switch), z, born, kind != "single")[:, :, interval]
            generator = np.array([[-onset - other, onset], [0 * onset, -fatal * (kind == "prevalence")]])
            state = state @ expm(generator.transpose(2, 0, 1) * (high - low))
        healthy, ill = weight @ state[:, 0] / weight.sum()
        return ill / (ill + healthy) if kind == "prevalence" else ill

    return np.array([1 - value(time, delay) / value(time, np.inf) for time in TIMES])


def waiting(rng, rate, start):
    """The time of an event after `start`, by inverting the cumulative hazard. It may lie past the last break."""
    lengths = np.maximum(BREAKS[1:] - np.maximum(BREAKS[:-1], start[:, None]), 0)
    before = np.cumsum(rate * lengths, axis=1) - rate * lengths
    needed = rng.exponential(size=(len(start), 1)) - before
    lengths[:, -1] = np.inf
    return start + np.clip(needed / np.maximum(rate, 1e-12), 0, lengths).sum(axis=1)


def draw(rng, n=1000, deaths=False, late=False):
    z, born = rng.normal(size=n), rng.integers(0, 2, n)
    x = (rng.random(n) < expit(0.6 * z - 0.3)).astype(int)
    entry = rng.uniform(-3, 3, n).clip(0) * late
    rate = rates(x, z, born, deaths)
    disease, death = (waiting(rng, one, entry) for one in rate[:2])
    ill = disease < death
    death = np.where(ill, waiting(rng, rate[2], disease), death)
    censoring = np.minimum(entry + rng.exponential(20 * np.exp(-0.4 * x - 0.3 * z)), BREAKS[-1])
    ill &= disease < censoring
    end, died = np.minimum(death, censoring), death < censoring
    columns = {"entry": entry, "time": np.where(ill, disease, end), "ill": ill, "cause": np.where(ill, 1, 2 * died)}
    return pd.DataFrame(columns | {"end": end, "died": died, "x": x, "z": z, "born": born})


def analyse(data, outcome="time, ill", **options):
    formula = f"Surv({outcome}) ~ x + z + strata(born)"
    options |= {"method": "pch", "breaks": BREAKS, "times": TIMES, "check_hazards": False}
    return pyaf.attributable_fraction(formula, data, {"x": 0}, **options).to_frame()


def sampled(rng):
    data = draw(rng, 2000)
    chance = np.where(data.x == 1, 0.8, 0.3)
    return analyse(data.assign(w=1 / chance)[rng.random(len(data)) < chance], weights="w")


SETTINGS = [
    Setting("pch one event", lambda rng: analyse(draw(rng)), truth),
    Setting("pch sampling weights", sampled, truth),
    Setting(
        "pch delayed entry",
        lambda rng: analyse(draw(rng, late=True), "entry, time, ill", origin=1),
        partial(truth, origin=1.0),
    ),
    Setting("pch delayed scenario", lambda rng: analyse(draw(rng), delay=2), partial(truth, delay=2.0)),
    Setting(
        "pch competing death",
        lambda rng: analyse(draw(rng, deaths=True), "time, cause", cause=1),
        partial(truth, "competing"),
    ),
    Setting(
        "pch prevalence",
        lambda rng: analyse(draw(rng, deaths=True), death="Surv(end, died)"),
        partial(truth, "prevalence"),
    ),
    Setting("pch fixed covariates", lambda rng: analyse(draw(rng), fixed_covariates=True), truth, nominal=False),
    Setting(
        "pch death as censoring",
        lambda rng: analyse(draw(rng, deaths=True)),
        partial(truth, "competing"),
        nominal=False,
    ),
]
