"""`pyaf.tables.counts` against `epiR::epi.2by2`."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from pyaf import tables
from validation.harness import Case, Suite, Tolerance

BASES = {
    "cohort.count": "noncases",
    "cross.sectional": "noncases",
    "case.control": "controls",
    "cohort.time": "person_time",
}


def ours(data, method, level):
    def fraction(**options):
        base = {BASES[method]: data[["c", "d"]].to_numpy()}
        result = tables.counts(data[["a", "b"]].to_numpy(), **base, level=level, **options)
        return np.concatenate([result.estimate, result.lower, result.upper])

    population, exposed = fraction(), fraction(among="exposed")
    return {
        "population": population,
        "exposed": exposed,
        "population_estimate": population[0],
        "exposed_estimate": exposed[0],
        "ratio": 1 / (1 - exposed),
        "weighted_sum": fraction(method="weighted-sum")[0],
    }


def frame(*rows):
    return pd.DataFrame(rows, columns=list("abcd"))


def drawn(seed, strata):
    """Harmful and protective exposures, and common and rare diseases."""
    rng = np.random.default_rng(seed)
    return frame(*np.hstack([rng.integers(3, 90, (strata, 2)), rng.integers(20, 10 ** (2 + seed % 3), (strata, 2))]))


TABLES = {
    "common": partial(frame, (60, 40, 90, 210)),
    "rare": partial(frame, (13, 5, 2163, 3349)),
    "large": partial(frame, (938, 384, 763, 559)),
    **{f"drawn{seed}-strata{k}": partial(drawn, seed, k) for seed, k in enumerate([1, 1, 1, 2, 3, 6])},
}

SUITE = Suite(
    "tables",
    ("epiR",),
    dict.fromkeys(
        ["population", "exposed", "population_estimate", "exposed_estimate", "ratio", "weighted_sum"],
        Tolerance(1e-12, 1e-10),
    ),
    [
        Case(
            f"{name}-{method}",
            data,
            "one_table" if len(data()) == 1 else "stratified",
            ours,
            {"method": method, "level": (0.95, 0.9)[k % 2]},
        )
        for (k, (name, data)), method in product(enumerate(TABLES.items()), BASES)
    ],
)
