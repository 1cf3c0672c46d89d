"""Cumulative incidence standardised over cause-specific Cox models.

    F_i(t) = integral up to t of exp(-sum over causes k of r_ik L_k) r_i1 dL_1

The hazards that jump at one time rise together along a straight line. This is the matrix exponential of R's
multi-state `survfit`: the causes' incidences add up to 1 - exp(-sum of r_ik L_k), however large a jump is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import factorial

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.sample import Sample
from pyaf.inference.risks import PointwiseRisks, as_excess
from pyaf.methods.world import World
from pyaf.models.cox import CoxFit
from pyaf.numerics.arrays import Floats, Ints, expand_ranges, prefix_sums, split_groups, suffix_sums
from pyaf.numerics.survival_matrix import SPENT, SurvivalMatrix

_ORDERS = np.arange(1, 11)
# The largest h for which Gauss-Legendre rules of these orders integrate exp(-h u) over (0, 1) to 1e-13.
_STEEPEST = np.array(
    [(1e-13 * (2 * m + 1) * factorial(2 * m) ** 3 / factorial(m) ** 4) ** (0.5 / m) for m in _ORDERS.tolist()]
)
_MOST_ENTRIES = 2**23  # of the sums by person that several times share


def _world(fits: Sequence[CoxFit], predictors: Predictors) -> World:
    """With centred covariates, and risk scores shaped (causes, people). The fits share their rows and centres."""
    z, risk = fits[0].centred(predictors)
    return World.of(predictors, np.array([risk, *(fit.centred(predictors)[1] for fit in fits[1:])]), z)


@dataclass(frozen=True)
class _Spell:
    """The period (start, end], lived in one world."""

    world: World
    start: float
    end: float


@dataclass(frozen=True)
class _Hazard:
    """The `jumps` of one cause's baseline that some people live through."""

    cause: int
    world: World
    jumps: slice


def incidence_risks(
    fits: Sequence[CoxFit],
    observed: Predictors,
    changed: Predictors,
    sample: Sample,
    times: Floats,
    origin: float | None = None,
    target: Floats | None = None,
    delay: float | None = None,
) -> PointwiseRisks:
    """The incidence of the first fit's cause. The scenario starts at `delay`; the rest is as in `cox_risks`."""
    seen, new = _world(fits, observed), _world(fits, changed)
    target = np.ones(sample.size) if target is None else target
    share = target / (sample.mass @ target)
    start, end = -np.inf if origin is None else origin, times[-1]
    histories = [[_Spell(seen, start, end)], [_Spell(new, start, end)]]
    if delay is not None:
        histories[1] = [_Spell(seen, start, min(delay, end)), _Spell(new, min(delay, end), end)]
    pair = [list(_legs(fits, spells, share * sample.mass, times)) for spells in histories]
    values = np.column_stack([sum((leg.values for leg in legs), np.zeros(len(times))) for legs in pair])

    def influence(legs: list[_Leg], k: int, mean: float) -> Floats:
        own, by_jump = np.zeros(sample.size), [np.zeros(fit.sets.size) for fit in fits]
        by_coefficient = np.zeros((len(fits), len(fits[0].coefficients)))
        for leg in legs:
            leg.differentiate(k, own, by_jump, by_coefficient)
        rows = [
            fit.hazard_influence(loading) + fit.influence(slope)
            for fit, loading, slope in zip(fits, by_jump, by_coefficient, strict=True)
        ]
        return share * (own - mean) + sample.person_sums(np.sum(rows, axis=0))

    # Until the scenario starts the excess is 0, and not the rounding error of two sums.
    shown = np.column_stack([np.ones(len(times)), times > (-np.inf if delay is None else delay)])

    def influence_at(k: int) -> Floats:
        both = [influence(legs, k, mean) for legs, mean in zip(pair, values[k], strict=True)]
        return as_excess(np.column_stack(both)) * shown[k]

    return PointwiseRisks(times, as_excess(values) * shown, influence_at)


def _legs(fits: Sequence[CoxFit], spells: list[_Spell], weight: Floats, times: Floats) -> Iterator[_Leg]:
    """One for each spell and each group of people who have been in the same strata so far."""
    for current in range(len(spells)):
        lived, groups = spells[current::-1], [np.flatnonzero(weight)]
        for spell in lived:
            if (stratum := spell.world.stratum) is not None:
                groups = [group[some] for group in groups for some in _alike(stratum[group])]
        for people in groups:
            hazards = [
                _Hazard(cause, spell.world, _jumps(fit, spell, people[0]))
                for spell in lived
                for cause, fit in enumerate(fits)
            ]
            if hazards[0].jumps.stop > hazards[0].jumps.start:
                yield _Leg(fits, hazards, people, weight[people], times)


def _alike(codes: Ints) -> list[Ints]:
    distinct, group = np.unique(codes, return_inverse=True)
    return split_groups(group, len(distinct))


def _jumps(fit: CoxFit, spell: _Spell, person: int) -> slice:
    stratum = 0 if spell.world.stratum is None else spell.world.stratum[person]
    first, last = fit.sets.bounds[stratum : stratum + 2]
    return slice(*first + _passed(fit.sets.times[first:last], np.array([spell.start, spell.end])))


def _passed(jumps: Floats, times: Floats) -> Ints:
    return np.searchsorted(jumps, times * (1 + 1e-13), "right")


