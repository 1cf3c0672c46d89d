"""The burden from published figures: each replicate is a new survey of every stratum and a new study of every ratio.

The true values are worked out here from the formulas, without the code that is being tested.
"""

from functools import partial
from itertools import permutations

import numpy as np
import pandas as pd
from scipy import stats

import pyaf
from validation.coverage import Setting

Z, SURVEYED = 1.959964, 400
AGES = [f"{start}-{start + 9}" for start in range(20, 80, 10)]
DEATHS = np.array([40, 90, 200, 420, 700, 550])
BURDEN = {"age": AGES, "count": DEATHS}
WEIGHT = DEATHS / DEATHS.sum()
SHARES = np.column_stack([np.linspace(0.3, 0.15, 6), np.linspace(0.2, 0.06, 6)])
RATIOS = np.array([1.5, 3.0])


def published(rng, ratio, sd):
    figures = ratio * np.exp(sd * (rng.normal(size=np.shape(ratio)) + np.array([[0], [-Z], [Z]])))
    return dict(zip(["relative_risk", "lower", "upper"], figures, strict=True))


def case_control_study(rng):
    """Two levels against one reference, with the counts from which their correlation is derived."""
    people = np.array([0.6, 0.25, 0.15])
    ill = people * [1, *RATIOS]
    cases, controls = rng.multinomial(400, ill / ill.sum()), rng.multinomial(600, people)
    ratio, own = cases / controls * controls[0] / cases[0], 1 / cases + 1 / controls
    margin = np.exp(Z * np.sqrt(own + own[0]) * [0, 1, 1])
    risks = {"level": ["none", "light", "heavy"], "rr": ratio, "lower": ratio / margin, "upper": ratio * margin}
    return risks | {"study_cases": cases, "study_size": cases + controls, "study_design": "case-control"}


def strata(rng, **options):
    found = np.array([rng.multinomial(SURVEYED, [*shares, 1 - shares.sum()])[:2] for shares in SHARES]) / SURVEYED
    exposure = {"age": np.repeat(AGES, 2), "level": ["light", "heavy"] * 6, "prevalence": found.ravel()}
    return pyaf.tables.burden(exposure | {"n": SURVEYED}, case_control_study(rng), BURDEN, **options).to_frame()


def strata_truth():
    return WEIGHT @ (1 - 1 / (1 + SHARES @ (RATIOS - 1)))


def independent_strata(rng):
    """The usual spreadsheet, in which each stratum's copy of the ratio counts as a study of its own."""
    exposure = {"age": AGES, "prevalence": rng.binomial(SURVEYED, SHARES[:, 0]) / SURVEYED, "n": SURVEYED}
    risks = {name: values[0] for name, values in published(rng, 1.8, 0.17).items()} | {"age": AGES, "id": AGES}
    return pyaf.tables.burden(exposure, risks, BURDEN, interval="delta").to_frame()


MEANS, SD = np.linspace(10, 16, 6), 5.0
DOSES = {
    "normal": partial(stats.norm, scale=SD),
    "gamma": lambda mean: stats.gamma((mean / SD) ** 2, scale=SD**2 / mean),
}
CURVE = {"per": 5, "minimum": 8, "maximum": 40, "direction": "harmful"}


def doses(rng, distribution, **options):
    means = [DOSES[distribution](mean).rvs(100, random_state=rng).mean() for mean in MEANS]
    exposure = {"age": AGES, "mean": means, "sd": SD, "sample_size": 100, "distribution": distribution}
    return pyaf.tables.burden(exposure, published(rng, 1.25, 0.07) | CURVE, BURDEN, **options).to_frame()


def doses_truth(distribution, lowered_by):
    def mean_risk(mean, by):
        dose = DOSES[distribution](mean).ppf((np.arange(400_000) + 0.5) / 400_000)
        return np.mean(1.25 ** ((np.clip(dose - by, 8, 40) - 8) / 5))

    return WEIGHT @ [1 - mean_risk(mean, lowered_by) / mean_risk(mean, 0) for mean in MEANS]


