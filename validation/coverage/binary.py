"""Binary and count outcomes. Each setting named "R's" runs the mirror on the design of the setting before it."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

import pyaf
from pyaf import r
from validation.coverage import Setting

GRID, GRID_WEIGHT = np.polynomial.hermite_e.hermegauss(60)
GRID_WEIGHT = GRID_WEIGHT / GRID_WEIGHT.sum()
FORMULA = "y ~ x + z"


def exposed(z):
    return expit(0.6 * z - 0.3)


def logistic(x, z):
    return expit(-1.6 + 0.9 * x + 0.5 * z)


def log_linear(x, z):
    return 0.15 * np.exp(0.6 * x + 0.5 * np.tanh(z))


def mean_risks(risk):
    """(F, F*) by Gauss-Hermite quadrature over the confounder."""
    without = risk(0, GRID)
    return np.array([without + exposed(GRID) * (risk(1, GRID) - without), without]) @ GRID_WEIGHT


def truth(risk=logistic):
    observed, without = mean_risks(risk)
    return 1 - without / observed


def draw(rng, n=1000, risk=logistic, family=None):
    """Members of a family share much of their confounder, exposure and outcome; the margins stay the same."""
    family = np.arange(n) if family is None else family

    def normal():
        return np.sqrt(0.6) * rng.normal(size=family.max() + 1)[family] + np.sqrt(0.4) * rng.normal(size=len(family))

    z = normal()
    x = (ndtr(normal()) < exposed(z)).astype(int)
    return pd.DataFrame({"y": (ndtr(normal()) < risk(x, z)).astype(int), "x": x, "z": z, "family": family})


def native(data, formula=FORMULA, **options):
    return pyaf.attributable_fraction(formula, data, {"x": 0}, **options).to_frame()


def wald(estimate, se):
    return pd.DataFrame(
        {"estimate": estimate, "se": se, "lower": estimate - 1.959964 * se, "upper": estimate + 1.959964 * se}
    )


def mirror(data, **arguments):
    result = r.AFglm(r.glm(FORMULA, "binomial", data), data, "x", **arguments)
    return wald(result.estimate, result.se)


def uneven_clusters(rng):
    return draw(rng, family=np.repeat(np.arange(400), rng.choice([1, 8], 400, p=[0.8, 0.2])))


def risk_in_r(rng):
    data = uneven_clusters(rng)
    result = r.AFglm(r.glm(FORMULA, "binomial", data), data, "x", "family")
    return wald(np.array([result.P_est]), np.sqrt(result.P_var))


def sampled(rng):
    data = draw(rng, 2000)
    chance = np.where(data.x == 1, 0.8, 0.3)
    return data.assign(w=1 / chance)[rng.random(len(data)) < chance]


def weighted_in_r(rng):
    data = sampled(rng)
    result = r.AFglm(r.glm(FORMULA, "binomial", data, "w"), data, "x")
    return wald(result.estimate, result.se)


def person_time(rng):
    """Counts with more than Poisson variation."""
    data = draw(rng).assign(time=rng.uniform(1, 6, 1000))
    data["y"] = rng.poisson(data.time * log_linear(data.x, data.z) * rng.gamma(2, 0.5, 1000))
    return native(
        data, "y ~ x + I(2 / (1 + exp(-2 * z))) + offset(log(time))", method="poisson", fixed_covariates=False
    )


@cache
def cells():
    table = pd.DataFrame({"x": [0, 1] * 4, "age": np.repeat(list("abcd"), 2), "time": [9, 20, 8, 12, 5, 6, 3, 2]})
    return table.assign(expected=table.time * np.repeat([0.5, 1.5, 4, 9], 2) * np.exp(0.5 * table.x))


def tabulated(rng):
    data = cells().assign(y=rng.poisson(cells().expected))
    return native(data, "y ~ x + age + offset(log(time))", method="poisson", fixed_covariates=True)


def tabulated_truth():
    return 1 - np.average(np.exp(-0.5 * cells().x), weights=cells().expected)


def case_control(rng):
    """500 cases of a rare disease and 500 controls. 4% of people are exposed, with an odds ratio of 2."""
    y = np.repeat([1, 0], 500)
    return pd.DataFrame(
        {"y": y, "x": 1 * (rng.random(1000) < np.where(y, 0.08 / 1.04, 0.04)), "z": rng.normal(0.4 * y)}
    )


def common_disease(rng):
    data = draw(rng, 4000).groupby("y").head(400)
    return native(data, design="case-control", prevalence=mean_risks(logistic)[0])


def matched(rng, sets, cases, controls, log_odds_ratio):
    """A rare disease. People of half the sets are exposed with probability 0.15, and of the others with 0.45."""
    cases, controls = rng.choice(cases, sets), rng.choice(controls, sets)
    label, y = (
        np.repeat(np.tile(np.arange(sets), 2), [*cases, *controls]),
        np.repeat([1, 0], [cases.sum(), controls.sum()]),
    )
    share = rng.choice([0.15, 0.45], sets)[label]
    x = rng.random(len(y)) < expit(np.log(share / (1 - share)) + log_odds_ratio * y)
    return pd.DataFrame({"y": y, "x": 1 * x, "z": rng.normal(0.4 * y), "set": label})


def matched_truth(log_odds_ratio):
    return 1 - np.mean(1 / (1 + np.array([0.15, 0.45]) * np.expm1(log_odds_ratio)))


def matched_settings(name, *design):
    formula = f"{FORMULA} + strata(set)"

    def in_r(rng):
        data = matched(rng, *design)
        result = r.AFclogit(r.clogit(formula, data), data, "x", "set")
        return wald(result.estimate, result.se)

    true = partial(matched_truth, design[-1])
    yield Setting(name, lambda rng: native(matched(rng, *design), formula, design="case-control"), true)
    yield Setting(f"{name}, R's AFclogit", in_r, true, nominal=False)


SETTINGS = [
    Setting("logistic independent", lambda rng: native(draw(rng)), truth),
    Setting("logistic unequal clusters (D7)", lambda rng: native(uneven_clusters(rng), cluster="family"), truth),
    Setting(
        "logistic unequal clusters (D7), R's AFglm",
        lambda rng: mirror(uneven_clusters(rng), clusterid="family"),
        truth,
        nominal=False,
    ),
    Setting(
        "logistic unequal clusters (D7), R's AFglm for the risk P",
        risk_in_r,
        lambda: mean_risks(logistic)[0],
        nominal=False,
    ),
    Setting("logistic sampling weights (D5)", lambda rng: native(sampled(rng), weights="w"), truth),
    Setting("logistic sampling weights (D5), R's AFglm", weighted_in_r, truth, nominal=False),
    Setting(
        "log-binomial",
        lambda rng: native(draw(rng, risk=log_linear).eval("z = tanh(z)"), method="log-binomial"),
        partial(truth, log_linear),
    ),
    Setting("poisson person-time, overdispersed", person_time, partial(truth, log_linear)),
    Setting("poisson table of person-time", tabulated, tabulated_truth),
    Setting("case-control (D3)", lambda rng: native(case_control(rng), design="case-control"), lambda: 0.04 / 1.04),
    Setting(
        "case-control (D3), R's AFglm",
        lambda rng: mirror(case_control(rng), case_control=True),
        lambda: 0.04 / 1.04,
        nominal=False,
    ),
    Setting("case-control with a known prevalence", common_disease, truth),
    *matched_settings("matched pairs (D4)", 250, [1], [1], 2.0),
    *matched_settings("matched sets with several cases (D3, D4)", 150, [1, 2, 3], [2, 4, 6], 0.9),
]
