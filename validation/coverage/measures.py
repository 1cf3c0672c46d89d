"""The shared measures, comparisons and bands, on the confounded cohort of the Cox settings."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.special import expit, ndtri

import pyaf
from validation.coverage import Setting
from validation.coverage.cox import draw, rate

FORMULA, TIME = "Surv(time, status) ~ x + z", 6.0
# A fine grid of the population, since a cap makes a kink that a Gauss rule would miss.
Z = np.tile(ndtri((np.arange(40_000) + 0.5) / 40_000), 2)
X = np.repeat([0, 1], 40_000)
MASS = np.where(X, expit(0.6 * Z - 0.3), 1 - expit(0.6 * Z - 0.3)) / 40_000


def risk(t, x=X, z=Z, mass=MASS):
    return -np.expm1(-t * rate(x, z)) @ mass / mass.sum()


def fraction(t=TIME, x=0, z=Z, mass=MASS):
    return 1 - risk(t, x, z, mass) / risk(t, mass=mass)


def area(x):
    return quad(lambda t: 1 - risk(t, x), 0, TIME)[0]


def delayed():
    return 0.5 * (1 - MASS @ -np.expm1(-2 * rate(X, Z) - 4 * rate(0, Z)) / risk(TIME))


def hazard(weight):
    return 1 - (weight * MASS) @ rate(0, Z) / ((weight * MASS) @ rate(X, Z))


LEAVING = rate(X, Z) + np.exp(0.4 * X + 0.3 * Z) / 20
CAPPED, QUANTILE = np.minimum(Z, 0), np.minimum(Z, ndtri(0.2))


def shares():
    x, z, joint = fraction(), fraction(x=X, z=CAPPED), fraction(z=CAPPED)
    return np.array([(x + joint - z) / 2, (z + joint - x) / 2, joint])


def setting(name, function, truth, scenario=None, **options):
    def analyse(rng):
        return function(FORMULA, draw(rng), scenario or {"x": 0}, check_hazards=False, **options).to_frame()

    return Setting(name, analyse, truth)


def difference(found):
    return found.differences.rename(columns={"difference": "estimate"})


def subgroups(rng):
    data = draw(rng)
    return difference(
        pyaf.attributable_fraction(FORMULA, data.assign(high=data.z > 0), {"x": 0}, times=TIME, by="high")
    )


def scenarios(rng):
    return difference(pyaf.compare_scenarios(FORMULA, draw(rng), {"x": {"x": 0}, "z": {"z": pyaf.cap(0)}}, times=TIME))


def two_risks(rng):
    table = pyaf.risk_difference(FORMULA, draw(rng), {"x": 0}, times=TIME, check_hazards=False).risks()
    rows = [table[[name, f"{name}_se", f"{name}_lower", f"{name}_upper"]].iloc[0] for name in ("risk", "scenario_risk")]
    return pd.DataFrame([row.to_numpy() for row in rows], columns=["estimate", "se", "lower", "upper"])


def two_times(rng):
    result = pyaf.attributable_fraction(FORMULA, draw(rng), {"x": 0}, times=[2, TIME], check_hazards=False)
    return result.contrast({TIME: 1, 2: -1}).to_frame().T


def refitted(rng):
    """Each group's fraction, and their difference."""
    data = draw(rng)
    options = {"times": TIME, "by": "high", "refit": True, "check_hazards": False}
    groups = pyaf.attributable_fraction(FORMULA, data.assign(high=data.z > 0), {"x": 0}, **options)
    return pd.concat([groups.to_frame().iloc[1:], difference(groups)])


def by_half():
    low, high = fraction(mass=MASS * (Z <= 0)), fraction(mass=MASS * (Z > 0))
    return np.array([low, high, high - low])


def band(data, formula, **options):
    """One row, whose limits enclose 0 just if the band holds the whole true curve."""
    result = pyaf.attributable_fraction(formula, data, {"x": 0}, simultaneous=True, **options)
    table = result.to_frame().dropna()
    truth = np.interp(table.time, *CURVES[formula])
    error, middle = table.estimate - truth, len(table) // 2
    figures = {"estimate": error.iloc[middle], "se": table.se.iloc[middle]}
    return pd.DataFrame([figures | {"lower": (table.lower - truth).max(), "upper": (table.upper - truth).min()}])