class _Leg:
    """What one group of people add to the incidence during one spell; `hazards[0]` is that of the event.

    Quadrature across each of its jumps j gives F_i = r_i0 x the sum over nodes p of c_p exp(-r_i @ x_p), where
    x_p = L(t_j-) + u_p dL(t_j), and c_p is the node's weight times dL_0(t_j).
    """

    def __init__(
        self, fits: Sequence[CoxFit], hazards: list[_Hazard], people: Ints, weight: Floats, times: Floats
    ) -> None:
        self._hazards, self._people, self._weight = hazards, people, weight
        self._rates = rates = np.array([hazard.world.risk[hazard.cause, people] for hazard in hazards])
        clocks = [fits[hazard.cause].sets.times[hazard.jumps] for hazard in hazards]
        sizes = [fits[hazard.cause].hazard[hazard.jumps] for hazard in hazards]
        before = np.array([np.searchsorted(clock, clocks[0]) for clock in clocks])
        after = np.array([np.searchsorted(clock, clocks[0], "right") for clock in clocks])
        level = np.array([prefix_sums(size)[passed] for size, passed in zip(sizes, before, strict=True)])
        rise = np.array([np.append(size, 0)[passed] for size, passed in zip(sizes, before, strict=True)])
        rise *= after > before
        with np.errstate(divide="ignore"):  # a rate above SPENT / level has no survivors
            steepness = (np.minimum(rates.max(axis=1)[:, None], SPENT / level) * rise).sum(axis=0)
        jump, self._across, length = _nodes(steepness)
        self._before, self._after, self._length = before[:, jump], after[:, jump], length
        self._path, self._mass = level[:, jump] + self._across * rise[:, jump], length * rise[0, jump]
        self._ends = np.searchsorted(jump, _passed(clocks[0], times))
        self._survival = SurvivalMatrix(rates, self._path)
        self._sums = self._survival.over_people((np.vstack([np.ones(len(people)), rates]) * rates[0] * weight).T).T
        self.values = prefix_sums(self._mass * self._sums[0])[self._ends]
        self._batch = int(np.clip(_MOST_ENTRIES // (max(len(people), len(jump)) * len(self._sums)), 1, 25))
        self._kept: dict[int, tuple[Floats, Floats]] = {}

    def differentiate(self, k: int, own: Floats, by_jump: list[Floats], by_coefficient: Floats) -> None:
        """Add F_i at time k to `own`, and the slopes of the mean in each cause's jumps and coefficients."""
        if not (end := self._ends[k]):
            return
        if k not in self._kept:
            self._kept = self._by_person(k)
        own[self._people] += self._kept[k][0]
        for d, hazard in enumerate(self._hazards):
            by_coefficient[hazard.cause] += self._kept[k][1][d]
            size, pull = hazard.jumps.stop - hazard.jumps.start, self._mass[:end] * self._sums[1 + d, :end]
            # A node has passed the first `before` jumps in full, and the share `across` of a jump at its own time.
            passed = np.bincount(self._before[d, :end], pull * (1 - self._across[:end]), size + 1)
            passed += np.bincount(self._after[d, :end], pull * self._across[:end], size + 1)
            by_jump[hazard.cause][hazard.jumps] -= suffix_sums(passed)[1:-1]
        direct = np.bincount(self._before[0, :end], self._length[:end] * self._sums[0, :end])
        by_jump[0][self._hazards[0].jumps][: len(direct)] += direct

    def _by_person(self, first: int) -> dict[int, tuple[Floats, Floats]]:
        """F_i and the slopes in the coefficients, for several times from `first` on: they share one pass."""
        ends = self._ends[first : first + self._batch]
        columns = (np.vstack([np.ones(len(self._mass)), self._path]) * self._mass).T[: ends[-1], :, None]
        columns = columns * (np.arange(ends[-1])[:, None, None] < ends)
        sums = self._survival.over_points(columns.reshape(ends[-1], -1)).reshape(len(self._people), -1, len(ends))
        risks, slopes = self._rates[0, :, None] * sums[:, 0], []
        for d, hazard in enumerate(self._hazards):
            by_log_rate = -(self._rates[0] * self._rates[d])[:, None] * sums[:, 1 + d]
            if d == 0:  # the event's own rate is also a factor of F_i
                by_log_rate += risks
            slopes.append(hazard.world.covariates.take(self._people).sums(by_log_rate.T * self._weight).T)
        return {first + k: (risks[:, k], np.array(slopes)[:, :, k]) for k in range(len(ends))}


def _nodes(steepness: Floats) -> tuple[Ints, Floats, Floats]:
    """For each jump, a rule for exp(-h u) over (0, 1) with h up to its steepness: (jump, u, weight), in order.

    A steep jump is cut into pieces that halve towards 0.
    """
    halvings = np.ceil(np.log2(np.maximum(steepness / _STEEPEST[-1], 1))).astype(np.intp)
    jump, piece = expand_ranges(np.zeros_like(halvings), halvings + 1)
    top = 0.5 ** (halvings[jump] - piece)
    width, rule = np.where(piece == 0, top, top / 2), np.searchsorted(_STEEPEST[:-1], steepness[jump])
    owner, node = expand_ranges(np.zeros_like(rule), _ORDERS[rule])
    points, weights = _gauss_rules()[:, rule[owner], node]
    return jump[owner], top[owner] - width[owner] * (1 - points) / 2, width[owner] * weights / 2


@cache
def _gauss_rules() -> Floats:
    """The points and weights on (-1, 1), shaped (2, orders, nodes)."""
    rules = [np.pad(np.polynomial.legendre.leggauss(m), ((0, 0), (0, _ORDERS[-1] - m))) for m in _ORDERS.tolist()]
    return np.stack(rules, axis=1)
