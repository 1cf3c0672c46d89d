"""Run a simulated study many times, and compare its calls with the truth of the process that made the data."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import pyaf
from validation.coverage import Setting

FIGURES = ("estimate", "se", "lower", "upper")


@dataclass(frozen=True)
class Call:
    """`run(data)` gives a result with one estimate. `text` says what sets the call apart from the study's other."""

    text: str
    run: Callable[[pd.DataFrame], pyaf.Result]


@dataclass(frozen=True)
class WholeStudy:
    """`draw(rng)` makes the table that the analyst is given. `code` is the finding that the `naive` call deserves.

    Where no call is better than the plain one, `naive` is None and the `recommended` call deserves that finding.
    """

    name: str
    method: str
    draw: Callable[[np.random.Generator], pd.DataFrame]
    truth: Callable[[], float]
    recommended: Call
    naive: Call | None = None
    code: str | None = None

    def measure(self, role, replicates):
        """One row of figures for the call in that role. Both roles see the same data sets."""
        call, outcomes = getattr(self, role), []

        def analyse(rng):
            figures, codes = attempt(call, self.draw(rng))
            outcomes.append(codes)
            return pd.DataFrame([figures], columns=FIGURES)

        found = Setting(self.name, analyse, self.truth).run(replicates).iloc[0]
        return {
            "study": self.name,
            "method": self.method,
            "role": role,
            "call": call.text,
            **found[["truth", "bias", "sd", "se", "coverage", "replicates"]],
            "code": self.code,
            "warned": np.mean([self.code in (codes or ()) for codes in outcomes]),
            "any_warning": np.mean([bool(codes) for codes in outcomes]),
            "refused": np.mean([codes is None for codes in outcomes]),
        }


def attempt(call, data):
    """A call's figures and the codes of its warnings. A refusal has None for the codes, and counts as not covering."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pyaf.PyafWarning)
            result = call.run(data)
    except pyaf.PyafError:
        return [np.nan] * len(FIGURES), None
    codes = {finding.code for finding in result.findings if finding.severity == "warning"}
    return [getattr(result, name)[0] for name in FIGURES], codes


def meets_aims(row):
    """Bias under a tenth of the estimates' standard deviation, and coverage of 93.5-96.5%."""
    return abs(row["bias"]) < 0.1 * row["sd"] and 0.935 <= row["coverage"] <= 0.965