FACTORS = ["first", "second", "third"]
COMMON = np.array([np.linspace(0.4, 0.2, 6), np.linspace(0.1, 0.3, 6), np.full(6, 0.08)])
FACTOR_RATIOS = np.array([1.4, 2.0, 3.0])


def factors(rng, **options):
    """The joint fraction, and then the first factor's average share of it."""
    exposure = {"factor": np.repeat(FACTORS, 6), "age": AGES * 3, "n": SURVEYED}
    exposure["prevalence"] = rng.binomial(SURVEYED, COMMON).ravel() / SURVEYED
    risks = {"factor": FACTORS, **published(rng, FACTOR_RATIOS, np.array([0.12, 0.2, 0.25]))}
    frame = pyaf.tables.burden(exposure, risks, BURDEN, **options).to_frame()
    columns = ["estimate", "se", "lower", "upper"]
    share = frame.loc[0, ["share", "share_se", "share_lower", "share_upper"]]
    return pd.DataFrame([frame.loc[3, columns].to_numpy(float), share.to_numpy(float)], columns=columns)


def factors_truth(direct=1.0):
    left = 1 / (1 + COMMON * ((FACTOR_RATIOS - 1) * [direct, 1, 1])[:, None])
    gains = [left[list(order[: order.index(0)])].prod(axis=0) * (1 - left[0]) for order in permutations(range(3))]
    return np.array([1 - left.prod(axis=0), np.mean(gains, axis=0)]) @ WEIGHT


def own_data(rng):
    """Two factors that cluster in 80 places, from one survey; their rate ratios from another sample's Poisson model."""

    def people(size):
        place = np.repeat(np.arange(80), size // 80)
        chance = rng.uniform(0.1, 0.5, 80)[place]
        data = {"first": rng.binomial(1, chance), "second": rng.binomial(1, chance), "place": place}
        return pd.DataFrame(data | {"age": rng.choice(AGES[:2], size), "w": rng.uniform(1, 3, size)})

    cohort = people(1600)
    cohort["events"] = rng.poisson(0.15 * 1.6 ** cohort["first"] * 2.2 ** cohort["second"])
    study = pyaf.fit("events ~ first + second", cohort, method="poisson")
    exposure = pyaf.tables.prevalences(people(800), ["first", "second"], strata="age", weights="w", cluster="place")
    return pyaf.tables.burden(exposure, study, {"age": AGES[:2], "count": [100, 300]}, shares=None).to_frame()[2:]


def drawn(analyse, rng, **options):
    """Fewer draws than the default, for time's sake, and new ones in each replicate."""
    return analyse(rng, interval="monte-carlo", draws=2000, seed=int(rng.integers(2**31)), **options)


STUDIES = {
    "total over strata": (strata, strata_truth, {}),
    "normal dose": (doses, partial(doses_truth, "normal", np.inf), {"distribution": "normal"}),
    "gamma dose lowered": (
        doses,
        partial(doses_truth, "gamma", 2),
        {"distribution": "gamma", "scenario": {"exposure": "shift(-2)"}},
    ),
    "joint fraction and a share": (factors, factors_truth, {}),
    "the same with mediation": (factors, partial(factors_truth, 0.6), {"mediation": {"first": {"second": 0.4}}}),
}
SETTINGS = [
    *(
        Setting(f"burden {name}", partial(analyse, **options), truth, quick=not options)
        for name, (analyse, truth, options) in STUDIES.items()
    ),
    *(
        Setting(f"burden {name}, Monte Carlo", partial(drawn, analyse, **options), truth, quick=not options)
        for name, (analyse, truth, options) in STUDIES.items()
    ),
    Setting("burden from a study and a clustered survey", own_data, lambda: 1 - 1 / 1.18 / 1.36),
    Setting("burden total over strata, delta", partial(strata, interval="delta"), strata_truth),
    Setting(
        "burden shared ratio taken as independent",
        independent_strata,
        lambda: WEIGHT @ (1 - 1 / (1 + 0.8 * SHARES[:, 0])),
        nominal=False,
    ),
]
