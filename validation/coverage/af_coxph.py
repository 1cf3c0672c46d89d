"""Clustered Cox data in the settings of D1 and D7: the native interval, and R's (through the mirror) beside it."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

import pyaf
from validation.coverage import Setting

TIMES = np.array([2.0, 5.0])
FORMULA = "Surv(time, status) ~ x + z"


def rate(x, z, effect):
    return 0.06 * np.exp(effect * x + 0.5 * z)


def truth(effect):
    """Half are exposed, whatever their z."""
    z, weight = np.polynomial.hermite_e.hermegauss(60)
    unexposed, exposed = (-np.expm1(-np.outer(TIMES, rate(x, z, effect))) @ weight for x in (0, 1))
    return 1 - unexposed / ((unexposed + exposed) / 2)


def draw(rng, sizes, effect, shared):
    """`shared` is the correlation, within a cluster, of the normal scores behind x, z and the event time."""
    family = np.repeat(np.arange(len(sizes)), sizes)

    def normal():
        return np.sqrt(shared) * rng.normal(size=len(sizes))[family] + np.sqrt(1 - shared) * rng.normal(
            size=len(family)
        )

    x, z = (normal() > 0).astype(int), normal()
    event, censoring = -np.log(ndtr(normal())) / rate(x, z, effect), rng.uniform(3, 15, len(family))
    columns = {"time": np.minimum(event, censoring), "status": (event <= censoring).astype(int)}
    return pd.DataFrame(columns | {"x": x, "z": z, "family": family})


def triplets(rng):
    """D1: 300 clusters of three very similar people, listed by cluster."""
    return draw(rng, np.full(300, 3), 0.7, 0.9)


def uneven(rng):
    """D7: 100 clusters of one (80%) or eight unrelated people, sorted by time so that D1 plays no part."""
    return draw(rng, np.where(rng.random(100) < 0.8, 1, 8), 1.5, 0).sort_values("time")


def native(sample, rng):
    return pyaf.attributable_fraction(FORMULA, sample(rng), {"x": 0}, times=TIMES, cluster="family").to_frame()


def mirror(sample, rng):
    data = sample(rng)
    result = pyaf.r.AFcoxph(pyaf.r.coxph(FORMULA, data, ties="breslow"), data, "x", TIMES, "family")
    lower, upper = result.summary().confidence_interval.to_numpy().T
    return result.to_frame().assign(lower=lower, upper=upper)


SETTINGS = [
    Setting(f"{name}: {who}", partial(analyse, sample), partial(truth, effect), nominal=analyse is native)
    for name, sample, effect in (
        ("D1 Cox, unsorted clusters", triplets, 0.7),
        ("D7 Cox, unequal clusters", uneven, 1.5),
    )
    for who, analyse in (("native", native), ("R's AFcoxph", mirror))
]
