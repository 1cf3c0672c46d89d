"""Manitchoko's thesis (2022): what tied event times do to the hazard ratio of a nested case-control study."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyaf.numerics.arrays import Floats
from pyaf.report.summary import Summary
from pyaf.simulation.comparison import STANDARD_ERRORS, Comparison, Misprint, noise, read_published, share_tolerance
from pyaf.simulation.performance import measures
from pyaf.simulation.reproduction import Run, Study
from pyaf.simulation.studies._manitchoko import ANALYSES, TIES, Setting, replicate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDER = 4 / STANDARD_ERRORS  # the tolerances here are 4 Monte Carlo standard errors
STATISTICS = {
    "relative_bias_pct": "Relative bias (%)",
    "mean_se": "Mean standard error",
    "rmse": "Root mean squared error",
    "coverage_pct": "Coverage (%)",
}
DESIGN = ["exposure_type", "true_hr", "prop_exposed", "prop_events"]
_LABELS = ("prop_exposed", "prop_events", "controls_per_case", "method")
_RANGE = 6.48  # of 1,000 normal values, in standard deviations
_DAMAGED = "a cell was damaged in the scanned thesis, and its value is inferred."

_PERFORMANCE, _TIES = (read_published(f"manitchoko2022_{name}", ["source_table"]) for name in ("performance", "ties"))
_TABLES = {name: rows for frame in (_PERFORMANCE, _TIES) for name, rows in frame.groupby("source_table")}

Simulated = Callable[[Setting], Floats]


class _FirthComparison(Comparison):
    """The published Firth figures are shown, but our bias is judged against that of the exact likelihood."""

    def summary(self) -> Summary:
        shown = super().summary()
        beside = {
            name: [f"{a:.3f} ({b:.3f})" for a, b in zip(self.ours[name], self.published[name], strict=True)]
            for name in STATISTICS
        }
        remark = (
            "The thesis does not say which likelihood its program penalised, so its Firth figures are not judged. "
            "exact_bias_pct sets our Firth bias against its bias with the exact likelihood, which pyaf penalises."
        )
        return replace(shown, table={**shown.table, **beside}, paragraphs=[remark])


def _judge(row: Any, values: Floats) -> tuple[dict[str, float], dict[str, float]]:
    """Our figures for a published row, and the tolerance on each.

    With 1,000 replicates that is 3% of the mean standard error and 10% of the root mean squared error.
    """
    column = 2 * ANALYSES.index((0 if row.design == "cohort" else row.controls_per_case, row.method))
    estimate, se, truth = values[:, column], values[:, column + 1], math.log(row.true_hr)
    ours = measures(estimate, se, estimate - 1.96 * se, estimate + 1.96 * se, truth)
    m, bias = ours["replicates"], row.relative_bias_pct / 100 * truth
    spread = math.sqrt(max(row.rmse**2 - bias**2, 0))
    figures = 100 * ours["bias"] / truth, ours["mean_se"], ours["rmse"], 100 * ours["coverage"]
    tolerances = (
        100 * WIDER * noise(m) * spread / truth,
        max(0.03 * row.mean_se, WIDER * noise(m, estimated=True) * pd.Series(se).std()),
        0.1 * row.rmse * noise(m) / noise(1000),
        100 * WIDER * share_tolerance(row.coverage_pct / 100, m),
    )
    return dict(zip(STATISTICS, figures, strict=True)), dict(zip(STATISTICS, tolerances, strict=True))


def _performance(table: str, published: pd.DataFrame, simulated: Simulated) -> Comparison:
    rows = [_judge(row, simulated(Setting.of(row))) for row in published.itertuples()]
    figures, tolerance = (pd.DataFrame(list(part), published.index) for part in zip(*rows, strict=True))
    title, ours = Setting.of(published.iloc[0]).model, published.assign(**figures)
    if (published["method"] == "firth").all():
        exact = _PERFORMANCE.query("method == 'exact'").set_index([*DESIGN, "controls_per_case"])["relative_bias_pct"]
        published = published.join(exact.rename("exact_bias_pct"), on=exact.index.names)
        ours = ours.assign(exact_bias_pct=figures["relative_bias_pct"])
        tolerance = tolerance["relative_bias_pct"].to_frame("exact_bias_pct")
        return _FirthComparison(table, f"{title}: Firth's correction", published, ours, tolerance, _LABELS, decimals=3)
    damaged = {
        row: Misprint([name for name in STATISTICS if name in note], _DAMAGED)
        for row, note in published["note"].dropna().items()
    }
    return Comparison(table, title, published, ours, tolerance, _LABELS, damaged, decimals=3)


def _ties(table: str, published: pd.DataFrame, simulated: Simulated) -> Comparison:
    """Only the medians are judged, since a range grows with the replicates. They are printed as whole numbers."""
    values = [simulated(Setting.of(row))[:, -len(TIES) :] for row in published.itertuples()]
    ours, tolerance = published.copy(), pd.DataFrame(index=published.index)
    for k, name in enumerate(TIES):
        for what, function in (("median", np.median), ("min", np.min), ("max", np.max)):
            ours[f"{name}_{what}"] = [function(one[:, k]) for one in values]
        spread = (published[f"{name}_max"] - published[f"{name}_min"]) / _RANGE
        tolerance[f"{name}_median"] = 0.5 + WIDER * math.sqrt(math.pi / 2) * spread * [noise(len(v)) for v in values]
    title = f"{Setting.of(published.iloc[0]).model}: tied event times"
    return Comparison(table, title, published, ours, tolerance, _LABELS[:2])


def _compare(run: Run, tables: Sequence[str]) -> list[Comparison]:
    @cache
    def simulated(setting: Setting) -> Floats:
        result = run(partial(replicate, setting), setting.title)
        return result.values[~result.failed]

    return [(_performance if "method" in _TABLES[t] else _ties)(t, _TABLES[t], simulated) for t in tables]


def _plot(comparisons: Sequence[Comparison]) -> Figure:
    from pyaf.simulation.plots import plot_agreement

    others = {"exact_bias_pct": "Bias (%): our Firth, the published exact", "tied_pct_median": "Tied events (%)"}
    return plot_agreement(comparisons, STATISTICS | others)


STUDY = Study(
    "Manitchoko, doctoral thesis, Paris-Saclay, 2022",
    sorted(_TABLES, key=lambda table: int(table.split(".")[1])),
    _compare,
    _plot,
)
