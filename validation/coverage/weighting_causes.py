"""The methods "ipw" and "dr" with a competing cause, which the exposure and the confounder u raise too."""

import numpy as np

import pyaf
from validation.coverage import Setting
from validation.coverage.weighting import RIGHT, WRONG, chances, draw, rate

TIMES = np.array([3.0, 7.0])


def death_rate(x, u):
    return 0.04 * np.exp(0.3 * x + 0.6 * u)


def truth():
    """By Gauss-Legendre quadrature over z."""
    z, weight = np.polynomial.legendre.leggauss(30)
    risks = np.zeros((2, len(TIMES)))
    for u in (0, 1):
        for x, share in enumerate(chances(1.5 * z, u, 2).T):
            for world, level in enumerate((x, 0)):
                own = rate(level, 1.5 * z, u)
                total = own + death_rate(level, u)
                risks[world] -= (np.expm1(-np.outer(TIMES, total)) * own / total) @ (weight * share)
    return 1 - risks[1] / risks[0]


def setting(name, outcome=RIGHT, weights=RIGHT, nominal=True):
    options = {"method": name.split()[0], "times": TIMES, "cause": 1}
    options |= {"exposure_model": f"x ~ {weights}", "censoring_model": f"~ x + {weights}"}

    def analyse(rng):
        data = draw(rng, 800)
        death = rng.exponential(1 / death_rate(data.x, data.u))
        data = data.assign(status=np.where(death < data.time, 2, data.status), time=np.minimum(death, data.time))
        return pyaf.attributable_fraction(f"Surv(time, status) ~ x + {outcome}", data, {"x": 0}, **options).to_frame()

    return Setting(name, analyse, truth, nominal, quick=outcome == WRONG or name.startswith("ipw"))


SETTINGS = [
    setting("ipw competing causes"),
    setting("dr competing causes, outcome models wrong", outcome=WRONG),
    setting("dr competing causes, weight models wrong", weights=WRONG),
]
