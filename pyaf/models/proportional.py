"""The score test of proportional hazards (Grambsch and Therneau 1994), as R's `cox.zph` computes it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from pyaf.data.outcomes import FollowUp
from pyaf.data.sample import Sample
from pyaf.models.cox import CoxFit, _trend
from pyaf.numerics.arrays import Floats, Mask, covering_sums


def kaplan_meier_scale(follow_up: FollowUp, frequency: Floats) -> Callable[[Floats], Floats]:
    """The pooled risk just before each event time: a time scale that no outlier dominates."""
    ranks, kept = follow_up.ranks, follow_up.is_event_time
    start = None if ranks.entry is None else ranks.entry + 1
    at_risk = covering_sums(frequency, start, ranks.exit + 1, len(ranks.times))[kept]
    events = np.bincount(ranks.exit, frequency * follow_up.event, len(ranks.times))[kept]
    scale, times = 1 - np.cumprod(np.append(1, 1 - events / at_risk))[:-1], follow_up.event_times
    return lambda at: scale if len(at) == len(times) and (at == times).all() else scale[np.searchsorted(times, at)]


def drift_test(fit: CoxFit, columns: Mask, sample: Sample, robust: bool | None = None) -> tuple[float, int, float]:
    """Chi-square, degrees of freedom and p for the coefficients of `columns` being constant over time.

    The variance is `robust`, or else from the model. NaN where time does not vary enough.
    """
    trend, columns = fit.trend, columns & ~fit.maximum.aliased & ~fit.maximum.diverging
    if trend is None or (robust is not None and robust != (trend.scores is not None)):
        assert fit.source is not None
        likelihood, point, follow_up, frequency = fit.source
        trend = _trend(likelihood, point, kaplan_meier_scale(follow_up, frequency)(fit.sets.times), bool(robust))
    projection = fit.maximum.covariance @ trend.mixed[:, columns]
    own = trend.information[np.ix_(columns, columns)]
    variance = own - trend.mixed[columns] @ projection
    count = int(columns.sum())
    if not count or not (np.diag(variance) > 1e-9 * np.abs(np.diag(own))).all():
        return np.nan, count, np.nan
    if trend.scores is not None:
        units = sample.unit_sums(sample.person_sums(trend.scores[:, columns] - fit.scores @ projection))
        variance = units.T @ units
    scale = np.sqrt(np.diag(variance))
    score = trend.score[columns] / scale
    statistic = float(score @ np.linalg.pinv(variance / np.outer(scale, scale), 1e-12, hermitian=True) @ score)
    return statistic, count, float(chdtrc(count, statistic))
