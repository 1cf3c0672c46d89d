"""The methods "ipw" and "dr". The confounder u acts on exposure, event and censoring; a wrong model leaves it out."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import pyaf
from validation.coverage import Setting

TIMES = np.array([2.0, 5.0, 8.0])
RIGHT, WRONG = "z + u", "z"
ORIGIN = 0.5


def rate(x, z, u):
    return 0.05 * np.exp(0.7 * x + 0.3 * z + 0.9 * u)


def chances(z, u, levels):
    """Of each exposure level, on the last axis."""
    eta = 0.4 * z + 1.0 * u - 0.7
    return (
        np.stack([1 - expit(eta), expit(eta)], axis=-1)
        if levels == 2
        else softmax(np.stack([0 * eta, eta / 2, eta], -1), -1)
    )


def truth(moves=(0, 0), survival_time=False):
    """By Gauss-Legendre quadrature over z. Level k becomes moves[k]."""
    z, weight = np.polynomial.legendre.leggauss(30)
    risks = np.zeros((2, len(TIMES)))
    for u in (0, 1):
        for x, share in enumerate(chances(1.5 * z, u, len(moves)).T):
            for world, level in enumerate((x, moves[x])):
                hazard = np.outer(TIMES, rate(level, 1.5 * z, u))
                risks[world] -= (np.expm1(-hazard) / (hazard if survival_time else 1)) @ (weight * share)
    return 1 - risks[0] / risks[1] if survival_time else 1 - risks[1] / risks[0]


def draw(rng, n=1000, levels=2, yearly=False, late=False):
    """With `yearly`, people are lost only at whole years, so that censorings are heavily tied.

    With `late`, some enter at 0 and the others after ORIGIN, such that being at risk then has a logistic model.
    """
    z, u = rng.uniform(-1.5, 1.5, n), rng.integers(0, 2, n)
    x = (rng.random((n, 1)) > chances(z, u, levels).cumsum(axis=1)[:, :-1]).sum(axis=1)
    event, lost = rng.exponential(1 / rate(x, z, u)), rng.exponential(30 * np.exp(-0.3 * x - 0.2 * z - 0.6 * u))
    lost = np.minimum(np.ceil(lost) if yearly else lost, 8)
    entry = np.zeros(n)
    if late:
        early = rng.random(n) < expit(0.5 + 0.3 * x + 0.3 * z - 0.5 * u) * np.exp(rate(x, z, u) * ORIGIN)
        entry = np.where(early, 0, rng.uniform(ORIGIN, 5, n))
        event, lost = entry + event, np.maximum(entry, ORIGIN) + lost
    columns = {"entry": entry, "time": np.minimum(event, lost), "status": event <= lost}
    return pd.DataFrame(columns | {"x": x, "z": z, "u": u})


def setting(name, outcome=RIGHT, weights=RIGHT, moves=(0, 0), nominal=True, survival_time=False, **design):
    options = {"method": name.split()[0], "times": TIMES}
    function = pyaf.attributable_survival_time if survival_time else pyaf.attributable_fraction
    options |= {"exposure_model": f"x ~ {weights}", "censoring_model": f"~ x + {weights}"}
    options |= {"origin": ORIGIN, "times": ORIGIN + TIMES} if "late" in design else {}
    formula = f"Surv({'entry, ' * ('late' in design)}time, status) ~ x + {outcome}"

    def analyse(rng):
        data, scenario = draw(rng, levels=len(moves), **design), {"x": dict(enumerate(moves))}
        return function(formula, data, scenario, **options).to_frame()

    return Setting(name, analyse, partial(truth, moves, survival_time), nominal)


SETTINGS = [
    setting("ipw right"),
    setting("ipw tied censoring", yearly=True),
    setting("dr right"),
    setting("dr outcome model wrong", outcome=WRONG),
    setting("dr weight models wrong", weights=WRONG),
    setting("dr each level one down, outcome model wrong", outcome=WRONG, moves=(0, 0, 1)),
    setting("ipw survival time", survival_time=True),
    setting("dr survival time, outcome model wrong", outcome=WRONG, survival_time=True),
    setting("ipw delayed entry", n=2000, late=True),
    setting("dr delayed entry, outcome model wrong", outcome=WRONG, n=2000, late=True),
    setting("dr delayed entry, weight models wrong", weights=WRONG, late=True),
    setting("ipw weight models wrong", weights=WRONG, nominal=False),
    setting("dr all models wrong", outcome=WRONG, weights=WRONG, nominal=False),
]
