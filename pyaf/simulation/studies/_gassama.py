"""The main design of Gassama's article and thesis: one binary exposure, five estimators of A(t)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import pyaf
from pyaf.errors import ModelError, warn
from pyaf.inference.intervals import normal_quantile
from pyaf.numerics.arrays import Floats
from pyaf.report.result import Result
from pyaf.simulation.cohort import Cohort
from pyaf.simulation.comparison import Comparison, Misprint, noise, share_tolerance
from pyaf.simulation.performance import measures
from pyaf.simulation.reproduction import Run
from pyaf.tables import levin

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNEXPOSED = {"exposure": 0}
COX: dict[str, Any] = {"ties": "breslow", "check_hazards": False}
FULL_FOLLOW_UP = 20
STEP = 5
ROUNDING = 0.0005  # of a figure printed with three decimals
_MOST_DRAWS = 100
_PERFORMANCE = ("bias", "see", "ssd", "cp")
MISPRINTS = {
    "anomalous": Misprint(
        _PERFORMANCE,
        "the PCH rows for n = 1,000 contradict those for n = 10,000, in bias and in standard error alike.",
    ),
    "copied_from_3.26": Misprint(_PERFORMANCE, "the PCH rows for n = 1,000 repeat those of Table 3.26."),
    "true_misprinted": Misprint(("true",), "A(20) is 0.1746. The published biases fit that value."),
}


@dataclass(frozen=True)
class Setting:
    """The design columns of a published row. `gamma` is None without proportional hazards."""

    gamma: Fraction | None
    hazard_ratio: int
    q: float
    n: int
    follow_up: int

    @classmethod
    def of(cls, row: Any) -> Setting:
        gamma = Fraction(row.gamma).limit_denominator(10) if row.model == "PH" else None
        return cls(gamma, round(math.exp(row.beta)), float(row.q), int(row.n), int(row.follow_up))

    @property
    def cohort(self) -> Cohort:
        return Cohort(
            self.n,
            prevalence=self.q,
            hazard_ratio=self.hazard_ratio,
            median=15,
            shape=float(self.gamma or 1),
            frailty_variance=0 if self.gamma else 2,
            censoring=FULL_FOLLOW_UP,
            follow_up=self.follow_up,
        )

    @property
    def times(self) -> list[int]:
        return list(range(STEP, self.follow_up + 1, STEP))

    @property
    def methods(self) -> dict[str, dict[str, Any]]:
        """The keywords of each method that the sources tabulate in this setting."""
        models: dict[str, dict[str, Any]] = {
            "COX": {"method": "cox", **COX},
            "PCH": {"method": "pch", "breaks": [0, *self.times], "fixed_covariates": True, "check_hazards": False},
        }
        if self.follow_up < FULL_FOLLOW_UP:
            return models
        return {name: {"method": name.lower(), "km_variance": "published"} for name in ("KM", "WKM")} | models

    @property
    def has_simpler(self) -> bool:
        return self.gamma is not None and (self.hazard_ratio, self.q, self.follow_up) == (2, 0.5, FULL_FOLLOW_UP)

    @property
    def model(self) -> str:
        hazards = "Non-proportional hazards" if self.gamma is None else f"Weibull shape {self.gamma}"
        return f"{hazards}, hazard ratio {self.hazard_ratio}, {self.q:.0%} exposed"

    @property
    def title(self) -> str:
        return self.model + (f", follow-up cut at {self.follow_up}" if self.follow_up < FULL_FOLLOW_UP else "")

    def run(self, run: Run, task: Any, what: str = "") -> Floats:
        """The replicates that succeeded. Shortened follow-up sees the same data as the full one."""
        result = run(partial(task, self), f"{what}{self.title}, n={self.n}", stream=f"{self.model}, n={self.n}")
        return result.values[~result.failed]


def draw(setting: Setting, rng: np.random.Generator) -> pd.DataFrame:
    """A data set with an event in every interval of the piecewise model, as in the sources."""
    cohort = setting.cohort
    for _ in range(_MOST_DRAWS):
        data = cohort(rng)
        events = data["time"].to_numpy().compress(data["status"].to_numpy())
        if np.bincount(np.searchsorted(setting.times, events), minlength=len(setting.times)).all():
            return data
        warn("A data set had a 5-year interval without events, and was drawn again.")
    raise ModelError(f"None of {_MOST_DRAWS} data sets had an event in every interval.")


def _analyse(setting: Setting, rng: np.random.Generator) -> Floats:
    """Shaped (methods, 2, 1 + times): the estimate and its standard error, for beta and then for each A(t)."""
    data, formula, times = draw(setting, rng), setting.cohort.formula, setting.times
    compared = pyaf.compare_methods(formula, data, UNEXPOSED, methods=setting.methods, times=times, extend=True)
    for name, why in compared.failures.items():
        raise ModelError(f"{name}: {why}")
    values = np.full((len(setting.methods) + setting.has_simpler, 2, 1 + len(times)), np.nan)
    for row, result in zip(values, compared.results.values(), strict=False):
        row[:, 1:] = result.estimate, result.se
        if (fit := result.coefficients) is not None:
            row[:, 0] = fit.to_numpy()[0, :2]  # the coefficient and its model-based standard error
    if setting.has_simpler:
        values[-1, :, 0] = beta, se = values[list(setting.methods).index("COX"), :, 0]
        simpler = simpler_method(data["exposure"].to_numpy().mean(), beta, se)
        values[-1, :, 1:] = simpler.estimate, simpler.se
    return values


def simpler_method(prevalence: float, beta: float, se: float) -> Result:
    """Levin's formula on the Cox model's hazard ratio, with the prevalence taken as known.

    It equals attributable_hazard(population="baseline", fixed_covariates=True), without fitting the model again.
    """
    return levin(
        prevalence, *np.exp(beta + normal_quantile(0.95) * se * np.array([0, -1, 1])), interval="log-complement"
    )


class Estimates:
    """Each setting is simulated once, however many tables draw on it."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._values: dict[Setting, Floats] = {}

    def of(self, row: Any) -> Floats:
        """For a published row's method and setting: (2, 1 + times, replicates)."""
        setting = Setting.of(row)
        if setting not in self._values:
            self._values[setting] = setting.run(self._run, _analyse)
        return np.moveaxis(self._values[setting][:, [*setting.methods, "SIMPLER"].index(row.method)], 0, -1)


