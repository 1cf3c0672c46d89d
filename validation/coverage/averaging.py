"""Fractions averaged over Cox models, with a borderline risk factor and a useless term as candidates. The exposure and
its confounder are forced, except in the two settings that show why they must be."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from pyaf.exposure.averaging import average_cox_models
from validation.coverage import Setting

N, END, TIME = 600, 10.0, 5.0


def rate(x, z, w, exposure=0.7, confounder=0.5):
    return 0.06 * np.exp(exposure * x + confounder * z + 0.3 * w)


def population():
    """Quadrature over the normal confounder z and the binary risk factor w."""
    z, weight = np.polynomial.hermite_e.hermegauss(40)
    return np.tile(z, 2), np.repeat([0, 1], len(z)), np.tile(weight, 2)


def people(rng):
    return pd.DataFrame({"z": rng.normal(size=N), "w": rng.integers(0, 2, N), "noise": rng.normal(size=N)})


def fixed_truth(**effects):
    z, w, weight = population()
    exposed, risk = expit(z), [-np.expm1(-TIME * rate(x, z, w, **effects)) for x in (0, 1)]
    return 1 - risk[0] @ weight / (((1 - exposed) * risk[0] + exposed * risk[1]) @ weight)


def fixed(rng, forced=("x", "z"), candidates="w + noise", **effects):
    data = people(rng)
    data["x"] = (rng.random(N) < expit(data.z)).astype(int)
    event = rng.exponential(1 / rate(data.x, data.z, data.w, **effects))
    censoring = np.minimum(rng.exponential(20, N), END)
    data = data.assign(time=np.minimum(event, censoring), status=event <= censoring)
    model = average_cox_models(f"Surv(time, status) ~ x + z + {candidates}", data, forced=forced)
    return model.fraction({"x": 0}, times=[TIME], check_hazards=False).to_frame().fillna({"se": 0})


def onset_rate(z):
    return 0.15 * np.exp(0.5 * z)


def changing_truth(times):
    """1 - (hazard without exposure) / hazard, both summed over those at risk at `times`."""
    z, w, weight = population()
    onset, before, after, t = onset_rate(z), rate(0, z, w), rate(1, z, w), np.asarray(times)[:, None]
    unexposed = np.exp(-(onset + before) * t)
    exposed = onset / (onset + before - after) * (np.exp(-after * t) - unexposed)
    return 1 - ((unexposed + exposed) * before @ weight).sum() / ((unexposed * before + exposed * after) @ weight).sum()


def changing(rng, **options):
    """The exposure starts during follow-up, sooner at high values of the confounder."""
    data = people(rng).assign(id=np.arange(N))
    onset = rng.exponential(1 / onset_rate(data.z))
    first, second = (rng.exponential(1 / rate(x, data.z, data.w)) for x in (0, 1))
    stop = np.minimum(np.minimum(onset, first), END)
    before = data.assign(start=0.0, stop=stop, status=first == stop, x=0)
    after = data.assign(start=onset, stop=np.minimum(onset + second, END), status=onset + second < END, x=1)
    rows = pd.concat([before, after[onset == stop]])
    model = average_cox_models("Surv(start, stop, status) ~ x + z + w + noise", rows, forced=["x", "z"], id="id")
    return model.fraction({"x": 0}, measure="attributable_hazard", check_hazards=False, **options).to_frame()


SETTINGS = [
    Setting("averaging risk", fixed, fixed_truth),
    Setting(
        "averaging person-time, changing exposure",
        partial(changing, population="person-time"),
        partial(changing_truth, (np.arange(2000) + 0.5) * END / 2000),
    ),
    Setting(
        "averaging at risk, changing exposure",
        partial(changing, times=[TIME]),
        partial(changing_truth, [TIME]),
        quick=False,
    ),
    Setting(
        "averaging weak confounder not forced",
        partial(fixed, forced=["x", "w"], candidates="w", confounder=0.15),
        partial(fixed_truth, confounder=0.15),
        nominal=False,
    ),
    Setting(
        "averaging weak exposure not forced",
        partial(fixed, forced=["z", "w"], candidates="w", exposure=0.25),
        partial(fixed_truth, exposure=0.25),
        nominal=False,
    ),
]
