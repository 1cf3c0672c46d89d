"""The Cox curve, with confounding and censoring that depends on the covariates."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

import pyaf
from validation.coverage import Setting

TIMES = np.array([2.0, 5.0, 8.0])


def rate(x, z):
    return 0.06 * np.exp(0.7 * x + 0.5 * z)


def truth(origin=0.0):
    """By Gauss-Hermite quadrature over the confounder."""
    z, weight = np.polynomial.hermite_e.hermegauss(60)
    exposed = expit(0.6 * z - 0.3)
    risk = [-np.expm1(-np.outer(TIMES - origin, rate(x, z))) for x in (0, 1)]
    return 1 - risk[0] @ weight / (((1 - exposed) * risk[0] + exposed * risk[1]) @ weight)


def draw(rng, n=1000, clustered=False):
    """Clusters of 1 to 7 share much of their confounder, exposure and event time; the margins stay the same."""
    family = np.repeat(np.arange(n), rng.integers(1, 8, n))[:n] if clustered else np.arange(n)

    def normal():
        return np.sqrt(0.6) * rng.normal(size=n)[family] + np.sqrt(0.4) * rng.normal(size=n)

    z = normal()
    x = (ndtr(normal()) < expit(0.6 * z - 0.3)).astype(int)
    event = -np.log(ndtr(normal())) / rate(x, z)
    censoring = np.minimum(rng.exponential(20 * np.exp(-0.4 * x - 0.3 * z)), 10)
    columns = {
        "time": np.minimum(event, censoring),
        "status": event <= censoring,
        "x": x,
        "z": z,
        "family": family,
    }
    return pd.DataFrame(columns | {"site": rng.integers(0, 3, n)})


def analyse(data, formula="Surv(time, status) ~ x + z", **options):
    return pyaf.attributable_fraction(formula, data, {"x": 0}, times=TIMES, **options).to_frame()


def sampled(rng):
    data = draw(rng, 2000)
    chance = np.where(data.x == 1, 0.8, 0.3)
    return analyse(data.assign(w=1 / chance)[rng.random(len(data)) < chance], weights="w")


def delayed(rng):
    """Entry at times up to 3. The hazard is constant, so follow-up can simply start there."""
    data = draw(rng)
    entry = rng.uniform(-3, 3, len(data)).clip(0)
    return analyse(data.assign(entry=entry, time=entry + data.time), "Surv(entry, time, status) ~ x + z", origin=1)


SETTINGS = [
    Setting("cox independent", lambda rng: analyse(draw(rng)), truth),
    Setting("cox clusters", lambda rng: analyse(draw(rng, clustered=True), cluster="family"), truth),
    Setting(
        "cox clusters across strata",
        lambda rng: analyse(draw(rng, clustered=True), "Surv(time, status) ~ x + z + strata(site)", cluster="family"),
        truth,
    ),
    Setting("cox sampling weights", sampled, truth),
    Setting("cox delayed entry", delayed, partial(truth, origin=1.0)),
    Setting("cox clusters ignored", lambda rng: analyse(draw(rng, clustered=True)), truth, nominal=False),
]
