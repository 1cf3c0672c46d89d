"""Risks standardised over a Cox model (Chen, Lin and Zeng 2010): F(t) = mean of 1 - exp(-r_i L(t))."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.sample import Sample
from pyaf.inference.risks import check_overflow, reached
from pyaf.models.cox import CoxFit
from pyaf.numerics import interpolation
from pyaf.numerics.arrays import Floats, Ints, blocks, split_groups
from pyaf.numerics.steps import BLOCK, Panel, Part, StepRisks, StepSum, last_jumps, martingale_changes


@dataclass(frozen=True)
class _World:
    """Everybody's covariates (columns, people), risk score and stratum: as observed, or changed."""

    x: Floats
    risk: Floats
    stratum: Ints | None

    @classmethod
    def of(cls, fit: CoxFit, predictors: Predictors) -> _World:
        stratum = None if predictors.strata is None else predictors.strata.codes
        return cls(predictors.x.T, fit.centred(predictors)[1], stratum)

    def within(self, stratum: int, members: Ints) -> _World:
        """Those who belong to another stratum in this world have no risk in this one."""
        if self.stratum is None:
            return self
        return _World(self.x[:, members], self.risk[members] * (self.stratum[members] == stratum), None)


def cox_risks(
    fit: CoxFit,
    observed: Predictors,
    changed: Predictors,
    sample: Sample,
    times: Floats,
    origin: float | None = None,
    target: Floats | None = None,
) -> StepRisks:
    """The risks over (origin, t] at increasing `times`.

    The predictors have one row per person. `target` weights the people in the average (a subgroup's indicator).
    """
    worlds = _World.of(fit, observed), _World.of(fit, changed)
    check_overflow(worlds[1].risk)
    target = np.ones(sample.size) if target is None else target
    share = target / (sample.mass @ target)
    sets, p = fit.sets, len(fit.coefficients)
    person = sample.by_row(np.arange(sample.size))
    totals, parts = StepSum(2, 1 + p, len(times)), []
    for stratum, (members, rows) in enumerate(_strata(worlds, sample, len(sets.bounds) - 1)):
        first, last = sets.bounds[stratum : stratum + 2]
        if origin is not None:
            first += np.searchsorted(sets.times[first:last], origin * (1 + 1e-13), "right")
        position = reached(times, sets.times[first:last])
        steps = last_jumps(position, len(times))
        if not len(steps):
            continue
        changes, compensator = martingale_changes(
            person[rows] if len(members) == sample.size else np.searchsorted(members, person[rows]),
            None if sets.start is None else np.maximum(sets.start[rows] - first, 0),
            sets.stop[rows] - first,
            fit.risk[rows],
            fit.event_influence[rows],
            fit.hazard_variance[first:last],
            position,
        )
        hazard = np.cumsum(fit.hazard[first:last])[steps]
        local = worlds[0].within(stratum, members), worlds[1].within(stratum, members)
        everybody = slice(None) if len(members) == sample.size else members
        panels, means = _standardise(local, fit.centre[stratum], hazard, share[everybody], sample.mass[everybody])
        loading = means[:, -1] / hazard
        for j, rises in enumerate(fit.hazard_slope[:, first:last], 1):
            means[:, j] -= loading * np.cumsum(rises)[steps]
        totals.add(position[steps], means[:, :-1])
        parts.append(Part(position[steps], members, panels, changes, compensator[steps], loading))
    # The first shared parameter centres the own terms, which are left as plain risks: its slope is the risk itself.
    slope, shared = totals.total(), np.empty((1 + p, sample.size))
    np.negative(share, out=shared[0])
    np.matmul(fit.maximum.covariance, sample.person_sums(fit.scores).T, out=shared[1:])
    return StepRisks(times, slope[:, 0].T.copy(), tuple(parts), shared.T, slope)


def _strata(worlds: tuple[_World, _World], sample: Sample, count: int) -> list[tuple[Ints, Ints | slice]]:
    """For each stratum, the people who are in it in either world, and its rows."""
    home, moved = worlds[0].stratum, worlds[1].stratum
    if home is None or moved is None:
        return [(np.arange(sample.size), slice(None))]
    members = split_groups(home, count)
    if not np.array_equal(home, moved):
        members = [np.union1d(a, b) for a, b in zip(members, split_groups(moved, count), strict=True)]
    return list(zip(members, split_groups(sample.by_row(home), count), strict=True))


def _standardise(
    worlds: tuple[_World, _World], centre: Floats, hazard: Floats, share: Floats, mass: Floats
) -> tuple[tuple[Panel, ...], Floats]:
    """The panels, and for F and its excess the means of F_i, q_i (x_i - centre) and q_i = r L exp(-r L)."""
    weight, panels = share * mass, []
    means = np.empty((2, 2 + len(centre), len(hazard)))
    for steps, nodes, basis in interpolation.panels(hazard, max(world.risk.max() for world in worlds)):
        observed, changed = (_means(world, centre, nodes, weight) for world in worlds)
        np.matmul(np.stack([observed, observed - changed]), basis, out=means[:, :, steps])
        panels.append(Panel(steps, basis, partial(_own_terms, worlds[0].risk, worlds[1].risk, share, nodes)))
    return tuple(panels), means


def _means(world: _World, centre: Floats, nodes: Floats, weight: Floats) -> Floats:
    sums = np.zeros((2 + len(centre), len(nodes)))
    for people in blocks(len(weight), BLOCK):
        exponent = np.multiply.outer(-nodes, world.risk[people])
        survival = np.expm1(exponent)
        sums[0] -= survival @ weight[people]
        survival += 1
        exponent *= survival
        sums[1:-1] -= ((world.x[:, people] - centre[:, None]) * weight[people]) @ exponent.T
        sums[-1] -= exponent @ weight[people]
    return sums


def _own_terms(
    observed: Floats,
    changed: Floats,
    share: Floats,
    nodes: Floats,
    people: Ints | slice,
    weight: Floats | float,
) -> Floats:
    terms = np.stack([observed[people], changed[people]])[:, None] * -nodes[:, None]
    np.expm1(terms, out=terms)
    np.subtract(terms[0], terms[1], out=terms[1])
    terms *= -share[people] * weight
    return terms
