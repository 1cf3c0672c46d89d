"""Risks standardised over a Cox model at every event time (Chen, Lin and Zeng 2010), in linear time.

    F(t) = mean of F_i(t),   F_i(t) = 1 - exp(-r_i L(t)),   r_i = exp(b'z_i)

F* has the scenario's covariates. With q_i = r_i L exp(-r_i L), the influence of person i on F(t) is

    (F_i(t) - F(t)) / n                                   their own risk
    + mean(q) / L(t) x integral up to t of dM_i / S0      their pull on the baseline hazard
    + [mean(q z) - mean(q) / L(t) x integral up to t of dL S1 / S0]' V U_i      their pull on b.

These are the three terms of a `StepRisks`. `plain.py` writes them out for every person and time.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.sample import Sample
from pyaf.inference.risks import reached
from pyaf.methods.world import World
from pyaf.models.cox import CoxFit
from pyaf.numerics import interpolation
from pyaf.numerics.arrays import Floats, Ints, Mask, blocks, split_groups
from pyaf.numerics.matrix import ModelMatrix
from pyaf.numerics.steps import BLOCK, Panel, Part, StepRisks, StepSum, last_jumps, martingale_changes

_TOLERANCE = 1e-11  # of the interpolation in L, relative to each person's risk


@dataclass(frozen=True)
class _People:
    """Those who are in one stratum in either world. In a world where they are in another, their risk score is 0."""

    covariates: ModelMatrix  # as observed
    edited: Mask  # the columns that the scenario changes
    shift: Floats  # by how much, shaped (edited columns, people)
    risk: Floats  # (people, 2): as observed, and under the scenario
    share: Floats | float  # of the mean, per unit of mass
    mass: Floats

    def within(self, stratum: int, members: Ints, home: Ints, moved: Ints) -> _People:
        return _People(
            self.covariates.take(members),
            self.edited,
            self.shift.take(members, axis=1),
            self.risk.take(members, axis=0) * (stratum == np.array([home[members], moved[members]]).T),
            self.share if isinstance(self.share, float) else self.share[members],
            self.mass[members],
        )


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
    edited = observed.differs(changed)
    shift = observed.change_to(changed, edited)
    seen = World.of(observed, fit.risk_scores(observed))
    new = World.of(changed, _changed_risk(fit, observed, changed, seen.risk, fit.coefficients[edited], shift))
    share = float(1 / sample.mass.sum()) if target is None else target / (sample.mass @ target)
    everybody = _People(seen.covariates, edited, shift, np.column_stack([seen.risk, new.risk]), share, sample.mass)
    sets, p = fit.sets, len(fit.coefficients)
    totals, parts = StepSum(2, 1 + p, len(times)), []
    for stratum, (members, rows) in enumerate(_strata(seen, new, sample, len(sets.bounds) - 1)):
        first, last = sets.bounds[stratum : stratum + 2]
        if origin is not None:
            first += np.searchsorted(sets.times[first:last], origin * (1 + 1e-13), "right")
        at_every_jump = np.array_equal(times, sets.times[first:last])
        position = np.arange(len(times)) if at_every_jump else reached(times, sets.times[first:last])
        steps = slice(None) if at_every_jump else last_jumps(position, len(times))
        index = position[steps]
        if not len(index):
            continue
        people, owner = everybody, sample.person
        if seen.stratum is not None and new.stratum is not None:
            people = everybody.within(stratum, members, seen.stratum, new.stratum)
            owner = np.searchsorted(members, np.asarray(rows) if sample.person is None else sample.person[rows])
        changes, compensator = martingale_changes(
            owner,
            None if sets.start is None else np.maximum(sets.start[rows] - first, 0),
            sets.stop[rows] - first if first else sets.stop[rows],
            fit.risk[rows],
            fit.event_influence[rows],
            fit.hazard_variance[first:last],
            position,
            sets.order,
        )
        hazard = np.cumsum(fit.hazard[first:last])[steps]
        panels, means = _standardise(people, fit.centre[stratum], hazard)
        loading = means[:, -1]
        loading /= hazard
        for j, rises in enumerate(fit.hazard_slope[:, first:last], 1):
            means[:, j] -= loading * np.cumsum(rises)[steps]
        totals.add(index, means[:, :-1])
        parts.append(Part(index, members, panels, changes, compensator[steps], loading))
    # The first shared parameter centres the own terms, which are left as plain risks: its slope is the risk itself.
    slope, shared = totals.total(), np.empty((sample.size, 1 + p))
    influence, centring = sample.person_sums(fit.influence()), np.broadcast_to(-share, sample.size)
    for block in blocks(sample.size, BLOCK):
        shared[block, 0], shared[block, 1:] = centring[block], influence[block]
    return StepRisks(times, slope[:, 0].copy().T, tuple(parts), shared, slope)


def _changed_risk(
    fit: CoxFit, observed: Predictors, changed: Predictors, risk: Floats, coefficients: Floats, shift: Floats
) -> Floats:
    """r*_i, from the change in the linear predictor. It is exactly r_i for those whom the scenario leaves alone."""
    change = ModelMatrix.of(shift).combine(coefficients)
    level = fit.centre @ fit.coefficients
    if observed.offset is not None and changed.offset is not None:
        change += changed.offset - observed.offset
        level = level + fit.offset_centre
    if observed.strata is not None and changed.strata is not None:
        change -= level[changed.strata.codes] - level[observed.strata.codes]
    with np.errstate(over="ignore", invalid="ignore"):
        np.exp(change, out=change)
        change *= risk
    return change


def _strata(seen: World, new: World, sample: Sample, count: int) -> list[tuple[Ints, Ints | slice]]:
    """For each stratum, the people who are in it in either world, and its rows."""
    home, moved = seen.stratum, new.stratum
    if home is None or moved is None:
        return [(np.arange(sample.size), slice(None))]
    members = split_groups(home, count)
    rows = members if sample.person is None else split_groups(sample.by_row(home), count)
    if not np.array_equal(home, moved):
        members = [np.union1d(a, b) for a, b in zip(members, split_groups(moved, count), strict=True)]
    return list(zip(members, rows, strict=True))


def _standardise(people: _People, centre: Floats, hazard: Floats) -> tuple[tuple[Panel, ...], Floats]:
    """The panels, and for F and its excess the means of F_i, q_i (x_i - centre) and q_i at each value of L."""
    panels, means = [], np.empty((2, 2 + len(centre), len(hazard)))
    weight = people.mass * people.share
    for steps, nodes, basis in interpolation.panels(hazard, people.risk.max(), _TOLERANCE):
        np.matmul(_means(people, weight, centre, nodes), basis, out=means[:, :, steps])
        panels.append(Panel(steps, basis, partial(_own_terms, people.risk, people.share, nodes)))
    return tuple(panels), means


def _means(people: _People, weight: Floats, centre: Floats, nodes: Floats) -> Floats:
    """The means of `_standardise` at the nodes, shaped (2, 2 + columns, nodes)."""
    count = len(nodes)
    risks, q = np.zeros((2, count)), np.zeros((2, count))
    qx, q_shift = np.zeros((2 * count, len(centre))), np.zeros((count, len(people.shift)))
    for block in blocks(len(people.mass), BLOCK):
        scores = people.risk[block].T.copy()
        terms = scores[:, None] * -nodes[:, None]
        np.expm1(terms, out=terms)  # -F_i in both worlds
        risks -= terms @ weight[block]
        terms += 1
        scores *= weight[block]
        q += (terms @ scores[:, :, None])[:, :, 0]
        terms *= scores[:, None]  # weight x q_i / L
        q_shift += terms[1] @ people.shift[:, block].T
        np.subtract(terms[0], terms[1], out=terms[1])
        qx += people.covariates.take(block).sums(terms.reshape(2 * count, -1))
    risks[1], q[1] = risks[0] - risks[1], q[0] - q[1]
    # q x - q* x* = (q - q*) x - q* (x* - x)
    qx = qx.reshape(2, count, -1) - q[:, :, None] * centre
    qx[1][:, people.edited] -= q_shift
    return np.concatenate([risks[:, None], qx.transpose(0, 2, 1) * nodes, q[:, None] * nodes], axis=1)


def _own_terms(
    risk: Floats, share: Floats | float, nodes: Floats, people: Ints | slice, weight: Floats | float
) -> Floats:
    """F_i and F_i - F*_i at the nodes, times the person's share and weight; shaped (2, nodes, people)."""
    scores = risk[people] if isinstance(people, slice) else risk.take(people, axis=0)
    terms = scores.T.copy()[:, None] * -nodes[:, None]
    np.expm1(terms, out=terms)
    np.subtract(terms[0], terms[1], out=terms[1])
    terms *= -weight * (share if isinstance(share, float) else share[people])
    return terms
