"""The simulations of Gassama's thesis: A(t) in 39 designs, censored shares, fitted coefficients, and phi(t)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pyaf
from pyaf.numerics.arrays import Floats
from pyaf.simulation.cohort import Cohort
from pyaf.simulation.comparison import Comparison, Misprint, noise, read_published
from pyaf.simulation.reproduction import Run, Study
from pyaf.simulation.studies._gassama import (
    COX,
    ROUNDING,
    UNEXPOSED,
    Estimates,
    Setting,
    assemble,
    compare_fractions,
    draw,
    judge,
    plot,
    se_tolerance,
)

_IN_THE_THESIS = {"1": "3.3", "2": "3.6", "3": "3.7", "4": "3.23"}
_FAULTY_FIT = Misprint(
    ("median", "mean", "see", "ssd", "empirical_lower", "empirical_upper"),
    "the PCH row contradicts that for n = 10,000 in Table 3.25.",
)
_PHI_MISPRINTS = {
    "time_printed_wrong": Misprint(("time_printed",), "for beta = 0, Table B.2 repeats the times of beta = log 2."),
    "differs_from_chen2006": Misprint((), ""),  # the thesis's own figures stand
}
# Without an effect the bias falls by (rise in the cumulative hazard)/(events). That rise is log 3 here, not log 1.5.
_READ_LATER = Misprint(
    ("time_printed", "abs_bias", "see"),
    "for beta = 0, the bias and standard error given for survival 0.5 are those of survival 0.25.",
)


def _published() -> dict[str, pd.DataFrame]:
    article = read_published("gassama2017_tables").query("method != 'SIMPLER'")
    files = [read_published(f"gassama2016_{name}") for name in ("tables", "censoring", "beta", "phi")]
    files.append(article.assign(table=article["table"].map(_IN_THE_THESIS)))
    tables = {table: rows for file in files for table, rows in file.groupby("table")}
    return dict(sorted(tables.items(), key=lambda item: (item[0][0], int(item[0][2:]))))


_TABLES = _published()


def _compare(run: Run, tables: Sequence[str]) -> Iterator[Comparison]:
    estimates = Estimates(run)
    for published in (_TABLES[table] for table in tables):
        if "censored_pct_mean" in published:
            yield _compare_censoring(published, run)
        elif "lambda0" in published:
            yield compare_phi(published, run)
        elif "median" in published:
            yield _compare_beta(published, estimates)
        else:
            yield compare_fractions(published, estimates)


def _censored(setting: Setting, rng: np.random.Generator) -> float:
    return 100 * (1 - draw(setting, rng)["status"].to_numpy().mean())


def _compare_censoring(published: pd.DataFrame, run: Run) -> Comparison:
    """The minimum and maximum depend on the number of replicates, so they are given but not judged."""
    rows = []
    for row in published.itertuples():
        setting = Setting.of(row)
        shares, exact = setting.run(run, _censored, "Censoring: "), 100 * setting.cohort.censored_share()
        figures = {"mean": shares.mean(), "min": shares.min(), "max": shares.max(), "exact": exact}
        tolerance = 100 * ROUNDING + noise(len(shares)) * math.sqrt(exact * (100 - exact) / setting.n)
        rows.append(({f"censored_pct_{k}": v for k, v in figures.items()}, {"censored_pct_mean": tolerance}))
    return assemble(published, "The percentage censored", rows, ("gamma", "beta", "q", "n"))


def _compare_beta(published: pd.DataFrame, estimates: Estimates) -> Comparison:
    """A quantile p of normal values has sqrt(p (1 - p))/density times the standard error of their mean."""
    rows = []
    for row in published.itertuples():
        beta, se = estimates.of(row)[:, 0]
        figures = {"min": beta.min(), "max": beta.max(), "mean": beta.mean(), "see": se.mean(), "ssd": beta.std(ddof=1)}
        spread = noise(len(beta)) * row.ssd
        tolerance = {"mean": spread, "see": se_tolerance(se, row.see), "ssd": spread / math.sqrt(2)}
        for name, p in (("median", 0.5), ("empirical_lower", 0.025), ("empirical_upper", 0.975)):
            figures[name] = np.quantile(beta, p)
            tolerance[name] = spread * math.sqrt(2 * math.pi * p * (1 - p) * math.exp(ndtri(p) ** 2))
        rows.append((figures, {name: value + ROUNDING for name, value in tolerance.items()}))
    title = f"The fitted log hazard ratio. {Setting.of(row).title}"
    return assemble(published, title, rows, ("method", "n"), {"anomalous": _FAULTY_FIT})


def _phi(cohort: Cohort, times: Floats, rng: np.random.Generator) -> Floats:
    """Estimates and standard errors, read at the last observed time up to each of `times`."""
    data = cohort(rng)
    observed = np.sort(data["time"].to_numpy())
    read_at = observed[np.searchsorted(observed, times, "right") - 1]
    result = pyaf.attributable_hazard(cohort.formula, data, UNEXPOSED, population="at-risk", times=read_at, **COX)
    return np.array([result.estimate, result.se])


def compare_phi(published: pd.DataFrame, run: Run) -> Comparison:
    """Each row is read at the time with its `survival`."""
    rows = {}
    for (rate, beta, q, censored, n), part in published.groupby(["lambda0", "beta", "q", "censored_pct", "n"]):
        ratio = round(math.exp(beta))
        cohort = Cohort(n, prevalence=q, hazard_ratio=ratio, median=math.log(2) / rate)
        cohort = cohort.with_censored_share(censored / 100)
        times = np.array([cohort.time_to_risk(1 - survival) for survival in part["survival"]])
        label = f"phi: rate {rate:g}, hazard ratio {ratio}, {q:.0%} exposed, {censored}% censored, n={n}"
        values = run(partial(_phi, cohort, times), label).values
        for row, time, truth, (estimate, se) in zip(
            part.itertuples(), times, cohort.attributable_hazard(times), values.T, strict=True
        ):
            figures, tolerance = judge(estimate, se, truth, row)
            figures["abs_bias"] = abs(figures.pop("bias"))
            figures |= {"tau": cohort.censoring, "time": time, "time_printed": time, "true_exact": truth}
            design = {"tau": 1e-3, "time_printed": 1e-5}  # the last printed digit
            rows[row.Index] = figures, design | {"abs_bias": tolerance.pop("bias")} | tolerance
    labels = ("beta", "q", "censored_pct", "n", "survival")
    title = f"The attributable hazard phi(t), baseline rate {rate:g}"
    found = assemble(published, title, [rows[row] for row in published.index], labels, _PHI_MISPRINTS)
    later = dict.fromkeys(published.query("beta == 0 and survival == 0.5").index, _READ_LATER)
    return replace(found, misprints={**found.misprints, **later})


STUDY = Study("Gassama, doctoral thesis, Paris-Saclay, 2016", tuple(_TABLES), _compare, plot)
