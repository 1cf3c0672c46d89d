"""The matched study of Savignoni 2014: two ways to pick controls for an exposure that starts during follow-up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyaf.exposure.intermediate import IntermediateEffect, match_exposed
from pyaf.exposure.intermediate.matching import Matching
from pyaf.numerics.arrays import Floats
from pyaf.simulation.comparison import Comparison, noise, read_published
from pyaf.simulation.illness_death import Clock, IllnessDeathCohort, RatioKind
from pyaf.simulation.reproduction import Run, Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INTERVALS = 10  # the thesis does not give its number; this one comes near its RMSE
ENOUGH_REPLICATES = 200
MAIN, OVERALL = "2.2", "overall"
METHODS: tuple[Matching, ...] = ("retrospective", "real-time")  # the thesis's Methods 1 and 2
TOLERANCES = {"prop_exposed": 0.015, "bias": 0.15, "mean_pairs": 2, "prop_imperfect": 0.015}
NARROW_BIAS = dict.fromkeys((MAIN, OVERALL, "D1"), 0.08)
_TARGETS: dict[str, RatioKind] = {"LWA_ia": "profile", "HP": "crude", "LWA_u": "crude", "LWA_a": "adjusted"}
_PROFILES = 8


def _read(name: str) -> pd.DataFrame:
    table = read_published(f"savignoni2014_matched_{name}")
    return table.assign(table=table["table"].str.removeprefix("T"))


# Table 2.3 is captioned as censored, but repeats Table 2.2.
_DESIGNS = _read("scenarios").query("use_for_validation == 1").set_index("table")


def published_table(table: str) -> pd.DataFrame:
    return _read("overall").assign(table=OVERALL) if table == OVERALL else _read("by_profile").query("table == @table")


def cohort_of(table: str, clock: Clock = "restart") -> IllnessDeathCohort:
    row = _DESIGNS.loc[table]
    effects: dict[str, Any] = {name: [row[f"{name}_{k}"] for k in (1, 2, 3)] for name in ("b12", "b13", "b23")}
    censoring = None if pd.isna(row["censor_max"]) else row["censor_max"]
    return IllnessDeathCohort(
        int(row["n"]), row["config"], **effects, clock=clock, censoring=censoring, follow_up=row["t_max"]
    )


def log_ratios(effect: IntermediateEffect, profiles: int = 1, intervals: int = INTERVALS) -> Floats:
    """Shaped (2, profiles, intervals): the log hazard ratio, and the interval's median event time."""
    table = effect.hazard_ratios()
    return np.reshape([np.log(table["hazard_ratio"]), table["median_time"]], (2, profiles, intervals))


@cache
def _true_curve(cohort: IllnessDeathCohort, kind: RatioKind) -> tuple[Floats, Floats]:
    grid = np.geomspace(cohort.follow_up / 200, cohort.follow_up, 120)
    return np.log(grid), np.log(cohort.hazard_ratio(grid, kind)).reshape(len(grid), -1).T


def errors_of(ratios: Floats, cohort: IllnessDeathCohort, kind: RatioKind) -> Floats:
    """From `log_ratios` of each replicate: (replicates, profiles, intervals) of estimate less truth at the median."""
    grid, truth = _true_curve(cohort, kind)
    return ratios[:, 0] - np.stack([np.interp(np.log(ratios[:, 1, 0]), grid, curve) for curve in truth], axis=1)


def pooled(errors: Floats) -> dict[str, float]:
    """The mean of the cells' biases, and the root of the mean of bias^2 + variance. Missing fits are left out."""
    cells = pd.DataFrame(errors.reshape(len(errors), -1))
    bias = cells.mean()
    return {"bias": bias.mean(), "rmse": np.sqrt((bias**2 + cells.var()).mean()), "missing": cells.isna().mean().mean()}


def _analyse(cohort: IllnessDeathCohort, every_model: bool, rng: np.random.Generator) -> Floats:
    """Shaped (methods, 2, rows, intervals): the profiles of LWA_ia, the other models, then the profiles' counts."""
    data, seed = cohort(rng), int(rng.integers(2**32))
    values = np.full((len(METHODS), 2, 2 * _PROFILES + 3, INTERVALS), np.nan)
    for out, method in zip(values, METHODS, strict=True):
        pairs = match_exposed(cohort.formula, data, "exposure_time", method=method, seed=seed)
        out[:, :_PROFILES] = log_ratios(pairs.lee_wei_amato(interaction=True, intervals=INTERVALS), _PROFILES)
        if every_model:
            others = [pairs.holt_prentice, partial(pairs.lee_wei_amato, adjusted=False), pairs.lee_wei_amato]
            out[:, _PROFILES:-_PROFILES] = np.hstack([log_ratios(fit(intervals=INTERVALS)) for fit in others])  # type: ignore[operator]
        report = pairs.report()
        out[0, -_PROFILES:, :3] = np.transpose(
            [report["exposed"] / report["subjects"], report["pairs"], report["imperfect"]]
        )
    return values


