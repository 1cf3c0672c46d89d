"""Self-controlled case series and case-crossover studies, in which frail people are also exposed more often."""

import numpy as np
import pandas as pd

import pyaf
from validation.coverage import Setting

RATIO = 3.0
DAYS, OLDER = np.array([150.0, 30, 30, 150]), np.array([0, 0, 1, 1])
RATES = np.array([1, 4]) / 2000  # of the sturdy and the frail, who are equally many
EXPOSED = np.array([0.4, 0.8])  # their chances of exposure in each of the two short intervals


def series(rng, n=600):
    frail = rng.integers(0, 2, (n, 1))
    exposed = (rng.random((n, 4)) < EXPOSED[frail]) & (DAYS == 30)
    events = rng.poisson(RATES[frail] * DAYS * 1.5**OLDER * RATIO**exposed)
    columns = {"person": np.repeat(np.arange(n), 4), "events": events.ravel(), "exposed": exposed.ravel() * 1}
    rows = pd.DataFrame(columns | {"older": np.tile(OLDER, n), "days": np.tile(DAYS, n)})
    return rows[np.repeat(events.any(axis=1), 4)]


def true_series():
    background = DAYS * 1.5**OLDER
    caused = (RATES @ EXPOSED) * (RATIO - 1) * background[DAYS == 30].sum()
    return caused / (caused + RATES.sum() * background.sum())


def crossover(rng, n=300):
    """Each case has a hazard window and three earlier ones."""
    habit = rng.choice([0.1, 0.4], (n, 1))
    chance = np.column_stack([RATIO * habit / (1 + (RATIO - 1) * habit), np.tile(habit, 3)])
    exposed = (rng.random((n, 4)) < chance).ravel() * 1
    return pd.DataFrame({"person": np.repeat(np.arange(n), 4), "events": np.tile([1, 0, 0, 0], n), "exposed": exposed})


def true_crossover():
    habit = np.array([0.1, 0.4])
    return np.mean((RATIO - 1) * habit / (1 + (RATIO - 1) * habit))


def fraction(formula, rows, design):
    return pyaf.attributable_fraction(formula, rows, {"exposed": 0}, design=design, id="person").to_frame()


SERIES = "events ~ exposed + older + offset(log(days))"
SETTINGS = [
    Setting("case series", lambda rng: fraction(SERIES, series(rng), "case-series"), true_series),
    Setting(
        "case-crossover", lambda rng: fraction("events ~ exposed", crossover(rng), "case-crossover"), true_crossover
    ),
]
