"""The methods "km" and "wkm", with hazards that are not proportional and a confounder of three levels."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

import pyaf
from validation.coverage import Setting

TIMES = np.array([2.0, 5.0, 8.0])
EXPOSED = np.array([0.3, 0.45, 0.6])  # by level of z


def hazard(t, x, z):
    """The cumulative hazard: constant without the exposure, and rising with it."""
    return np.exp(0.4 * z) * np.where(x, (t / 9) ** 1.4, t / 20)


def competing_rate(x, z):
    return 0.03 * np.exp(0.4 * x + 0.3 * z)


def truth(origin=0.0, delay=0.0, competing=False, adjusted=True):
    """By integration over time in each cell. Unadjusted, the scenario risk is that of the unexposed."""
    t, risks = np.linspace(origin, 8, int(8 - origin) * 4000 + 1), np.zeros((2, len(TIMES)))
    for z, exposed in enumerate(EXPOSED):
        for x, share in ((0, 1 - exposed), (1, exposed)):
            for world, start in enumerate((8, max(delay, origin))):
                before, after = np.minimum(t, start), np.maximum(t, start)
                own = hazard(before, x, z) - hazard(origin, x, z) + hazard(after, 0, z) - hazard(start, 0, z)
                other = competing_rate(x, z) * (before - origin) + competing_rate(0, z) * (after - start)
                risk = cumulative_trapezoid(np.exp(-own - competing * other), own, initial=0)
                weight = share / 3 if adjusted or world == 0 else (x == 0) * share / (1 - EXPOSED).sum()
                risks[world] += weight * np.interp(TIMES, t, risk)
    return 1 - risks[1] / risks[0]


def draw(rng, n=1000, dependent=True, competing=False, clustered=False, late=False):
    family = np.repeat(np.arange(n), rng.integers(1, 8, n))[:n] if clustered else np.arange(n)

    def uniform():
        return ndtr(np.sqrt(0.6) * rng.normal(size=n)[family] + np.sqrt(0.4) * rng.normal(size=n))

    z = (3 * uniform()).astype(int)
    x = (uniform() < EXPOSED[z]).astype(int)
    entry = rng.uniform(-3, 3, n).clip(0) * late
    reached = (hazard(entry, x, z) - np.log(uniform())) * np.exp(-0.4 * z)
    times = [
        np.minimum(entry + rng.exponential(30 * np.exp(-dependent * (0.9 * x + 0.3 * z)), n), 10),
        np.where(x, 9 * reached ** (1 / 1.4), 20 * reached),
        entry + rng.exponential(1 / competing_rate(x, z)) if competing else np.full(n, np.inf),
    ]
    columns = {"entry": entry, "time": np.min(times, axis=0), "status": np.argmin(times, axis=0)}
    return pd.DataFrame(columns | {"x": x, "z": z, "family": family})


def setting(name, design, true, formula="Surv(time, status) ~ x + factor(z)", nominal=True, **options):
    def analyse(rng):
        data = draw(rng, **design)
        if "weights" in options:
            chance = np.where(data.x == 1, 0.9, 0.5)
            data = data.assign(w=1 / chance)[rng.random(len(data)) < chance]
        options["method"] = name.split()[0]
        return pyaf.attributable_fraction(formula, data, {"x": 0}, times=TIMES, extend=True, **options).to_frame()

    return Setting(name, analyse, partial(truth, **true), nominal)


INDEPENDENT, COMPETING = {"dependent": False}, {"competing": True}
SETTINGS = [
    setting("wkm adjusted", {"n": 2000}, {}),
    setting("wkm clusters and weights", {"n": 4000, "clustered": True}, {}, cluster="family", weights="w"),
    setting(
        "wkm delayed entry", {"n": 2000, "late": True}, {"origin": 1}, "Surv(entry, time, status) ~ x + z", origin=1
    ),
    setting("wkm delayed scenario", {"n": 2000}, {"delay": 1}, delay=1),
    setting("wkm competing causes", {"n": 2000, **COMPETING}, COMPETING, cause=1),
    setting("km unadjusted", INDEPENDENT, {"adjusted": False}, "Surv(time, status) ~ x"),
    setting("km adjusted", INDEPENDENT, {}),
    setting("km competing causes", INDEPENDENT | COMPETING, COMPETING, cause=1),
    setting("km with censoring that depends on the cell", {"n": 10000}, {}, nominal=False),
]
