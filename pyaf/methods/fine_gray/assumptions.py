"""The two assumptions of Fine and Gray's model that the data can contradict."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from pyaf.data.frame import Frame
from pyaf.data.sample import Sample
from pyaf.errors import flag
from pyaf.methods.base import AppliedScenario
from pyaf.methods.cox.model import fit_frame
from pyaf.methods.fine_gray.model import FineGrayModel
from pyaf.numerics.arrays import Floats

FEWEST_CENSORED = 10  # for each term
CENSORING_LEVEL = 0.001


def _p_value(estimate: Floats, influence: Floats, sample: Sample) -> float:
    """That of a chi-square test with the sandwich variance; NaN if nothing varies."""
    units = sample.unit_sums(influence)
    scale = np.linalg.norm(units, axis=0)
    if not (varies := scale > 0).any():
        return np.nan
    units, estimate = units[:, varies] / scale[varies], estimate[varies] / scale[varies]
    return float(chdtrc(len(estimate), estimate @ np.linalg.pinv(units.T @ units, 1e-12, hermitian=True) @ estimate))


def check_proportional(model: FineGrayModel, scenario: AppliedScenario) -> float:
    """The p of a score test that the terms which the scenario changes have constant coefficients."""
    columns = np.flatnonzero(scenario.differs & ~model.maximum.aliased & ~model.maximum.diverging)
    if not len(columns) or np.count_nonzero(model.sets.events) < 2:
        return np.nan
    scores, influences = zip(*map(model.drift, columns.tolist()), strict=True)
    p = _p_value(np.array(scores), np.column_stack(influences), scenario.frame.sample)
    if p < 0.05:
        flag(
            "non-proportional-hazards",
            f"The effect of {' and '.join(scenario.columns)} on the subdistribution hazard changes over time (score "
            f"test, p = {p:.2g}), so the estimate may be biased. Use method='cox', 'dr' or 'wkm', which do not rely "
            "on it.",
            scenario.columns,
        )
    return p


def check_censoring(model: FineGrayModel, frame: Frame) -> None:
    """A Cox model of the censoring that can enter a weight, which is that before the last event."""
    sets, follow_up = model.sets, frame.follow_up
    lost = sets.censored & (follow_up.exit < follow_up.event_times[-1])
    if not len(model.z) or frame.sample.frequency @ lost < FEWEST_CENSORED * len(model.z):
        return
    censoring = replace(
        frame, outcome=replace(follow_up, event=lost), predictors=replace(frame.predictors, offset=None)
    )
    fit = fit_frame(censoring, "breslow")
    finite = ~fit.maximum.diverging
    if (p := _p_value(fit.coefficients[finite], fit.influence()[:, finite], frame.sample)) < CENSORING_LEVEL:
        flag(
            "censoring-depends-on-covariates",
            f"Censoring depends on the terms of the model (p = {p:.2g}), but the weights of Fine and Gray's model "
            "assume that it does not. Compare with method='cox', which allows for it.",
            [name for name in frame.design.columns if name in frame.table],
        )
