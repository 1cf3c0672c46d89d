"""Ratios under every design, the size of their joint tests, and the cells of a results table.

A ratio is judged on the log scale. A test counts as covering if it does not reject, at the 5% level, what is true.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

import pyaf
from validation.coverage import Setting, instruments, transformed
from validation.coverage.cox import draw
from validation.coverage.designs import binary
from validation.coverage.sampling import sample

COX = "Surv(time, status) ~ x + z"
SURVEY = {"weights": "w", "cluster": "unit", "survey_strata": "stratum"}


def log_ratio(data, formula=COX, **options):
    ratios = pyaf.fit(formula, data, **options).ratios(scenario={"x": 0})
    limits = np.log(ratios.to_frame().set_index("term").loc[["x"], ["lower", "upper"]])
    return limits.assign(estimate=ratios.log_ratios["x"], se=np.sqrt(ratios.covariance.loc["x", "x"]))


def of_draw(make, rng, **options):
    return log_ratio(make(rng), **options)


def weighted(rng):
    """Those without an event are kept with the chance 1/3."""
    data = draw(rng, 2000)
    data = data[data.status | (rng.random(2000) < 1 / 3)]
    return data.assign(w=np.where(data.status, 1, 3))


def case_cohort(rng):
    data = draw(rng, 3000)
    return data.assign(status=data.status & (data.time <= 1.5), time=data.time.clip(upper=1.5), chosen=data.index < 600)


def imputed(rng):
    """The exposure, and `other` which has no effect, are missing together, and are drawn from their posteriors."""
    data = binary(rng, 1000).assign(other=rng.integers(0, 4, 1000))
    cell, known = (2 * data.y + data.z).to_numpy(), rng.random(1000) > np.where(data.y, 0.2, 0.4)
    pair = (data.x + 2 * data.other).to_numpy()
    seen = np.bincount(8 * cell + pair, known, 32).reshape(4, 8)
    tables = []
    for _ in range(10):
        chances = np.array([rng.dirichlet(counts + 0.5) for counts in seen]).cumsum(axis=1)
        filled = np.where(known, pair, (rng.random(1000)[:, None] > chances[cell, :-1]).sum(axis=1))
        tables.append(data.assign(x=filled % 2, other=filled // 2))
    return tables


def pairs(rng, n=400):
    """In each pair one is the case, with the odds that the log ratio 0.7 gives."""
    x = (rng.random((n, 2)) < expit(rng.normal(size=(n, 1)))) * 1
    first = rng.random(n) < expit(0.7 * (x[:, 0] - x[:, 1]))
    return pd.DataFrame({"x": x.ravel(), "y": np.column_stack([first, ~first]).ravel(), "pair": np.arange(2 * n) // 2})


def as_interval(p):
    """Limits that hold 0 just when p is at least 0.05, so that the coverage is 1 less the test's size."""
    z = ndtri(1 - p)
    return pd.DataFrame({"estimate": [z], "se": 1.0, "lower": z - ndtri(0.95), "upper": np.inf})


def survey_test(rng):
    data = sample(rng)
    data["other"] = rng.integers(0, 4, len(data))
    return as_interval(pyaf.fit(f"{COX} + x * factor(other)", data, **SURVEY).ratios().test("x:factor(other)").p)


def pooled_test(rng):
    return as_interval(pyaf.fit("y ~ x + z + factor(other)", imputed(rng)).ratios().test("factor(other)").p)


def refitted(rng):
    """The ratios of two refitted domains that share their sampling units."""
    data = sample(rng)
    data["half"] = rng.integers(0, 2, len(data))
    asked = {"outcomes": "Surv(time, status)", "exposures": {"x": 0}, "models": "z", "by": "half", "refit": True}
    rows = pyaf.results_table(data, **asked, case_based=True, check_hazards=False, **SURVEY).to_frame()
    own = np.log(rows.query("group != '(all)' and level == '1'")[["ratio", "ratio_lower", "ratio_upper"]])
    own.columns = ["estimate", "lower", "upper"]
    return own.assign(se=(own.upper - own.lower) / (2 * 2.1314495))  # Student's quantile on 15 degrees of freedom


def setting(name, make, truth=0.7, **options):
    return Setting(f"ratio, {name}", partial(of_draw, make, **options), lambda: truth)


SETTINGS = [
    setting("cox", draw),
    setting("sampling weights", weighted, weights="w"),
    setting("clusters", partial(draw, clustered=True), cluster="family"),
    setting("survey", sample, **SURVEY),
    setting("case-cohort", case_cohort, subcohort="chosen"),
    setting("piecewise", draw, method="pch", breaks=[0, 5, 10]),
    setting("logistic", partial(binary, n=1000), 0.8, formula="y ~ x + z"),
    setting("imputations", imputed, 0.8, formula="y ~ x + z"),
    setting("matched pairs", pairs, formula="y ~ x + strata(pair)", design="case-control"),
    setting("frailty", partial(transformed.draw, family=transformed.FRAILTY), method="frailty", cluster="group"),
    setting("proportional odds", partial(transformed.draw, family=transformed.ODDS), method="transformation"),
    setting("g-estimation", instruments.binary, formula="y ~ x", method="g-estimation", instrument_model="z ~ l"),
    setting(
        "two stages", instruments.continuous, 0.4, formula="y ~ x + l", method="two-stage", exposure_model="x ~ z + l"
    ),
    Setting("ratio, refitted domains", refitted, lambda: np.array([0.7, 0.7])),
    Setting("test of interaction, survey", survey_test, lambda: 0.0),
    Setting("joint test, imputations", pooled_test, lambda: 0.0),
]
