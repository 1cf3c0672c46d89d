"""Weights over time, for an infection that stays and for a drug that comes and goes. The last setting leaves out the
confounder."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

from pyaf.exposure import regime_fraction
from pyaf.simulation import HospitalCohort
from validation.coverage import Setting

PERIODS = 6
STAY = {"id": "patient", "cause": "death", "exposure_model": "~ severe", "censoring_model": "~ severe"}
DRUG = {"id": "id", "cause": 1, "exposure_model": "~ ill + before + v", "censoring_model": "~ ill + drug"}
STRUCTURAL = "~ stop + drug + before + v"


def chance_of_illness(before):
    return 0.3 + 0.3 * before


def chance_of_drug(ill, before, v):
    return expit(-0.7 + ill + 0.8 * before + 0.4 * v)


def hazards(stop, ill, drug, before, v):
    """The factor for illness has the mean 1 given the past, so the marginal structural model is exactly logistic."""
    marginal = expit(-3.2 + 0.05 * stop + 0.6 * drug + 0.4 * before + 0.5 * v)
    return marginal * (1 + 1.5 * ill) / (1 + 1.5 * chance_of_illness(before)), expit(-2.8 + 0.3 * drug + 0.3 * v)


def drug_cohort(seed, n):
    """The drug brings on an illness, which makes further use, the event and censoring more likely."""
    rng, rows = np.random.default_rng(seed), []
    id, v, before = np.arange(n), rng.integers(2, size=n), np.zeros(n, int)
    for stop in range(1, PERIODS + 1):
        draws = rng.random((5, len(id)))
        ill = 1 * (draws[0] < chance_of_illness(before))
        drug = 1 * (draws[1] < chance_of_drug(ill, before, v))
        status = np.select(list(draws[2:4] < hazards(stop, ill, drug, before, v)), [1, 2], 0)
        rows.append(np.array([id, 0 * id + stop - 1, 0 * id + stop, v, before, ill, drug, status]))
        stays = (status == 0) & (draws[4] >= expit(-3 + ill + 0.3 * drug))
        id, v, before = id[stays], v[stays], drug[stays]
    return pd.DataFrame(np.hstack(rows).T, columns=["id", "start", "stop", "v", "before", "ill", "drug", "status"])


def drug_risk(regime=None):
    """The exact risk by the end of each period."""
    present, events = np.array([[0.5, 0], [0.5, 0]]), np.zeros(PERIODS)
    for period in range(PERIODS):
        later = np.zeros((2, 2))
        for v, before, ill, drug in product((0, 1), repeat=4):
            p, q = chance_of_illness(before), chance_of_drug(ill, before, v) if regime is None else regime
            share = present[v, before] * (p if ill else 1 - p) * (q if drug else 1 - q)
            event, competing = hazards(period + 1, ill, drug, before, v)
            events[period] += share * event
            later[v, drug] += share * (1 - event) * (1 - competing)
        present = later
    return np.cumsum(events)


def hospital(name, nominal=True, **options):
    cohort, times = HospitalCohort(2000), np.array([5, 10])

    def analyse(rng):
        formula = "Surv(start, stop, status) ~ infected"
        return regime_fraction(formula, cohort(rng), {"infected": 0}, times=times, **STAY | options).to_frame()

    return Setting(name, analyse, lambda: cohort.attributable_fraction()[times - 1], nominal)


def drug(name, regime=0, **options):
    times = np.array([3, 6])

    def analyse(rng):
        formula, rows = "Surv(start, stop, status) ~ drug", drug_cohort(rng, 2000)
        return regime_fraction(formula, rows, {"drug": regime}, times=times, **DRUG | options).to_frame()

    return Setting(name, analyse, lambda: (1 - drug_risk(regime) / drug_risk())[times - 1])


SETTINGS = [
    hospital("regime, never infected"),
    drug("regime, always treated", regime=1),
    drug("regime, structural model", structural_model=STRUCTURAL),
    drug("regime, structural model with numerator model", structural_model=STRUCTURAL, stabilise="~ before + v"),
    drug("regime, structural model, truncated at 1%", structural_model=STRUCTURAL, truncate=0.01),
    hospital("regime, severity left out", nominal=False, exposure_model="~ 1", censoring_model=None),
]
