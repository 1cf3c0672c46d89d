"""The Cox model of a study's rows, which several methods and checks share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.errors import ModelError, flag, listing
from pyaf.methods.base import AppliedScenario, Rows
from pyaf.methods.follow_up import strata_columns
from pyaf.methods.regression import Regression
from pyaf.models.cox import CoxFit, fit_cox
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats
from pyaf.numerics.newton import Control


def fit_frame(frame: Frame, ties: str | None, control: Control | None = None, start: Floats | None = None) -> CoxFit:
    """The Cox model of a frame, with its weights and counts."""
    weight, frequency = frame.sample.by_row(frame.sample.weight), frame.sample.by_row(frame.sample.frequency)
    return fit_cox(
        frame.follow_up, frame.predictors, weight, frequency, ties=ties or "efron", control=control, start=start
    )


def shared_fit(rows: Rows) -> CoxFit:
    """The frame keeps its fit, so that every method on these rows uses the same."""
    key = "cox", rows.options.ties or "efron"
    if key not in rows.frame.cache:
        rows.frame.cache[key] = fit_frame(rows.frame, rows.options.ties, start=rows.frame.cache.get("cox start"))
    return rows.frame.cache[key]


def cox_regression(fit: CoxFit, frame: Frame, names: Sequence[str] | None = None) -> Regression:
    sample, event = frame.sample, fit.sets.event
    plain = Regression.of(
        names or frame.design.names, fit.maximum, lambda: sample.person_sums(fit.influence()), sample, "hazard ratio"
    )
    return replace(
        plain,
        robust=lambda units: fit.robust_covariance(replace(units, person=sample.person, first_row=sample.first_row)),
        residuals=lambda: (event * 1.0, event - fit.martingale),
    )


def check_strata(scenario: AppliedScenario, sets: RiskSets, observed: Predictors, changed: Predictors) -> None:
    """Name the strata whose baseline hazard is taken as zero, for want of events or of follow-up."""
    frame, strata = scenario.frame, scenario.frame.predictors.strata
    if strata is None or observed.strata is None or changed.strata is None or scenario.times is None:
        return
    names, eventless, columns = np.array(strata.levels), np.diff(sets.bounds) == 0, strata_columns(frame)
    entered = np.unique(changed.strata.codes[changed.strata.codes != observed.strata.codes])
    if eventless[entered].any():
        raise ModelError(
            f"The scenario moves people into the stratum {listing(names[entered[eventless[entered]]])}, which has no "
            "events, so their risk cannot be estimated. Merge strata."
        )
    if eventless.any():
        message = f"The stratum {listing(names[eventless], 5)} has no events. Its subjects count with a risk of 0."
        flag("stratum-without-events", message, columns)
    end = np.zeros(len(names))
    np.maximum.at(end, strata.codes, frame.follow_up.exit)
    if (short := (end < scenario.times[-1]) & ~eventless).any():
        flag(
            "stratum-ends-early",
            f"Follow-up ends early in the stratum {listing(names[short], 5)}, first at {end[short].min():g}. "
            "Later estimates take the risk there as unchanged.",
            columns,
            serious=scenario.options.times is not None,
        )
