"""Instrumental variables under hidden confounding, with R's two-stage variance (D11) beside ours."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import pyaf
from pyaf import r
from validation.coverage import Setting


def cells(link):
    """The population with a binary exposure. The causal model holds exactly on the scale of `link`."""
    table = pd.DataFrame(product((0, 1), repeat=4), columns=["l", "u", "z", "x"])
    instrument, exposed = expit(0.5 * table.l - 0.2), expit(-2 + 3 * table.z + 1.2 * table.u + 0.3 * table.l)
    table["share"] = abs(1 - table.z - instrument) * abs(1 - table.x - exposed) / 4
    cases = (table.share * (0.08 + 0.1 * table.u + 0.04 * table.l)).groupby([table.l, table.z, table.x])
    table["free"] = cases.transform("sum") / table.groupby(["l", "z", "x"]).share.transform("sum")
    risk = table.free * np.exp(0.7 * table.x) if link == "log" else expit(logit(table.free) + 0.9 * table.x)
    return table.assign(risk=risk)


CELLS = {link: cells(link) for link in ("log", "logit")}


def binary_truth(link):
    table = CELLS[link]
    return 1 - table.share @ table.free / (table.share @ table.risk)


def binary(rng, link="log", n=3000):
    table = CELLS[link]
    rows = rng.choice(len(table), n, p=table.share)
    columns = {name: table[name].to_numpy()[rows] for name in "lzx"}
    return pd.DataFrame(columns | {"y": (rng.random(n) < table.risk.to_numpy()[rows]).astype(int)})


def continuous(rng, n=3000, clustered=False):
    """The exposure is linear in the instrument with an independent error, so two stages are consistent."""
    family = np.repeat(np.arange(n), rng.integers(1, 8, n))[:n] if clustered else np.arange(n)
    z, hidden, shared = rng.random((3, n))[:, family]
    covariate, noise, own = rng.random((3, n))
    x = 2 * z + 0.5 * covariate + 0.6 * hidden + 0.4 * noise
    chance = np.where(rng.random(n) < 0.6, shared, own)
    y = chance < np.exp(-2.6 + 0.4 * x + 0.5 * hidden + 0.3 * covariate)
    return pd.DataFrame({"y": y.astype(int), "x": x, "z": z, "l": covariate, "family": family})


def continuous_truth():
    """E exp(a U) = (exp(a) - 1) / a for each of the independent uniforms."""
    free, observed = np.array([0.3, 0.5]), np.array([0.8, 0.3 + 0.2, 0.5 + 0.24, 0.16])
    return 1 - np.prod(np.expm1(free) / free) / np.prod(np.expm1(observed) / observed)


def g_estimation(data, **options):
    options |= {"method": "g-estimation", "instrument_model": "z ~ l"}
    return pyaf.attributable_fraction("y ~ x", data, {"x": 0}, **options).to_frame()


def two_stage(data, **options):
    options |= {"method": "two-stage", "exposure_model": "x ~ z + l"}
    return pyaf.attributable_fraction("y ~ x + l", data, {"x": 0}, **options).to_frame()


def mirror(data):
    fits = {"fitX_LZ": r.glm("x ~ z + l", "gaussian", data), "fitY_LX": r.glm("y ~ x + l", "poisson", data)}
    result = r.AFivglm(r.ivglm("ts", data=data, **fits), data)
    lower, upper = result.summary().confidence_interval.to_numpy().T
    return result.to_frame().assign(lower=lower, upper=upper)


def sampled(rng):
    data = binary(rng, n=5000)
    chance = np.where(data.y == 1, 0.9, 0.4)
    return g_estimation(data.assign(w=1 / chance)[rng.random(len(data)) < chance], weights="w")


SETTINGS = [
    Setting("g-estimation log, sampling weights", sampled, partial(binary_truth, "log")),
    Setting(
        "g-estimation logit",
        lambda rng: g_estimation(binary(rng, "logit"), link="logit", association_model="y ~ x * z * l"),
        partial(binary_truth, "logit"),
    ),
    Setting("two-stage D11 native", lambda rng: two_stage(continuous(rng)), continuous_truth),
    Setting("two-stage D11 AFivglm", lambda rng: mirror(continuous(rng)), continuous_truth, nominal=False),
    Setting(
        "two-stage control function, clusters",
        lambda rng: two_stage(continuous(rng, clustered=True), control_function=True, cluster="family"),
        continuous_truth,
    ),
    Setting(
        "two-stage binary exposure (an approximation)",
        lambda rng: two_stage(binary(rng)),
        partial(binary_truth, "log"),
        nominal=False,
    ),
]
