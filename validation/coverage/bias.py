"""Corrections for a confounder that is hidden from the analysis, and for a misclassified exposure."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

import pyaf
from validation.coverage import Setting, cox

CONFOUNDER = {"risk_ratio": 2, "exposed": 0.5, "unexposed": 0.2}
TIMES = np.array([0.5, 1.0])
# Every kind of person: a measured covariate z, the exposure x and the confounder u.
Z, X, U = np.array(list(product((0, 1), repeat=3))).T
MASS = np.where(X, 0.3 + 0.2 * Z, 0.7 - 0.2 * Z) * np.where(U, 0.2 + 0.3 * X, 0.8 - 0.3 * X) / 2


def risk(x, time=1.0):
    """The confounder doubles the risk at every time."""
    return (1 + U) * -np.expm1(-0.12 * time * 1.8**x * 1.4**Z)


def true_fraction(times=(1.0,)):
    return np.array([1 - MASS @ risk(0, time) / (MASS @ risk(X, time)) for time in times])


def true_e_value():
    """That of the confounded ratio, which is 1.25 times the exposed's own."""
    ratio = 1.25 * (MASS * X) @ risk(1) / ((MASS * X) @ risk(0))
    return ratio + np.sqrt(ratio * (ratio - 1))


def confounded_cohort(rng, n=1500):
    kind = rng.choice(8, n, p=MASS)
    event = -np.log1p(-rng.random(n) / (1 + U[kind])) / (0.12 * 1.8**X * 1.4**Z)[kind]
    censoring = rng.uniform(0.3, 3, n)
    columns = {"y": event <= 1, "time": np.minimum(event, censoring), "status": event <= censoring}
    return pd.DataFrame(columns | {"x": X[kind], "z": Z[kind]})


def cohort(rng):
    return pyaf.attributable_fraction("y ~ x * z", confounded_cohort(rng), {"x": 0})


def survival(rng):
    data, options = confounded_cohort(rng), {"times": TIMES, "method": "wkm"}
    result = pyaf.attributable_fraction("Surv(time, status) ~ x + z", data, {"x": 0}, **options)
    return result.confounded(**CONFOUNDER).to_frame()


def bounded_cox(rng):
    data, options = cox.draw(rng), {"times": cox.TIMES, "check_hazards": False}
    result = pyaf.attributable_fraction("Surv(time, status) ~ x + z", data, {"x": 0}, **options)
    return result.confounded(bound=(2, 2)).to_frame()


def true_bound():
    z, weight = np.polynomial.hermite_e.hermegauss(60)
    exposed = expit(0.6 * z - 0.3)
    low, high = (-np.expm1(-np.outer(cox.TIMES, cox.rate(x, z))) for x in (0, 1))
    return (exposed * (high - 4 / 3 * low)) @ weight / (((1 - exposed) * low + exposed * high) @ weight)


def case_control(rng):
    chance = risk(X)
    kind = np.concatenate([rng.choice(8, 400, p=MASS * p / (MASS @ p)) for p in (chance, 1 - chance)])
    data = pd.DataFrame({"y": np.repeat([1, 0], 400), "x": X[kind], "z": Z[kind]})
    result = pyaf.attributable_fraction("y ~ x * z", data, {"x": 0}, design="case-control", prevalence=MASS @ chance)
    return result.confounded(**CONFOUNDER).to_frame()


def disease(x, z):
    return expit(-2 + 0.9 * x + 0.5 * z)


def true_misclassified():
    z, weight = np.polynomial.hermite_e.hermegauss(60)
    exposed = expit(0.6 * z - 0.5)
    return 1 - weight @ disease(0, z) / (weight @ (exposed * disease(1, z) + (1 - exposed) * disease(0, z)))


def prevalence():
    z, weight = np.polynomial.hermite_e.hermegauss(60)
    return weight @ disease(0, z) / weight.sum() / (1 - true_misclassified())


def misclassified_cohort(rng, n=2000, sensitivity=(0.85, 0.85)):
    z = rng.normal(size=n)
    x = rng.random(n) < expit(0.6 * z - 0.5)
    y = (rng.random(n) < disease(x, z)) * 1
    return pd.DataFrame({"y": y, "z": z, "x": (rng.random(n) < np.where(x, np.array(sensitivity)[y], 0.07)) * 1})


def misclassified(rng, sampled=False):
    data, options = misclassified_cohort(rng), {"sensitivity": 0.85}
    if sampled:
        data = misclassified_cohort(rng, 4000, (0.8, 0.92)).groupby("y").head(500)
        options = {
            "sensitivity": {"cases": 0.92, "controls": 0.8},
            "design": "case-control",
            "prevalence": prevalence(),
        }
    return pyaf.misclassified_fraction("y ~ x + z", data, {"x": 0}, specificity=0.93, **options).to_frame()


def uncertain(rng, n=400):
    """The study's own sensitivity comes from the distribution that the analysis is given."""
    sensitivity, truly = rng.uniform(0.8, 1), np.array([0.6, 0.3])
    recorded = rng.binomial(n, truly * sensitivity + (1 - truly) * 0.05)
    table = pd.DataFrame({"y": [1, 0, 1, 0], "x": [1, 1, 0, 0], "n": [*recorded, *(n - recorded)]})
    options = {"sensitivity": "uniform(0.8, 1)", "specificity": 0.95, "draws": 50, "seed": rng.integers(1000)}
    return pyaf.misclassified_fraction(
        "y ~ x", table, {"x": 0}, design="case-control", frequency="n", **options
    ).to_frame()


SETTINGS = [
    Setting("hidden confounder, cohort", lambda rng: cohort(rng).confounded(**CONFOUNDER).to_frame(), true_fraction),
    Setting("hidden confounder, survival", survival, partial(true_fraction, TIMES)),
    Setting("hidden confounder, case-control", case_control, true_fraction),
    Setting("bound of confounding, cox", bounded_cox, true_bound),
    Setting("E-value", lambda rng: cohort(rng).e_value().to_frame(), true_e_value),
    Setting("misclassified, cohort with a covariate", misclassified, true_misclassified),
    Setting("misclassified, differential, case-control", partial(misclassified, sampled=True), true_misclassified),
    Setting("misclassified, uncertain sensitivity", uncertain, lambda: 1 - 0.4 / 0.7, quick=False),
]
