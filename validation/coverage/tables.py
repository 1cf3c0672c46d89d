"""Tables of counts, in large and in sparse strata, and published summaries."""

from functools import partial

import numpy as np

from pyaf import tables
from validation.coverage import Setting

RATIO = 2.0
SHARE, EXPOSED, RISK = np.array([0.5, 0.3, 0.2]), np.array([0.2, 0.4, 0.6]), np.array([0.1, 0.2, 0.35])
PEOPLE = SHARE[:, None] * np.column_stack([EXPOSED, 1 - EXPOSED])
RISKS = np.outer(RISK, [RATIO, 1])
CASES = PEOPLE * RISKS / (PEOPLE * RISKS).sum()
TRUTH = CASES[:, 0].sum() * (1 - 1 / RATIO)


def spread(rng, size, shares):
    return rng.multinomial(size, shares.ravel()).reshape(shares.shape)


def cohort(rng, **options):
    totals = np.round(1000 * PEOPLE).astype(int) if "fixed_exposure" in options else spread(rng, 1000, PEOPLE)
    return tables.counts(rng.binomial(totals, RISKS), totals=totals, **options).to_frame()


def case_control(rng, **options):
    return tables.counts(spread(rng, 400, CASES), controls=spread(rng, 600, PEOPLE), **options).to_frame()


def rates(rng, **options):
    return tables.counts(rng.poisson(1000 * PEOPLE * RISKS), person_time=PEOPLE, **options).to_frame()


def exposures(rng, size, chance):
    exposed = rng.binomial(size, chance)
    return np.column_stack([exposed, size - exposed])


def sparse_cohort(rng):
    """400 strata of four people."""
    kind = rng.choice(3, 400, p=SHARE)
    totals = exposures(rng, 4, EXPOSED[kind])
    return tables.counts(rng.binomial(totals, RISKS[kind]), totals=totals).to_frame()


def matched(rng):
    """400 cases with two controls each."""
    kind = rng.choice(3, 400, p=CASES.sum(axis=1))
    cases = exposures(rng, 1, (CASES[:, 0] / CASES.sum(axis=1))[kind])
    return tables.counts(cases, controls=exposures(rng, 2, EXPOSED[kind])).to_frame()


LEVELS, LEVEL_RATIOS = np.array([0.25, 0.15, 0.6]), np.array([1.5, 3.0, 1.0])
LEVEL_TRUTH = 1 - 1 / (LEVELS @ LEVEL_RATIOS)


def published(rng, formula, correlated=True):
    """What a case-control study with two exposed levels would print; Levin's prevalence is from a survey."""
    cases, controls = spread(rng, 500, LEVELS * LEVEL_RATIOS * (1 - LEVEL_TRUTH)), spread(rng, 700, LEVELS)
    ratio, own = (cases / controls)[:2] / (cases / controls)[2], 1 / cases + 1 / controls
    sd = np.sqrt(own[:2] + own[2])
    given = ratio, ratio * np.exp(-1.959964 * sd), ratio * np.exp(1.959964 * sd)
    correlation = own[2] / sd.prod() if correlated else None
    if formula == "levin":
        survey = spread(rng, 500, LEVELS)[:2] / 500
        return tables.levin(survey, *given, sample_size=500, correlation=correlation).to_frame()
    return tables.miettinen(cases[:2] / 500, *given, cases=500, correlation=correlation).to_frame()


def imprecise_ratio(rng, **options):
    """A ratio of 3 whose logarithm has a standard error of 0.47, and a prevalence of 5% from 1,000 people."""
    ratio = 3 * np.exp(0.47 * (rng.normal() + np.array([0, -1.959964, 1.959964])))
    return tables.levin(rng.binomial(1000, 0.05) / 1000, *ratio, sample_size=1000, **options).to_frame()


def few_exposed(rng, **options):
    """A cohort with about 12 exposed cases."""
    totals = spread(rng, 5000, np.array([0.04, 0.96]))
    return tables.counts(rng.binomial(totals, [0.06, 0.02]), totals=totals, **options).to_frame()


def setting(name, analyse, truth=TRUTH, nominal=True, **options):
    return Setting(f"tables {name}", partial(analyse, **options), lambda: truth, nominal)


SETTINGS = [
    *(
        setting(f"{name} {method}{suffix}", analyse, truth, method=method, among=among)
        for name, analyse in (("cohort", cohort), ("case-control", case_control), ("person-time", rates))
        for method in ("mantel-haenszel", "weighted-sum")
        for among, suffix, truth in (("all", "", TRUTH), ("exposed", ", exposed", 1 - 1 / RATIO))
    ),
    setting("cohort fixed exposure groups", cohort, method="weighted-sum", fixed_exposure=True),
    setting("cohort prevented fraction", cohort, -TRUTH / (1 - TRUTH), measure="prevented-fraction"),
    setting("cohort strata of four", sparse_cohort),
    setting("case-control matched 1:2", matched),
    setting("cohort few exposed, propagation", few_exposed, 1 - 1 / 1.08, interval="propagation"),
    setting("case-control mantel-haenszel, propagation", case_control, interval="propagation"),
    setting("levin imprecise ratio", imprecise_ratio, 1 - 1 / 1.1),
    setting("levin imprecise ratio, log-complement", imprecise_ratio, 1 - 1 / 1.1, False, interval="log-complement"),
    setting("levin two levels", published, LEVEL_TRUTH, formula="levin"),
    setting("miettinen two levels", published, LEVEL_TRUTH, formula="miettinen"),
    setting("miettinen correlation unknown", published, LEVEL_TRUTH, False, formula="miettinen", correlated=False),
]
