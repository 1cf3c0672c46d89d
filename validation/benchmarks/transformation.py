"""Transformation and frailty models at five times, from a data frame."""

from functools import partial

import numpy as np

import pyaf
from validation.benchmarks import FORMULA, Report, cohort, peak_gibibytes, seconds

MODELS = {
    "proportional odds": {"method": "transformation"},
    "Box-Cox, rho = 2": {"method": "transformation", "transformation": "box-cox", "transformation_parameter": 2},
    "gamma frailty": {"method": "frailty", "cluster": "family"},
}


def families(n):
    """Families of four share a factor on their time scale."""
    data, family = cohort(n), np.arange(n) // 4
    return data.assign(family=family, time=data.time * np.random.default_rng(2).lognormal(0, 0.5, n)[family])


def estimate(data, name):
    return pyaf.attributable_fraction(FORMULA, data, {"x": 0}, times=[2, 5, 10, 15, 18], **MODELS[name])


def from_scratch(name):
    estimate(families(10**5), name)


def main():
    report = Report({})
    for name in MODELS:
        report.figure(f"{name}, peak memory, 100,000 (GiB)", peak_gibibytes(from_scratch, name), at_most=1)
        report.figure(f"{name}, 100,000 (s)", seconds(partial(estimate, families(10**5), name), 3))
    return int(report.missed)


if __name__ == "__main__":
    raise SystemExit(main())
