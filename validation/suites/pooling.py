"""Rubin's rules against `mice::pool.scalar`."""

from functools import partial

import numpy as np
import pandas as pd

from pyaf.inference.estimates import Estimates, pooled
from pyaf.inference.facts import VarianceFacts
from pyaf.inference.intervals import limits, quantile
from validation.harness import Case, Suite, Tolerance


def imputations(count):
    random = np.random.RandomState(count)
    return pd.DataFrame({"estimate": random.uniform(0.2, 0.35, count), "se": random.uniform(0.04, 0.07, count)}).round(
        4
    )


def ours(data, df):
    one = np.ones((1, 1))
    risks, facts = np.ones((1, 1, 2)), VarianceFacts("influence", "independent")
    parts = [Estimates(e * one, se * one, df * one, risks, risks, None, facts) for e, se in data.to_numpy()]
    found = pooled(parts, "log-complement")
    lower, upper = limits(found.estimate, found.se, quantile(0.95, found.df), "log-complement")
    return {"estimate": found.estimate, "se": found.se, "lower": lower, "upper": upper}


SUITE = Suite(
    "pooling",
    ("mice",),
    dict.fromkeys(["estimate", "se", "lower", "upper"], Tolerance(1e-8)),
    [
        Case(f"{m}-of-{df:g}", partial(imputations, m), "run_pool", ours, {"df": df})
        for m in (3, 20)
        for df in (15.0, 1e9)
    ],
)
