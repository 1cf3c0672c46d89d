"""The Cox model with the exact (discrete) likelihood for tied events.

A time with one event contributes as in any Cox model, in linear time. A time with several is a matched set that holds
everybody at risk; rows with equal covariates enter it once, with their count.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.outcomes import FollowUp
from pyaf.errors import OptionError
from pyaf.models.conditional import ConditionalLikelihood
from pyaf.models.cox import CoxFit, fit_cox
from pyaf.models.partial_likelihood import Covariates, PartialLikelihood
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Mask, expand_ranges, group_sums, prefix_sums
from pyaf.numerics.curvature import Uphill
from pyaf.numerics.newton import Control, Point, maximise

MAX_MEMBERS = 20_000_000


def fit_exact_ties(follow_up: FollowUp, predictors: Predictors, control: Control, start: Floats) -> CoxFit:
    """As in R, the residuals and the baseline hazard are Breslow's, at the exact coefficients."""

    def breslow(beta: Floats) -> CoxFit:
        return fit_cox(follow_up, predictors, ties="breslow", control=Control(max_iterations=0), start=beta)

    sets, ones = breslow(start).sets, np.ones(len(follow_up.event))
    covariates = Covariates.of(predictors, ones)
    count = group_sums(sets.stop[sets.event] - 1, ones[sets.event], sets.size)
    parts: list[Callable[[Floats], Point]] = []
    if (single := sets.event & (count == 1)[sets.stop - 1]).any():
        stratum = None if predictors.strata is None else predictors.strata.codes
        untied = RiskSets.of(replace(follow_up, event=single), stratum)
        parts.append(PartialLikelihood(covariates, untied, ones, ones, False))
    if (tied := (count > 1) & (count < sets.at_risk(ones))).any():  # where all at risk fail, the likelihood is 1
        parts.append(_tied_sets(sets, tied, predictors))

    def evaluate(beta: Floats) -> Uphill:
        points, zero = [part(beta) for part in parts], np.zeros(len(beta))
        information = sum((point.information for point in points), np.diag(zero))
        return Uphill(sum(p.loglik for p in points), sum((p.score for p in points), zero), information, True)

    maximum = maximise(evaluate, start, control, covariates.reach, covariates.mean_square * count.sum())[0]
    return replace(breslow(maximum.parameters), maximum=maximum)


def _tied_sets(sets: RiskSets, tied: Mask, predictors: Predictors) -> ConditionalLikelihood:
    before = prefix_sums(tied).astype(np.intp)
    start, stop = before[np.zeros_like(sets.stop) if sets.start is None else sets.start], before[sets.stop]
    if (members := (stop - start).sum()) > MAX_MEMBERS:
        raise OptionError(
            f"The exact likelihood is limited to {MAX_MEMBERS:,} rows at risk, added over the tied event times; these "
            f"data have {members:,}. Use ties='efron', which is close to it when the risk sets are large."
        )
    columns = predictors.x if predictors.offset is None else np.column_stack([predictors.x, predictors.offset])
    _, example, pattern = np.unique(columns, axis=0, return_index=True, return_inverse=True)
    row, number = expand_ranges(start, stop)
    case = (sets.event & tied[sets.stop - 1])[row] & (number == stop[row] - 1)
    # One whole number stands for each combination of a set, a pattern of covariates, and being a case.
    keys, frequency = np.unique(2 * (number * len(example) + pattern.ravel()[row]) + case, return_counts=True)
    number, pattern = np.divmod(keys // 2, len(example))
    return ConditionalLikelihood(keys % 2 == 1, predictors[example[pattern]], number, None, frequency.astype(float))
