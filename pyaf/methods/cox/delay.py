"""A Cox model's risks when the scenario starts at time s, and takes full effect at once.

F*(t) = mean of 1 - exp(-r L(s) - r* (L(t) - L(s))) for t > s, and F(t) before.
"""

from __future__ import annotations

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.sample import Sample
from pyaf.inference.risks import PointwiseRisks, as_excess
from pyaf.models.cox import CoxFit
from pyaf.numerics.arrays import Floats, Ints, prefix_sums


def delayed_risks(
    fit: CoxFit,
    observed: Predictors,
    changed: Predictors,
    sample: Sample,
    times: Floats,
    delay: float,
    origin: float | None,
    target: Floats | None,
) -> PointwiseRisks:
    """The arguments are those of `cox_risks`."""
    strata = len(fit.sets.bounds) - 1
    jump_stratum = np.repeat(np.arange(strata), np.diff(fit.sets.bounds))
    target = np.ones(sample.size) if target is None else target
    share = target / (sample.mass @ target)
    worlds = [(*fit.centred(one), _strata(one)) for one in (observed, changed)]
    coefficients = sample.person_sums(fit.influence())

    def passed(time: float | None) -> Floats:
        return np.zeros(fit.sets.size) if time is None else (fit.sets.times * (1 - 1e-13) <= time) * 1.0

    def spells(time: float, switch: float) -> list[tuple[Floats, Floats]]:
        """For each world, the jumps lived in it and each person's cumulative hazard from them."""
        middle = passed(min(time, switch))
        found = []
        for (_, risk, stratum), jumps in zip(worlds, (middle - passed(origin), passed(time) - middle), strict=True):
            found.append((jumps, risk * np.diff(prefix_sums(fit.hazard * jumps)[fit.sets.bounds])[stratum]))
        return found

    def own(lived: list[tuple[Floats, Floats]]) -> Floats:
        return -np.expm1(-lived[0][1] - lived[1][1])

    def influence(time: float, switch: float) -> Floats:
        lived = spells(time, switch)
        risks = own(lived)
        weight = sample.mass * share * (1 - risks)
        total, loading = share * (risks - (sample.mass * share) @ risks), np.zeros(fit.sets.size)
        for (z, risk, stratum), (jumps, hazard) in zip(worlds, lived, strict=True):
            total += coefficients @ (z @ (weight * hazard))
            loading += jumps * np.bincount(stratum, weight * risk, strata)[jump_stratum]
        return total + sample.person_sums(fit.hazard_influence(loading))

    values = np.array([[(sample.mass * share) @ own(spells(t, switch)) for switch in (t, delay)] for t in times])
    return PointwiseRisks(
        times,
        as_excess(values),
        lambda k: as_excess(np.column_stack([influence(times[k], switch) for switch in (times[k], delay)])),
    )


def _strata(predictors: Predictors) -> Ints:
    return np.zeros(len(predictors.x), np.intp) if predictors.strata is None else predictors.strata.codes
