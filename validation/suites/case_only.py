"""The model of a case series against SCCS, and that of a case-crossover study against survival's clogit."""

import numpy as np
import pandas as pd

import pyaf
from validation.coverage.case_only import crossover as crossover_study
from validation.harness import Case, Suite, Tolerance

FORMULA = "events ~ factor(window) + factor(age) + offset(log(days))"
CUTS = {"windows": [0, 15, 29], "ages": [427, 488, 549, 610, 671]}


def intervals(events, windows, ages):
    """From SCCS's layout, a row for each event, to one for each person, risk window and age group."""
    people = []
    for case, own in events.groupby("case"):
        day = np.arange(own["sta"].iloc[0], own["end"].iloc[0] + 1)
        since = day - own["mmr"].iloc[0]
        columns = {"window": np.where(since <= 42, np.searchsorted(windows, since, "right"), 0), "days": 1}
        columns |= {
            "age": np.searchsorted(ages, day, "right"),
            "events": (day[:, None] == own["itp"].to_numpy()).sum(1),
        }
        people.append(pd.DataFrame(columns).assign(case=case))
    return pd.concat(people).groupby(["case", "window", "age"], as_index=False).sum()


def simulated_events():
    rng, rows = np.random.default_rng(11), []
    for case in range(1, 81):
        day, vaccinated = np.arange(366, rng.integers(700, 731)), rng.integers(380, 640)
        chance = np.where((day >= vaccinated) & (day <= vaccinated + 42), 4, 1)
        days = rng.choice(day, rng.integers(1, 3), replace=False, p=chance / chance.sum())
        rows += [(case, day[0], day[-1], vaccinated, one) for one in np.sort(days)]
    return pd.DataFrame(rows, columns=["case", "sta", "end", "mmr", "itp"])


def figures(study):
    return {"coefficients": study.coefficients["coefficient"], "se": study.coefficients["se"]}


def series(data, windows, ages):
    return figures(pyaf.fit(FORMULA, intervals(data, windows, ages), design="case-series", id="case"))


def crossover(data):
    return figures(pyaf.fit("events ~ exposed", data, design="case-crossover", id="person"))


SUITE = Suite(
    "case_only",
    ("SCCS", "survival"),
    dict.fromkeys(["coefficients", "se"], Tolerance(1e-6, 1e-6)),
    [
        Case("three-windows", simulated_events, "series", series, CUTS),
        Case("one-window", simulated_events, "series", series, {"windows": [0], "ages": [500, 600]}),
        Case("crossover", lambda: crossover_study(np.random.default_rng(12)), "crossover", crossover),
    ],
)
