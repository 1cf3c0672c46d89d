"""A Cox model's risks when the scenario starts at time s, and takes full effect at once.

F*(t) = mean of 1 - exp(-r L(s) - r* (L(t) - L(s))) for t > s, and F(t) before.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.sample import Sample
from pyaf.inference.risks import PointwiseRisks, as_excess
from pyaf.methods.world import World
from pyaf.models.cox import CoxFit
from pyaf.numerics.arrays import Floats, Ints, prefix_sums


@dataclass(frozen=True)
class _Spell:
    """A period lived in one world: a 1 for each of L's jumps in it, and each person's cumulative hazard from them."""

    world: World
    jumps: Floats
    hazard: Floats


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
    sets, strata = fit.sets, len(fit.sets.bounds) - 1
    target = np.ones(sample.size) if target is None else target
    share = target / (sample.mass @ target)
    worlds = [_world(fit, predictors) for predictors in (observed, changed)]

    def passed(time: float | None) -> Floats:
        """1 for each jump of L that has happened by a time."""
        if time is None:
            return np.zeros(sets.size)
        return (sets.times * (1 - 1e-13) <= time).astype(float)

    def spells(time: float, switch: float) -> list[_Spell]:
        """Up to `time`: the spell as observed, and that under the scenario from `switch` on."""
        middle, found = passed(min(time, switch)), []
        for world, jumps in zip(worlds, (middle - passed(origin), passed(time) - middle), strict=True):
            baseline = np.diff(prefix_sums(fit.hazard * jumps)[sets.bounds])
            found.append(_Spell(world, jumps, world.risk * baseline[_strata(world)]))
        return found

    def own_risks(lived: list[_Spell]) -> Floats:
        before, after = lived
        return -np.expm1(-before.hazard - after.hazard)

    def influence(time: float, switch: float) -> Floats:
        lived = spells(time, switch)
        risks = own_risks(lived)
        survivors = sample.mass * share * (1 - risks)  # the derivative of the mean in each person's hazard
        in_coefficients, in_jumps = np.zeros(len(fit.coefficients)), np.zeros(sets.size)
        for spell in lived:
            in_coefficients += spell.world.covariates.sums(survivors * spell.hazard)
            in_baseline = np.bincount(_strata(spell.world), survivors * spell.world.risk, strata)
            in_jumps += spell.jumps * in_baseline[sets.stratum]
        through_the_model = fit.influence(in_coefficients) + fit.hazard_influence(in_jumps)
        return share * (risks - (sample.mass * share) @ risks) + sample.person_sums(through_the_model)

    def influence_at(k: int) -> Floats:
        # As observed, the switch never comes.
        return as_excess(np.column_stack([influence(times[k], switch) for switch in (times[k], delay)]))

    values = np.array([[(sample.mass * share) @ own_risks(spells(t, switch)) for switch in (t, delay)] for t in times])
    return PointwiseRisks(times, as_excess(values), influence_at)


def _world(fit: CoxFit, predictors: Predictors) -> World:
    z, risk = fit.centred(predictors)
    return World.of(predictors, risk, z)


def _strata(world: World) -> Ints:
    return np.zeros(len(world.risk), np.intp) if world.stratum is None else world.stratum
