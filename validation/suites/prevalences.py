"""`pyaf.tables.prevalences` against `survey::svyby`."""

import numpy as np
import pandas as pd

from pyaf import tables
from validation.harness import Case, Suite, Tolerance

COLUMNS = {"weights": "w", "cluster": "place", "survey_strata": "area"}


def people():
    rng, place = np.random.default_rng(1), np.repeat(np.arange(36), 12)
    size, shared = len(place), rng.normal(size=36)[place]
    data = {"place": place % 9, "area": place // 9, "w": rng.uniform(1, 4, size).round(2)}
    data["sex"], data["bmi"] = rng.choice(["female", "male"], size), rng.normal(26 + shared, 4).round(1)
    data["smoking"] = np.array(["current", "former", "never"])[np.digitize(shared + rng.normal(size=size), [-1, 0])]
    return pd.DataFrame(data)


def ours(data, design):
    options = {option: COLUMNS[option] for option in design}
    found = tables.prevalences(data, ["smoking", "bmi"], strata="sex", doses={"bmi": "normal"}, **options)
    estimates, se = found.frame["prevalence"].fillna(found.frame["mean"]), found.frame["se"]
    return {"estimates": estimates, "se": se, "one_plus_correlation": 1 + found.covariance / np.outer(se, se)}


SUITE = Suite(
    "prevalences",
    ("survey",),
    dict.fromkeys(["estimates", "se", "one_plus_correlation"], Tolerance(1e-13, 1e-10)),
    [
        Case("-".join(design), people, "by_group", ours, {"design": design})
        for design in (["weights"], ["weights", "cluster"], ["weights", "survey_strata"], list(COLUMNS))
    ],
)
