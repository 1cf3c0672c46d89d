"""Survey variances against R's `survey`."""

from functools import partial

import numpy as np

import pyaf
from validation.cohorts import cohort
from validation.harness import Case, Suite, Tolerance


def survey(seed, n=600, units=3, missing=False):
    """Units are numbered afresh in each stratum, as in real surveys."""
    data, row = cohort(seed, n, missing=missing), np.arange(n)
    return data.assign(y=data.status, z=data.sex * 1, stratum=row % 7, unit=row // 7 % (units + row % 7 % 2))


def saturated(data, clustered=True, subpopulation=None):
    design = {"weights": "w", "cluster": "unit" if clustered else None, "survey_strata": "stratum"}
    result = pyaf.attributable_fraction(
        "y ~ x * z", data, {"x": 0}, subpopulation=subpopulation, interval="wald", **design
    )
    return result.to_frame()


def cox(data, time):
    design = {"weights": "w", "cluster": "unit", "survey_strata": "stratum"}
    result = pyaf.attributable_fraction("Surv(time, y) ~ x + age", data, {"x": 0}, times=[time], **design)
    return {"estimate": result.estimate, "jackknife_se": result.se}


DESIGNS = {
    "units": ({}, {}),
    "two-units": ({"units": 2}, {}),
    "no-units": ({}, {"clustered": False}),
    "missing": ({"missing": True}, {}),
    "subpopulation": ({}, {"subpopulation": "age > 55"}),
    "subpopulation-no-units": ({}, {"subpopulation": "age > 55", "clustered": False}),
    "subpopulation-misses-units": ({}, {"subpopulation": "unit > 0 & stratum != 3"}),
    "subpopulation-misses-all-but-one": ({"units": 2}, {"subpopulation": "unit > 0 | stratum < 4"}),
}
SUITE = Suite(
    "survey",
    ("survey",),
    dict.fromkeys(["estimate", "lower", "upper"], Tolerance(1e-8))
    | {"se": Tolerance(relative=1e-7), "jackknife_se": Tolerance(relative=0.02)},
    [
        *(
            Case(name, partial(survey, seed, **shape), "run_saturated", saturated, arguments)
            for seed, (name, (shape, arguments)) in enumerate(DESIGNS.items())
        ),
        Case("cox-jackknife", partial(survey, 9, 2000, 5), "run_jackknife", cox, {"time": 5.0}),
    ],
)
