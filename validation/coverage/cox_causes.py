"""method="cox" with competing causes. A normal confounder drives the exposure, both causes and the censoring."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import pyaf
from validation.coverage import Setting

TIMES = np.array([2.0, 5.0, 8.0])


def exposed(z):
    return expit(0.8 * z - 0.3)


def rates(x, z):
    """Of the disease and of death, on the clock `elapsed`."""
    return np.array([0.04 * np.exp(0.7 * x + 0.5 * z), 0.035 * np.exp(0.5 * x - 0.3 * z)])


def elapsed(time):
    """Both baseline hazards are Weibull with this shape, which gives the incidence a closed form."""
    return time**1.2


def truth(origin=0.0, delay=0.0):
    z, weight = np.polynomial.hermite_e.hermegauss(40)
    risks = np.zeros((2, len(TIMES)))
    for x, share in ((0, 1 - exposed(z)), (1, exposed(z))):
        for world, switch in enumerate((TIMES, np.clip(delay, origin, TIMES))):
            alive = weight * share
            for rate, start, end in ((rates(x, z), origin, switch), (rates(0, z), switch, TIMES)):
                ended = -np.expm1(-np.outer(elapsed(end) - elapsed(start), rate.sum(axis=0)))
                risks[world] += (alive * ended) @ (rate[0] / rate.sum(axis=0))
                alive = alive * (1 - ended)
    return 1 - risks[1] / risks[0]


def draw(rng, n, late=False, family_size=1):
    family = np.arange(n) // family_size
    z = rng.normal(size=n)[family]
    x = (rng.random(n)[family] < exposed(z)).astype(int)
    entry = rng.uniform(-3, 3, n).clip(0) * late
    events = (elapsed(entry) + rng.exponential(1 / rates(x, z))) ** (1 / 1.2)
    times = np.vstack([np.minimum(entry + rng.exponential(25 * np.exp(-0.4 * x - 0.3 * z)), 10), events])
    columns = {"entry": entry, "time": times.min(axis=0), "status": times.argmin(axis=0)}
    return pd.DataFrame(columns | {"x": x, "z": z, "family": family})


def setting(name, design, formula="Surv(time, status) ~ x + z", **options):
    def analyse(rng):
        data = draw(rng, **design)
        if "weights" in options:
            chance = np.where(data.x == 1, 0.9, 0.5)
            data = data.assign(w=1 / chance)[rng.random(len(data)) < chance]
        shared = {"cause": 1, "times": TIMES, "check_hazards": False}
        return pyaf.attributable_fraction(formula, data, {"x": 0}, **shared, **options).to_frame()

    return Setting(name, analyse, partial(truth, options.get("origin", 0.0), options.get("delay", 0.0)))


SETTINGS = [
    setting("cox competing causes", {"n": 600}),
    setting("cox competing causes, clusters and weights", {"n": 900, "family_size": 3}, cluster="family", weights="w"),
    setting(
        "cox competing causes, delayed entry and scenario",
        {"n": 600, "late": True},
        "Surv(entry, time, status) ~ x + z",
        origin=0.5,
        delay=1,
    ),
]
