"""`pyaf.tables.burden` against deltapif: levels, target prevalences, totals over strata and joint fractions."""

from functools import partial

import numpy as np
import pandas as pd

from pyaf import tables
from validation.harness import Case, Suite, Tolerance

Z = 1.959963984540054


def assess(data, key, counts=None, **options):
    """Each row of `data` is one value of the column `key`."""
    names = {key: [f"row {k}" for k in range(len(data))]}
    exposure = names | {
        "prevalence": data["prevalence"],
        "sample_size": data["n"],
        "scenario_prevalence": data["target"],
    }
    risks = names | {name: np.exp(data["beta"] + side * Z * data["se"]) for name, side in SIDES.items()}
    counts = None if counts is None else names | {"count": counts}
    row = tables.burden(exposure, risks, counts, interval="delta", **options).to_frame().iloc[-1]
    return {"estimate": row["estimate"], "se": row["se"], "limits": [row["lower"], row["upper"]]}


SIDES = {"relative_risk": 0, "lower": -1, "upper": 1}


def one_cell(data, correlation):
    return assess(data, "level", correlation=correlation if len(data) > 1 else None)


def total(data):
    return assess(data, "stratum", data["weight"])


def joint(data):
    return assess(data, "factor", communality={f"row {k}": 1 - weight for k, weight in enumerate(data["weight"])})


def frame(prevalence, n, ratio, se, target=0.0, weight=1.0):
    columns = {"prevalence": prevalence, "n": n, "beta": np.log(ratio).round(12), "se": se}
    return pd.DataFrame(columns | {"target": target, "weight": weight}, dtype=float)


LEVELS = partial(frame, [0.25, 0.15], 1000, [1.5, 2.5], [0.1, 0.15])
STRATA = partial(frame, [0.3, 0.2, 0.25, 0.1], 500, weight=[100, 400, 150, 350])
FACTORS = partial(frame, [0.3, 0.25, 0.2], [400, 900, 2000], [2, 2.5, 3], [0.2, 0.1, 0.15])
SHARED_SE = round(np.log(2.5 / 1.3) / (2 * Z), 12)

SUITE = Suite(
    "deltapif",
    ("deltapif",),
    dict.fromkeys(["estimate", "se", "limits"], Tolerance(1e-12, 1e-8)),
    [
        Case("one-level", partial(frame, [0.02], 1000, 3, 0.4675), "one_cell", one_cell, {"correlation": 1}),
        Case("levels", LEVELS, "one_cell", one_cell, {"correlation": 1 / 3}),
        Case("levels-target", partial(LEVELS, target=[0.3, 0.05]), "one_cell", one_cell, {"correlation": 1 / 3}),
        Case("strata-one-ratio", partial(STRATA, 1.8, SHARED_SE), "total", total),
        Case("strata-own-ratios", partial(STRATA, [1.8, 1.4, 2.2, 0.8], 0.2), "total", total),
        Case("factors", FACTORS, "joint", joint),
        Case("factors-weighted", partial(FACTORS, weight=[0.5, 0.4, 0.7]), "joint", joint),
    ],
)
