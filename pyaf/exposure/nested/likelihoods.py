"""The likelihoods of sampled risk sets, on arrays."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyaf.data.columns import Factor
from pyaf.data.formula.design import Predictors
from pyaf.data.outcomes import FollowUp
from pyaf.models.conditional import ConditionalLikelihood, fit_conditional
from pyaf.models.cox import fit_cox
from pyaf.models.firth import fit_firth
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.numerics.newton import Maximum


def fit_sets(
    likelihood: str,
    case: Mask,
    predictors: Predictors,
    sets: Ints,
    weight: Floats | None = None,
    frequency: Floats | None = None,
    start: Floats | None = None,
) -> Maximum:
    """`likelihood` is "exact", "firth" (exact and penalised), "efron" or "breslow". `weight` is by set."""
    if likelihood == "exact":
        return fit_conditional(case, predictors, sets, weight, frequency, start=start).maximum
    if likelihood == "firth":
        return fit_firth(ConditionalLikelihood(case, predictors, sets, weight, frequency), start)
    follow_up, stratified = FollowUp(None, np.ones(len(case)), case), replace(predictors, strata=Factor(sets, ()))
    by_row = None if weight is None else weight[sets]
    maximum = fit_cox(follow_up, stratified, by_row, frequency, ties=likelihood, start=start).maximum
    return replace(maximum, eventless=None)  # a mean over the cases cannot do without a level that has none
