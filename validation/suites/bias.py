"""E-values against EValue, and corrections for a confounder and for misclassification against episensr."""

from functools import partial

import numpy as np
import pandas as pd

import pyaf
from validation.harness import Case, Suite, Tolerance


def table(*counts):
    return pd.DataFrame({"y": [1, 1, 0, 0], "x": [1, 0, 1, 0], "n": counts})


def fraction(data):
    return pyaf.attributable_fraction("y ~ x", data, {"x": 0}, frequency="n")


def e_values(data):
    found = fraction(data).e_value()
    return {"e_values": [found.estimate[0], found.lower[0]]}


def confounder(data, **strength):
    return {"estimate": fraction(data).confounded(**strength).estimate}


def misclassified(data, **rates):
    rates = {name: dict(zip(("cases", "controls"), pair, strict=True)) for name, pair in rates.items()}
    found = pyaf.misclassified_fraction("y ~ x", data, {"x": 0}, frequency="n", design="case-control", **rates)
    return {"estimate": found.estimate, "odds_ratio": np.exp(found.coefficients["coefficient"]["x"])}


TABLES = {"harmful": (60, 40, 90, 210), "protective": (30, 80, 170, 150), "weak": (33, 40, 117, 160)}
QUESTIONS = {
    "e-value": (e_values, {}),
    "confounder": (confounder, {"risk_ratio": 2, "exposed": 0.5, "unexposed": 0.2}),
    "nondifferential": (misclassified, {"sensitivity": [0.9, 0.9], "specificity": [0.95, 0.95]}),
    "differential": (misclassified, {"sensitivity": [0.95, 0.85], "specificity": [0.9, 0.95]}),
}
SUITE = Suite(
    "bias",
    ("EValue", "episensr"),
    dict.fromkeys(["e_values", "estimate", "odds_ratio"], Tolerance(1e-9, 1e-7)),
    [
        Case(f"{question}-{name}", partial(table, *counts), ours.__name__, ours, arguments)
        for name, counts in TABLES.items()
        for question, (ours, arguments) in QUESTIONS.items()
    ],
)