GRID = np.linspace(0.01, 10, 40)
CRUDE = "Surv(time, status) ~ x"
CURVES = {
    FORMULA: (GRID, [fraction(t) for t in GRID]),
    CRUDE: (
        GRID,
        [
            1 - np.expm1(-t * rate(0, 0)) / (0.6 * np.expm1(-t * rate(0, 0)) + 0.4 * np.expm1(-t * rate(1, 0)))
            for t in GRID
        ],
    ),
}


def crude(rng, n=1000):
    x = (rng.random(n) < 0.4) * 1
    event, censoring = rng.exponential(1 / rate(x, 0)), np.minimum(rng.exponential(20, n), 10)
    return pd.DataFrame({"time": np.minimum(event, censoring), "status": event <= censoring, "x": x})


af, at = pyaf.attributable_fraction, {"times": TIME}
SETTINGS = [
    setting(
        "attributable survival", pyaf.attributable_survival, lambda: 1 - (1 - risk(TIME)) / (1 - risk(TIME, 0)), **at
    ),
    setting("attributable survival time", pyaf.attributable_survival_time, lambda: 1 - area(X) / area(0), **at),
    setting("attributable cases", pyaf.attributable_cases, lambda: 1000 * (risk(TIME) - risk(TIME, 0)), **at),
    setting("risk difference", pyaf.risk_difference, lambda: risk(TIME) - risk(TIME, 0), **at),
    setting("risk ratio", pyaf.risk_ratio, lambda: risk(TIME) / risk(TIME, 0), **at),
    setting("number needed", pyaf.number_needed, lambda: 1 / (risk(TIME) - risk(TIME, 0)), **at),
    Setting("the two risks", two_risks, lambda: np.array([risk(TIME), risk(TIME, 0)])),
    Setting("contrast of two times", two_times, lambda: fraction() - fraction(2)),
    Setting("refitted subgroups", refitted, by_half),
    setting("conditional scenario", af, partial(fraction, x=X * (Z >= 0)), {"x": pyaf.where("z < 0", 0)}, **at),
    setting("interval of time", af, lambda: 1 - (risk(TIME, 0) - risk(2, 0)) / (risk(TIME) - risk(2)), since=2, **at),
    setting("partial and delayed", af, delayed, delay=2, share=0.5, **at),
    setting("among the exposed", af, partial(fraction, mass=MASS * X), among="exposed", **at),
    setting("hazard, at risk", pyaf.attributable_hazard, lambda: hazard(np.exp(-TIME * LEAVING)), **at),
    setting("hazard, baseline", pyaf.attributable_hazard, partial(hazard, 1), population="baseline"),
    setting(
        "hazard, person-time",
        pyaf.attributable_hazard,
        lambda: hazard(-np.expm1(-10 * LEAVING) / LEAVING),
        population="person-time",
    ),
    setting("shift", af, partial(fraction, x=X, z=Z - 0.5), {"z": pyaf.shift(-0.5)}, **at),
    setting("cap at a quantile", af, partial(fraction, x=X, z=QUANTILE), {"z": pyaf.cap(quantile=0.2)}, **at),
    setting("average fractions", pyaf.average_fractions, shares, {"x": 0, "z": pyaf.cap(0)}, **at),
    Setting(
        "difference of subgroups", subgroups, lambda: fraction(mass=MASS * (Z > 0)) - fraction(mass=MASS * (Z <= 0))
    ),
    Setting("difference of scenarios", scenarios, lambda: fraction(x=X, z=CAPPED) - fraction()),
    Setting("simultaneous band, cox", lambda rng: band(draw(rng), FORMULA), lambda: 0.0),
    Setting("simultaneous band, km", lambda rng: band(crude(rng), CRUDE, method="km"), lambda: 0.0),
]
