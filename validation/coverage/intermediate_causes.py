"""An intermediate exposure with a competing event. In the hospital, the truth is each estimand's own limit, which is
not the causal fraction. In the last setting a covariate at entry is the only confounder."""

import numpy as np
import pandas as pd
from scipy.linalg import expm

from pyaf.exposure import intermediate_fraction
from pyaf.simulation import HospitalCohort
from validation.coverage import Setting

TIMES = np.array([5, 10])


def stays(days):
    """One row for each patient. An infection precedes the other events of its day."""
    last = days.drop_duplicates("patient", keep="last")
    onset = last.stop + 0.5 - np.bincount(days.patient, days.infected)[last.patient]
    return pd.DataFrame({"time": last.stop, "status": last.status.cat.codes, "onset": onset.where(last.infected == 1)})


def hospital_limits(cohort):
    """The values to which the two estimators tend, by day."""
    dying, leaving, staying = cohort.flows()[:, :, 0].T
    at_risk = dying + leaving + staying
    counterfactual = np.cumsum(np.append(1, np.cumprod(staying / at_risk)[:-1]) * dying / at_risk)
    observable = np.cumsum(dying) / (np.cumsum(dying + leaving) + staying)
    return {"counterfactual": 1 - counterfactual / cohort.risk(), "observable": 1 - observable / cohort.risk()}


def censored(data, end):
    lost = end < data.time
    return data.assign(
        time=np.minimum(end, data.time), status=data.status * ~lost, onset=data.onset.mask(data.onset > end)
    )


def hospital(estimand):
    cohort = HospitalCohort(1500, censoring=False)

    def analyse(rng):
        data = censored(stays(cohort(rng)), rng.integers(1, 30, cohort.n))
        options = {"cause": 1, "estimand": estimand, "times": TIMES}
        return intermediate_fraction("Surv(time, status) ~ 1", data, "onset", **options).to_frame()

    return Setting(
        f"intermediate and competing, {estimand}", analyse, lambda: hospital_limits(cohort)[estimand][TIMES - 1]
    )


def rates(z):
    """Of onset, death and discharge when unexposed, and of death and discharge when exposed."""
    return np.exp(np.multiply.outer(z, [0.6, 0.5, -0.3, 0.3, -0.2])) * [0.05, 0.03, 0.12, 0.09, 0.08]


def markov_cohort(seed, n):
    rng = np.random.default_rng(seed)
    z = rng.integers(3, size=n)
    waits = np.round(rng.exponential(1 / rates(z)), 6) + 1e-6
    first, exposed = waits[:, :3].min(axis=1), waits[:, :3].argmin(axis=1) == 0
    status = np.where(exposed, 1 + waits[:, 3:].argmin(axis=1), waits[:, :3].argmin(axis=1))
    time = np.round(first + exposed * waits[:, 3:].min(axis=1), 6)
    data = pd.DataFrame({"time": time, "status": status, "onset": np.where(exposed, first, np.nan), "z": z})
    return censored(data, np.round(rng.uniform(2, 30, n), 6))


def markov_risk(exposure):
    """The states are unexposed, exposed and dead."""
    found = []
    for onset, death, discharge, later_death, later_discharge in rates(np.arange(3)) * [exposure, 1, 1, 1, 1]:
        flows = [
            [-onset - death - discharge, onset, death],
            [0, -later_death - later_discharge, later_death],
            [0, 0, 0],
        ]
        found.append([expm(time * np.array(flows))[0, 2] for time in TIMES])
    return np.mean(found, axis=0)


def adjusted(rng):
    data = markov_cohort(rng, 1000)
    return intermediate_fraction("Surv(time, status) ~ z", data, "onset", cause=1, times=TIMES).to_frame()


SETTINGS = [
    hospital("counterfactual"),
    hospital("observable"),
    Setting("intermediate and competing, a covariate", adjusted, lambda: 1 - markov_risk(0) / markov_risk(1)),
]