@dataclass(frozen=True)
class Simulated:
    """The replicates of one design. `method` is 1 or 2, as in the thesis."""

    cohort: IllnessDeathCohort
    values: Floats

    @classmethod
    def of(cls, run: Run, table: str, clock: Clock = "restart") -> Simulated:
        cohort = cohort_of(table, clock)
        result = run(partial(_analyse, cohort, (table, clock) == (MAIN, "restart")), f"Table {table}, {clock}")
        return cls(cohort, result.values[~result.failed])

    def errors(self, method: int, model: str = "LWA_ia") -> Floats:
        last = _PROFILES + list(_TARGETS).index(model)
        rows = slice(0 if model == "LWA_ia" else last - 1, last)
        return errors_of(self.values[:, method - 1, :, rows], self.cohort, _TARGETS[model])

    def by_profile(self, method: int, profile: int) -> tuple[dict[str, float], dict[str, float]]:
        """Our figures, and their standard deviations over the replicates."""
        errors = self.errors(method)[:, profile]
        columns = ["prop_exposed", "mean_pairs", "prop_imperfect"]
        counts = pd.DataFrame(self.values[:, method - 1, 0, profile - _PROFILES, :3], columns=columns)
        return dict(counts.mean()) | pooled(errors), dict(counts.std()) | _spread(errors)

    def overall(self, method: int, model: str) -> tuple[dict[str, float], dict[str, float]]:
        errors = self.errors(method, model)
        return pooled(errors), _spread(errors)


def _spread(errors: Floats) -> dict[str, float]:
    return {"bias": pd.DataFrame(errors.reshape(len(errors), -1)).mean(axis=1).std()}


def _comparison(table: str, simulated: Simulated) -> Comparison:
    """The tolerances allow for what the thesis leaves unsaid. RMSE is not judged, since it depends on the intervals."""
    cohort, count, published = simulated.cohort, len(simulated.values), published_table(table)
    if table == OVERALL:
        labels = ["method", "model"]
        rows = [simulated.overall(row.method, row.model) for row in published.itertuples()]
        title = f"The four models in the design of Table {MAIN}, from the text"
    else:
        labels = ["method", "z1", "z2", "z3"]
        rows = [simulated.by_profile(row.method, 4 * row.z1 + 2 * row.z2 + row.z3) for row in published.itertuples()]
        title = f"Lee-Wei-Amato model with interactions, {cohort.laws}" + ", censored" * (cohort.censoring is not None)
    figures, spread = (pd.DataFrame(list(part), published.index) for part in zip(*rows, strict=True))
    fixed = TOLERANCES | {"bias": NARROW_BIAS.get(table, TOLERANCES["bias"])}
    tolerance = pd.DataFrame({name: value for name, value in fixed.items() if name in published}, published.index)
    if count < ENOUGH_REPLICATES:
        tolerance += noise(count, np.inf, estimated=True) * spread[tolerance.columns].fillna(0)
        title += f" (under {ENOUGH_REPLICATES} replicates: our Monte Carlo error is added to the tolerances)"
    ours = published.assign(**figures).drop(columns="rmse_doubtful", errors="ignore")
    return Comparison(table, title, published, ours, tolerance, labels, decimals=3)


def _compare(run: Run, tables: Sequence[str]) -> list[Comparison]:
    simulate = cache(partial(Simulated.of, run))
    return [_comparison(table, simulate(MAIN if table == OVERALL else table)) for table in tables]


def _plot(comparisons: Sequence[Comparison]) -> Figure:
    from pyaf.simulation.plots import plot_agreement

    names = {"bias": "Bias of the log hazard ratio", "mean_pairs": "Mean pairs", "prop_imperfect": "Share imperfect"}
    return plot_agreement(comparisons, names)


STUDY = Study(
    "Savignoni, doctoral thesis, Université Paris-Descartes, 2014 (HAL tel-03828374)",
    (MAIN, OVERALL, *_DESIGNS.index.drop(MAIN)),
    _compare,
    _plot,
)
