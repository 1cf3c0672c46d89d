"""Manitchoko's design: a cohort from the permutation algorithm, four samples of it, and twelve analyses."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.outcomes import FollowUp
from pyaf.errors import warn
from pyaf.exposure.nested.draws import Draw, draw_sets
from pyaf.exposure.nested.likelihoods import fit_sets
from pyaf.models.cox import fit_cox
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.numerics.newton import Maximum
from pyaf.simulation.permutation import Histories

SUBJECTS = 5000
DAYS = 730
# The thesis does not state its daily rates. These give its numbers of events and of tied times.
RATES = {0.05: 7.0e-5, 0.10: 1.507e-4, 0.25: 4.0e-4}
GROUPED = ("breslow", "efron", "exact", "firth")
# Controls per case (0 for the whole cohort), and the method.
ANALYSES = [(0, "breslow"), (0, "efron"), *((m, method) for m in (1, 5) for method in (*GROUPED, "single_case"))]
TIES = ("events", "distinct_times", "single_times", "tied_pct")


@dataclass(frozen=True)
class Setting:
    """The design columns of a published row."""

    exposure_type: str
    true_hr: float
    prop_exposed: float
    prop_events: float

    @classmethod
    def of(cls, row: Any) -> Setting:
        return cls(row.exposure_type, float(row.true_hr), float(row.prop_exposed), float(row.prop_events))

    @property
    def model(self) -> str:
        return f"{self.exposure_type.replace('_', '-').capitalize()} exposure, hazard ratio {self.true_hr:g}"

    @property
    def title(self) -> str:
        return f"{self.model}, {self.prop_exposed:.0%} exposed, {self.prop_events:.0%} events"

    def cohort(self, rng: np.random.Generator) -> tuple[Mask, FollowUp]:
        """Start-stop rows with their exposure, which begins at entry or on a day drawn at random."""
        onset = np.zeros(SUBJECTS) if self.exposure_type == "fixed" else np.floor(rng.uniform(0, DAYS, SUBJECTS))
        onset[rng.random(SUBJECTS) >= self.prop_exposed] = DAYS
        edges = np.column_stack([np.zeros(SUBJECTS), onset, np.full(SUBJECTS, DAYS)])
        person, exposed = np.nonzero(np.diff(edges))
        log_hazard = math.log(self.true_hr) * exposed
        histories = Histories(person, edges[person, exposed], edges[person, exposed + 1], log_hazard)
        times = np.ceil(rng.exponential(1 / RATES[self.prop_events], SUBJECTS))
        rows, follow_up = histories.follow(times, np.full(SUBJECTS, DAYS), rng)
        return exposed[rows] == 1, follow_up


def replicate(setting: Setting, rng: np.random.Generator) -> Floats:
    """The estimate and standard error of each of ANALYSES in turn, then the figures of TIES."""
    exposed, follow_up = setting.cohort(rng)
    start, predictors = np.array([math.log(setting.true_hr)]), Predictors(exposed[:, None] * 1.0)
    breslow = fit_cox(follow_up, predictors, ties="breslow", start=start)
    fits = [breslow.maximum, fit_cox(follow_up, predictors, start=_after(breslow.maximum)).maximum]
    for controls in (1, 5):
        tables = tabulate(draw_sets(breslow.sets, controls, rng, grouped=True), exposed)
        for likelihood in GROUPED:
            fits.append(fit_sets(likelihood, *tables, start=_after(fits[-1])))
        tables = tabulate(draw_sets(breslow.sets, controls, rng), exposed)
        fits.append(fit_sets("exact", *tables, start=_after(fits[-1])))
    return np.array([*(value for fit in fits for value in _estimate(fit)), *tie_summary(breslow.sets)])


def tabulate(draw: Draw, exposed: Mask) -> tuple[Mask, Predictors, Ints, Floats, Floats]:
    """The arguments of `fit_sets` in few rows: a set is its 2 x 2 table, and equal tables are one with a weight."""
    counts = np.bincount(4 * draw.set + 2 * draw.case + exposed[draw.row], minlength=4 * len(draw.jump)).reshape(-1, 4)
    _, first, weight = np.unique(counts @ (counts.max() + 1) ** np.arange(4), return_index=True, return_counts=True)
    sets, cell = np.nonzero(counts[first])
    return cell >= 2, Predictors(cell[:, None] % 2.0), sets, weight * 1.0, counts[first[sets], cell] * 1.0


def tie_summary(risk_sets: RiskSets) -> tuple[float, ...]:
    """M events at K distinct times, of which M1 have one event; and the tied percentage, 100 (M - K) / M."""
    counts = np.bincount(risk_sets.stop[risk_sets.event] - 1)
    return counts.sum(), len(counts), (counts == 1).sum(), 100 * (1 - len(counts) / counts.sum())


def _usable(fit: Maximum) -> bool:
    return fit.converged and not (fit.diverging[0] or fit.aliased[0])


def _after(fit: Maximum) -> Floats | None:
    """Each fit starts where the last ended, which saves iterations."""
    return fit.parameters if _usable(fit) else None


def _estimate(fit: Maximum) -> tuple[float, float]:
    if _usable(fit):
        return fit.parameters[0], math.sqrt(fit.covariance[0, 0])
    warn("An analysis had no finite estimate, and is left out of its row.")
    return math.nan, math.nan
