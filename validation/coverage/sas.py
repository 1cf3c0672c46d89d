"""%par with coefficients from a cohort's Cox model, and prevalences that are known or come from a survey."""

from itertools import product

import numpy as np
import pandas as pd

import pyaf
from validation.coverage import Setting

PATTERNS = pd.DataFrame(product([0, 1], repeat=2), columns=["x", "z"])
PREVALENCE, BETA = np.array([0.4, 0.2, 0.15, 0.25]), np.array([0.7, 0.5])


def outest(names, beta, covariance):
    """A model as PROC PHREG writes it with OUTEST= and COVOUT."""
    table = pd.DataFrame(np.vstack([beta, covariance]), columns=names)
    return table.assign(_TYPE_=["PARMS"] + ["COV"] * len(names), _NAME_=["time", *names])


def truth():
    return 1 - PREVALENCE @ np.exp(BETA[1] * PATTERNS.z) / (PREVALENCE @ np.exp(PATTERNS @ BETA))


def analyse(rng, option, survey=None):
    """Without a `survey` size the patterns are counted in the cohort, at baseline."""
    pattern = rng.choice(4, 1000, p=PREVALENCE)
    data = PATTERNS.iloc[pattern]
    event, censoring = rng.exponential(20 * np.exp(-data @ BETA)), rng.exponential(12 * np.exp(-0.4 * data.x))
    fit = pyaf.r.coxph("Surv(t, d) ~ x + z", data.assign(t=np.minimum(event, censoring), d=event < censoring))
    counts = np.bincount(pattern) if survey is None else rng.multinomial(survey, PREVALENCE)
    pdata = PATTERNS.assign(n=1000 * PREVALENCE if option == "FIXED" else counts)
    call = {"n_or_p": "N", "n_or_pname": "n", "modvar": "x", "fixedvar": "z", "partialpar": "T"}
    output = pyaf.sas.par(outest(["x", "z"], fit.coefficients, fit.var), pdata, **call, prevalence_option=option)
    return output.estimates.rename(columns={"par": "estimate"})


SETTINGS = [
    Setting("par known prevalences", lambda rng: analyse(rng, "FIXED"), truth),
    Setting("par prevalences of the cohort", lambda rng: analyse(rng, "COHORT"), truth),
    Setting("par prevalences of a small survey", lambda rng: analyse(rng, "SURVEY", 100), truth),
]
