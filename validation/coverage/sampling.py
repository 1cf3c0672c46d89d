"""Replicate weights, lonely units, the case-cohort bootstrap, matched sets and stratified hazard fractions."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import pyaf
from validation.coverage import Setting
from validation.coverage.cox import draw
from validation.coverage.designs import STRATA, analyse, people, surveyed
from validation.coverage.measures import FORMULA, MASS, Z, fraction, risk
from validation.suites.survey import half_samples, jackknife, with_columns


def sample(rng, lonely=()):
    """The survey of the design settings, in which the `lonely` strata have one unit and not two."""
    stratum = np.repeat(np.arange(15), [1 if h in lonely else 2 for h in range(15)])
    sizes = np.where(STRATA > 0, 70, 35)[stratum]
    unit = np.repeat(np.arange(len(stratum)), sizes)
    z = STRATA[stratum[unit]] + 0.3 * rng.normal(size=len(stratum))[unit] + np.sqrt(0.51) * rng.normal(size=len(unit))
    data = people(rng, z).assign(unit=unit, stratum=stratum[unit])
    return data.assign(w=1 / np.bincount(data.stratum)[data.stratum])


def replicate_weights(kind, rng):
    data, options = sample(rng), {"replicate_type": kind, "replicate_factors": True}
    if kind == "jkn":
        factors, options["replicate_rscales"] = jackknife(data.stratum, data.unit)
    elif kind == "bootstrap":  # one of each stratum's two units is drawn
        factors = 2.0 * (rng.integers(0, 2, (15, 30))[data.stratum] == data.unit.to_numpy()[:, None] % 2)
    else:
        options["fay_rho"] = 0.3 if kind == "fay" else None
        factors = half_samples(data.stratum + 1, data.unit % 2, options["fay_rho"] or 0)
    return analyse(with_columns(data, factors), weights="w", replicate_weights="rep*", **options)


def lonely_units(rule, rng):
    return analyse(sample(rng, (3, 11)), weights="w", cluster="unit", survey_strata="stratum", lonely=rule)


def lost_units(rng):
    """The unit that is left keeps its weight, so its stratum counts half."""
    data = sample(rng).query("unit not in (7, 23)")
    return analyse(data, weights="w", cluster="unit", survey_strata="stratum", lonely="average")


def lost_truth():
    shares = np.where(np.isin(np.arange(15), (3, 11)), 0.5, 1)
    return fraction(mass=MASS * (shares @ np.exp(Z**2 / 2 - (Z - STRATA[:, None]) ** 2 / 1.2)))


def truth():
    return fraction(mass=surveyed())


def case_cohort(rng):
    """A subcohort of a fifth. With only 50 resamples the standard error is itself a little noisy."""
    data = draw(rng, 1500)
    data = data.assign(status=data.status & (data.time <= 1.5), time=data.time.clip(upper=1.5), chosen=data.index < 300)
    options = {"variance": "bootstrap", "replicates": 50, "seed": int(rng.integers(2**31)), "workers": 1}
    options |= {"subcohort": "chosen", "times": 1.5, "check_hazards": False}
    return pyaf.attributable_fraction(FORMULA, data, {"x": 0}, **options).to_frame()


# A population of equal cells: five places, which differ in exposure, by a binary covariate.
PLACE, COVARIATE = np.repeat(np.arange(5), 2), np.tile([0, 1], 5)
EXPOSED = expit(-1.5 + 0.4 * PLACE + 0.5 * COVARIATE)


def cell_risks(x, place_effect):
    return expit(-2.3 + 1.0 * x + 0.6 * COVARIATE + place_effect * (PLACE - 2))


def prevalence(place_effect):
    return np.mean(EXPOSED * cell_risks(1, place_effect) + (1 - EXPOSED) * cell_risks(0, place_effect))


def matched_pairs(place_effect, rng):
    """400 cases of a common disease, each with a non-case of the same place."""
    cell = rng.integers(0, 10, 6000)
    x = 1 * (rng.random(6000) < EXPOSED[cell])
    y = rng.random(6000) < np.where(x, cell_risks(1, place_effect)[cell], cell_risks(0, place_effect)[cell])
    everybody = pd.DataFrame({"y": 1 * y, "x": x, "z": COVARIATE[cell], "place": PLACE[cell]})
    data = pd.concat([everybody[y].head(400), everybody[~y]])
    data["pair"] = 5 * data.groupby(["y", "place"]).cumcount() + data.place
    data = data[data.pair.isin(data.pair[data.y == 1])]
    return analyse(data, "y ~ x + z + strata(pair)", design="case-control", prevalence=prevalence(place_effect))


def matched_truth(place_effect):
    return 1 - cell_risks(0, place_effect).mean() / prevalence(place_effect)


# Three strata, whose baseline hazards differ fourfold and whose exposure differs too. Follow-up ends at 8.
STRATUM, IS_EXPOSED = np.repeat(np.arange(3), 2), np.tile([0, 1], 3)
SHARES = np.array([0.85, 0.15, 0.6, 0.4, 0.3, 0.7]) / 3
HAZARDS, LOST = np.array([0.03, 0.06, 0.12])[STRATUM] * 2.0**IS_EXPOSED, 0.05


def stratified(population, rng):
    cell = rng.choice(6, 1000, p=SHARES)
    event, censoring = rng.exponential(1 / HAZARDS[cell]), np.minimum(rng.exponential(1 / LOST, 1000), 8)
    columns = {"time": np.minimum(event, censoring), "status": event <= censoring}
    data = pd.DataFrame(columns | {"x": IS_EXPOSED[cell], "site": STRATUM[cell]})
    options = {"population": population, "check_hazards": False, "times": [2, 6] if population == "at-risk" else None}
    return pyaf.attributable_hazard("Surv(time, status) ~ x + strata(site)", data, {"x": 0}, **options).to_frame()


def stratified_truth(population):
    time = {
        "at-risk": np.exp(-np.outer([2, 6], HAZARDS)),
        "baseline": np.ones(6),
        "person-time": -np.expm1(-8 * (HAZARDS + LOST)) / (HAZARDS + LOST),
    }[population]
    return 1 - time @ (SHARES * HAZARDS / 2.0**IS_EXPOSED) / (time @ (SHARES * HAZARDS))


SETTINGS = [
    *(
        Setting(f"replicate weights, {kind}", partial(replicate_weights, kind), truth, quick=kind == "fay")
        for kind in ("brr", "fay", "jkn", "bootstrap")
    ),
    Setting("lonely units, adjust", partial(lonely_units, "adjust"), truth),
    # A unit that carries its whole stratum's weight has twice the variance of the average stratum of two.
    Setting("lonely units, average", partial(lonely_units, "average"), truth, nominal=False),
    Setting("lonely units, average, the second unit lost", lost_units, lost_truth),
    # These units were drawn at random, so leaving out their variance understates the error.
    Setting("lonely units, remove", partial(lonely_units, "remove"), truth, nominal=False),
    Setting("case-cohort bootstrap", case_cohort, lambda: 1 - risk(1.5, 0) / risk(1.5), quick=False),
    Setting("matched pairs with a prevalence", partial(matched_pairs, 0), partial(matched_truth, 0)),
    Setting(
        "matched pairs with a prevalence, matched on a strong risk factor",
        partial(matched_pairs, 0.6),
        partial(matched_truth, 0.6),
        nominal=False,
    ),
    *(
        Setting(f"stratified hazard fraction, {name}", partial(stratified, name), partial(stratified_truth, name))
        for name in ("at-risk", "baseline", "person-time")
    ),
]
