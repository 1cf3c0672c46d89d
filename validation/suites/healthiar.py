"""`pyaf.tables.burden` against healthiar: curves, bands of doses, regions, a lowered dose and two factors."""

from functools import partial

import numpy as np
import pandas as pd

import pyaf
from validation.harness import Case, Suite, Tolerance

LIMITS = ["attributable", "attributable_lower", "attributable_upper"]


def assess(data, ratio, per, minimum, shape, scales=(1,), **options):
    exposure = data.rename(columns={"share": "prevalence"}).drop(columns="count")
    exposure = pd.concat([exposure.assign(factor=f"times {k}", dose=k * data["dose"]) for k in scales])
    risks = {"factor": exposure["factor"].unique(), "per": per, "minimum": minimum, "shape": shape}
    risks |= dict(zip(["relative_risk", "lower", "upper"], ratio, strict=True))
    counts = data[["region", "count"]].drop_duplicates()
    return pyaf.tables.burden(exposure, risks, counts, by="region", **options).to_frame()


def attributable(data, **curve):
    frame = assess(data, **curve)
    return {"attributable": frame.loc[0, LIMITS].to_numpy(float), "by_region": frame["attributable"][1:]}


def lowered(data, by, **curve):
    frame = assess(data, **curve, scenario={"times 1": pyaf.shift(-by)})
    return {"attributable": frame.loc[0, LIMITS].to_numpy(float)}


def two_factors(data, **curve):
    return {"joint": assess(data, **curve, scales=(1, 2)).loc[2, "attributable"]}


def one_dose():
    return pd.DataFrame({"region": ["a"], "dose": 8.85, "share": 1.0, "count": 30747.0})


def drawn(regions, bands):
    rng = np.random.default_rng([regions, bands])
    columns = {
        "region": np.repeat(list("abcdef"[:regions]), bands),
        "dose": rng.uniform(3, 30, regions * bands).round(2),
    }
    columns["share"] = rng.multinomial(64 - bands, np.ones(bands) / bands, regions).ravel() / 64 + 1 / 64
    return pd.DataFrame(columns | {"count": np.repeat(rng.integers(100, 9000, regions), bands) + 0.0})


TABLES = {"one-dose": one_dose, "regions": partial(drawn, 5, 1), "bands": partial(drawn, 3, 4)}
CURVE = {"ratio": [1.369, 1.124, 1.664], "per": 10, "minimum": 5}

SUITE = Suite(
    "healthiar",
    ("healthiar",),
    dict.fromkeys(["attributable", "by_region", "joint"], Tolerance(1e-9, 1e-10)),
    [
        *(
            Case(f"{name}-{shape}", data, "attributable", attributable, CURVE | {"shape": shape})
            for name, data in TABLES.items()
            for shape in ("log-linear", "linear", "log-log")
        ),
        *(
            Case(f"{name}-lowered", data, "lowered", lowered, CURVE | {"shape": "log-linear", "by": 2.5})
            for name, data in TABLES.items()
        ),
        Case("two-factors", one_dose, "two_factors", two_factors, CURVE | {"shape": "log-linear"}),
    ],
)
