"""Fine and Gray's model, in cohorts whose subdistribution hazards are proportional, with about 30% censored."""

import numpy as np
import pandas as pd

import pyaf
from validation.coverage import Setting

TIMES, CEILING = np.array([0.5, 1.5]), 0.3


def risk_score(x, z):
    return np.exp(0.7 * x + 0.5 * z)


def draw(seed, n):
    """The incidence is 1 - (1 - CEILING (1 - exp(-t)))^r, and everybody else has the competing event."""
    rng = np.random.default_rng(seed)
    z = np.round(rng.uniform(-1, 1, n), 6)
    x = 1 * (rng.random(n) < 0.4 + 0.25 * z)
    reached = (1 - rng.random(n) ** (1 / risk_score(x, z))) / CEILING
    cause = np.where(reached < 1, 1, 2)
    time = rng.exponential(np.exp(0.3 * x - 0.4 * z))
    time[cause == 1] = -np.log1p(-reached[cause == 1])
    end = rng.uniform(0, 3, n)
    return pd.DataFrame({"time": np.round(np.minimum(time, end), 6), "status": cause * (time <= end), "x": x, "z": z})


def truth():
    z, weight = np.polynomial.legendre.leggauss(30)
    free = 1 + CEILING * np.expm1(-TIMES)[:, None]
    unexposed, exposed = (1 - free ** risk_score(x, z) for x in (0, 1))
    return 1 - unexposed @ weight / ((unexposed + (0.4 + 0.25 * z) * (exposed - unexposed)) @ weight)


def analyse(rng):
    options = {"method": "fine-gray", "cause": 1, "times": TIMES, "check_hazards": False}
    return pyaf.attributable_fraction("Surv(time, status) ~ x + z", draw(rng, 800), {"x": 0}, **options).to_frame()


SETTINGS = [Setting("fine-gray", analyse, truth)]