def se_tolerance(se: Floats, published: float, heavy_tails: bool = False) -> float:
    """A mean standard error is so precise that conventions show. So it gets at least 1%, or 5% with heavy tails."""
    return max((0.05 if heavy_tails else 0.01) * published, noise(len(se), estimated=True) * pd.Series(se).std())


def judge(estimate: Floats, se: Floats, truth: float, row: Any, heavy_tails: bool = False) -> tuple[dict, dict]:
    """Our bias, SEE, SSD and CP, and the tolerance on each against a published row.

    The SD of m values with kurtosis K has the relative standard error sqrt((K - 1)/(4m)). K is taken as 3 unless the
    tails are heavy.
    """
    ours = measures(estimate, se, estimate - 1.96 * se, estimate + 1.96 * se, truth)
    m, used = ours["replicates"], np.isfinite(estimate) & np.isfinite(se)
    kurtosis = max(3, pd.Series(estimate[used]).kurt() + 3) if heavy_tails else 3
    figures = {"bias": ours["bias"], "see": ours["mean_se"], "ssd": ours["empirical_se"], "cp": ours["coverage"]}
    tolerance = {
        "bias": noise(m) * row.ssd,
        "see": se_tolerance(se[used], row.see, heavy_tails),
        "ssd": noise(m) * row.ssd * math.sqrt((kurtosis - 1) / 4),
        "cp": share_tolerance(row.cp, m),
    }
    return figures, tolerance


def assemble(
    published: pd.DataFrame,
    title: str,
    rows: Sequence[tuple[dict, dict]],
    labels: Sequence[str],
    misprints: Mapping[str, Misprint] = MISPRINTS,
) -> Comparison:
    """`rows` holds our figures and their tolerances for each published row."""
    figures, tolerance = (pd.DataFrame(list(part), published.index) for part in zip(*rows, strict=True))
    flagged = {row: misprints[flag] for row, flag in published.get("flag", pd.Series()).dropna().items()}
    ours = published.assign(**figures)
    return Comparison(published["table"].iloc[0], title, published, ours, tolerance, labels, flagged)


def compare_fractions(published: pd.DataFrame, estimates: Estimates) -> Comparison:
    """One table of bias, SEE, SSD and CP."""
    rows = []
    for row in published.itertuples():
        setting = Setting.of(row)
        if row.method == "SIMPLER":
            column, truth = 1, setting.cohort.attributable_hazard(STEP, "baseline")[0]
        else:
            column, truth = 1 + setting.times.index(row.time), setting.cohort.attributable_fraction(row.time)[0]
        estimate, se = estimates.of(row)[:, column]
        figures, tolerance = judge(estimate, se, truth, row, row.time == FULL_FOLLOW_UP and row.method != "PCH")
        rows.append((figures | {"true": round(truth, 3), "true_exact": truth}, {"true": ROUNDING} | tolerance))
    return assemble(published, setting.title, rows, ("method", "time", "n"))


def plot(comparisons: Sequence[Comparison]) -> Figure:
    """A few tables of A(t) are drawn in full; anything else as ours against the published."""
    from pyaf.simulation import plots

    if len(comparisons) <= 4 and all({"bias", "method"} <= set(c.published) for c in comparisons):
        return plots.plot_tables(comparisons, {"bias": ("Bias", 0), "cp": ("Coverage", 0.95)}, "time", "method", "n")
    return plots.plot_agreement(comparisons, _NAMES)


_NAMES = {
    "bias": "Bias of A(t)",
    "abs_bias": "Absolute bias of phi(t)",
    "cp": "Coverage",
    "see": "Mean standard error",
    "ssd": "Standard deviation of the estimates",
    "censored_pct_mean": "Percentage censored",
}
