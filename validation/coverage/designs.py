"""Surveys, target populations, case-cohort samples, imputations and the bootstrap."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.special import expit

import pyaf
from validation.coverage import Setting
from validation.coverage.cox import draw, rate
from validation.coverage.measures import FORMULA, MASS, TIME, X, Z, fraction, risk


def analyse(data, formula=FORMULA, **options):
    options |= {"times": TIME, "check_hazards": False} if formula == FORMULA else {}
    return pyaf.attributable_fraction(formula, data, {"x": 0}, **options).to_frame()


def people(rng, z):
    x = (rng.random(len(z)) < expit(0.6 * z - 0.3)) * 1
    event, censoring = rng.exponential(1 / rate(x, z)), np.minimum(rng.exponential(20, len(z)), 10)
    return pd.DataFrame({"time": np.minimum(event, censoring), "status": event <= censoring, "x": x, "z": z})


STRATA = np.linspace(-1, 1, 15)


def survey(rng, **options):
    """15 strata of two units. Strata and units differ in the confounder, and the high strata are oversampled."""
    sizes = np.repeat(np.where(STRATA > 0, 70, 35), 2)
    unit = np.repeat(np.arange(30), sizes)
    z = STRATA[unit // 2] + 0.3 * rng.normal(size=30)[unit] + np.sqrt(0.51) * rng.normal(size=len(unit))
    data = people(rng, z).assign(unit=unit % 2, stratum=unit // 2, w=1 / sizes[unit])
    return analyse(data, weights="w", cluster="unit", survey_strata="stratum", **options)


def surveyed():
    """The grid's masses, with the confounder distributed as in the surveyed population."""
    return MASS * np.exp(Z**2 / 2 - (Z - STRATA[:, None]) ** 2 / 1.2).mean(axis=0)


def outside_survey(rng):
    """The target is half a standard deviation lower in the confounder."""
    return analyse(draw(rng), target=people(rng, rng.normal(-0.5, 1, 300))[["x", "z"]])


def lower_population():
    return MASS * np.exp(Z**2 / 2 - (Z + 0.5) ** 2 / 2)


def prevalence_table(rng):
    exposed = rng.binomial(300, 0.15) / 300
    return analyse(draw(rng), target={"x": [0, 1], "p": [1 - exposed, exposed]}, target_shares="p", target_size=300)


def case_cohort(rng):
    """Follow-up is short, so that few are cases; the subcohort is a fifth of the cohort."""
    data = draw(rng, 3000)
    data = data.assign(status=data.status & (data.time <= 1.5), time=data.time.clip(upper=1.5))
    options = {"subcohort": "chosen", "times": 1.5, "check_hazards": False}
    return pyaf.attributable_fraction(FORMULA, data.assign(chosen=data.index < 600), {"x": 0}, **options).to_frame()


def binary(rng, n):
    z = rng.integers(0, 2, n)
    x = (rng.random(n) < 0.3 + 0.3 * z) * 1
    return pd.DataFrame({"x": x, "z": z, "y": (rng.random(n) < expit(-1.5 + 0.8 * x + 0.6 * z)) * 1})


@cache
def binary_truth():
    z, exposed = np.array([0, 1]), np.array([0.3, 0.6])
    without, under = expit(-1.5 + 0.6 * z), expit(-0.7 + 0.6 * z)
    return 1 - without.sum() / ((1 - exposed) * without + exposed * under).sum()


def imputed(rng):
    """The exposure is missing at random, more often in non-cases; it is imputed from its posterior in each cell."""
    data = binary(rng, 1000)
    cell, known = 2 * data.y + data.z, rng.random(1000) > np.where(data.y, 0.2, 0.4)
    exposed, seen = np.bincount(cell, known * data.x), np.bincount(cell, known)
    chances = [rng.beta(exposed + 0.5, seen - exposed + 0.5)[cell] for _ in range(5)]
    return analyse([data.assign(x=np.where(known, data.x, rng.random(1000) < p)) for p in chances], "y ~ x + z")


def resampled(rng):
    counts = binary(rng, 1000).value_counts().reset_index()
    options = {"variance": "bootstrap", "replicates": 100, "seed": int(rng.integers(2**31)), "workers": 1}
    return analyse(counts, "y ~ x + z", frequency="count", **options)


SETTINGS = [
    Setting("survey", survey, lambda: fraction(mass=surveyed())),
    Setting(
        "survey subpopulation", partial(survey, subpopulation="z > 0"), lambda: fraction(mass=surveyed() * (Z > 0))
    ),
    Setting("target survey", outside_survey, lambda: fraction(mass=lower_population())),
    Setting(
        "target table",
        prevalence_table,
        lambda: fraction(mass=MASS * np.where(X, 0.15 / (MASS @ X), 0.85 / (MASS @ (1 - X)))),
    ),
    Setting("case-cohort", case_cohort, lambda: 1 - risk(1.5, 0) / risk(1.5)),
    Setting("imputations", imputed, binary_truth),
    Setting("bootstrap", resampled, binary_truth, quick=False),
]
