"""The fraction due to an intermediate exposure, in Markov illness-death cohorts whose covariates affect all three
transitions. The last setting restarts the clock at the exposure, against the method's assumption."""

from functools import partial

import numpy as np

from pyaf.exposure.intermediate import intermediate_fraction
from pyaf.simulation.illness_death import IllnessDeathCohort, Weibull
from validation.coverage import Setting

TIMES = [200, 400, 700]
EFFECTS = {"b12": [-0.7, 0.4], "b13": [0.5, 0.3], "b23": [-0.3, 0.6]}
DESIGN = {"balanced": False, "censoring": 2000}
CHANGING = IllnessDeathCohort(1000, "up_down", **EFFECTS, **DESIGN)
PROPORTIONAL = IllnessDeathCohort(1500, [Weibull(0.002), Weibull(0.001, 1.2), Weibull(0.002, 1.2)], **EFFECTS, **DESIGN)
RESTARTED = IllnessDeathCohort(1000, "up_down", **EFFECTS, **DESIGN, clock="restart")


def analyse(cohort, rng):
    return intermediate_fraction(cohort.formula, cohort(rng), "exposure_time", times=TIMES).to_frame()


def sampled(rng):
    """Those with the event are sampled twice as often."""
    data = PROPORTIONAL(rng)
    chance = np.where(data.status == 1, 0.9, 0.45)
    data = data.assign(w=1 / chance)[rng.random(len(data)) < chance]
    options = {"model": "illness-death", "intervals": 2, "weights": "w", "times": TIMES}
    return intermediate_fraction(PROPORTIONAL.formula, data, "exposure_time", **options).to_frame()


SETTINGS = [
    Setting(
        "intermediate exposure, separate baselines",
        partial(analyse, CHANGING),
        partial(CHANGING.attributable_fraction, TIMES),
    ),
    Setting(
        "intermediate exposure, shared baseline with weights",
        sampled,
        partial(PROPORTIONAL.attributable_fraction, TIMES),
    ),
    Setting(
        "intermediate exposure, clock restarted",
        partial(analyse, RESTARTED),
        partial(RESTARTED.attributable_fraction, TIMES),
        nominal=False,
    ),
]
