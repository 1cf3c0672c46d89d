"""Risks as mixtures of product-limit curves (Chen, Lin and Zeng 2010; Murray and Tsiatis 1996).

With p_k the share of cell k and m(k) the cell to which the scenario moves it, F* = sum of p_k F_m(k). F is the
sum of p_k F_k, or the curve of the pooled cohort. A scenario that starts at time s acts on those still free of events:

    F*(t) = F(s) + S(s) sum of w_k F_m(k)(t | s),    w_k proportional to p_k S_k(s).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pyaf.arrays import Floats, Ints, split_groups
from pyaf.risk.product_limit import Group
from pyaf.risk.steps import Panel, Part, StepRisks, StepSum

# What one unit of F, or of F*, adds to the pair (F, F - F*).
_OBSERVED, _CHANGED, _BOTH = np.array([1.0, 1.0]), np.array([0.0, -1.0]), np.array([1.0, 0.0])


@dataclass(frozen=True)
class Cells:
    """The groups by number, and the number of the one whose curve each person takes.

    That is `observed` for F and `changed` for F*. `home` is the person's own cell: `observed`, unless F is pooled.
    """

    groups: Mapping[int, Group]
    home: Ints
    observed: Ints
    changed: Ints


@dataclass(frozen=True)
class _Mixture:
    """The curve `total` x sum_i mass_i weight_i F_group(i) / sum_i mass_i weight_i.

    `influence` is each person's on the sum of mass x weight in their group, and `total_influence` on `total`.
    """

    side: Floats
    group: Ints
    weight: Floats
    influence: Floats
    total: float = 1.0
    total_influence: Floats | float = 0.0


def mixture_risks(
    cells: Cells, mass: Floats, target: Floats, times: Floats, origin: float | None, delay: float | None, end: float
) -> StepRisks:
    """The risks over (origin, t], which stay as they are after `end`. `target` flags the people averaged over."""
    curves = _Sum(cells.groups, mass, times)
    observed = _Mixture(_OBSERVED, cells.observed, target, target)
    changed = _Mixture(_CHANGED, cells.changed, target, target)
    if delay is None:
        curves.add([observed, changed], origin, end)
        return curves.risks()
    early = min(delay * (1 + 1e-13), end)
    curves.add([replace(observed, side=_BOTH)], origin, early)
    weight, influence = _survivors(cells.groups, cells.observed, mass, target, origin, early)
    total = mass @ weight / (mass @ target)
    if total > 0:
        late = _Mixture(
            _OBSERVED, cells.observed, weight, influence, total, (influence - total * target) / (mass @ target)
        )
        if np.ptp(cells.changed[target > 0]) and cells.home is not cells.observed:
            weight, influence = _survivors(cells.groups, cells.home, mass, target, origin, early)
        changed = replace(late, side=_CHANGED, group=cells.changed, weight=weight, influence=influence)
        curves.add([late, changed], delay, end)
    return curves.risks()


def _survivors(
    groups: Mapping[int, Group], group: Ints, mass: Floats, target: Floats, origin: float | None, until: float
) -> tuple[Floats, Floats]:
    """Each person's target x S_k(until), and their influence on its weighted sum over the group."""
    sizes = np.bincount(group, mass * target)
    survival, influence = np.zeros(len(sizes)), np.zeros(len(mass))
    for k in np.flatnonzero(sizes).tolist():
        survival[k], by_row = groups[k].between(origin, until).survival()
        np.add.at(influence, groups[k].person, sizes[k] * by_row)
    weight = target * survival[group]
    return weight, influence + weight


@dataclass
class _Sum:
    """Mixtures added up into one step curve."""

    groups: Mapping[int, Group]
    mass: Floats
    times: Floats
    values: list[Floats] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    shared: list[tuple[Floats, Floats]] = field(default_factory=list)

    def add(self, mixtures: list[_Mixture], after: float | None, until: float) -> None:
        """Add mixtures of the groups' curves over (after, until]."""
        count = max(self.groups) + 1
        sizes = np.array([np.bincount(m.group, self.mass * m.weight, count)[:count] for m in mixtures])
        scales = np.array([m.total for m in mixtures]) / sizes.sum(axis=1)
        # The shares within a mixture of one curve are not random.
        random = np.count_nonzero(sizes, axis=1) > 1
        people = [split_groups(m.group, count) if r else None for m, r in zip(mixtures, random, strict=True)]
        totals = [StepSum(len(self.times)) for _ in mixtures]
        for k in np.flatnonzero(sizes.any(axis=0)).tolist():
            curve = self.groups[k].between(after, until).curve(self.times)
            if curve is None:
                continue
            shares = sizes[:, k] * scales
            for total, share in zip(totals, shares, strict=True):
                if share:
                    total.add(curve.index, share * curve.risk)
            own = [(m, p[k], s) for m, p, s in zip(mixtures, people, scales, strict=True) if p and len(p[k])]
            members = _union([self.groups[k].person, *(rows for _, rows, _ in own)])
            place = np.empty(len(self.mass), np.intp)
            place[members] = np.arange(len(members))
            panels: tuple[Panel, ...] = ()
            if own:
                terms = np.zeros((2, len(members)))
                for mixture, rows, scale in own:
                    terms[:, place[rows]] += np.outer(mixture.side * scale, mixture.influence[rows])
                panels = (Panel(slice(0, len(curve.index)), curve.risk[None], partial(_own_terms, terms)),)
            side = shares @ [m.side for m in mixtures]
            for changes, compensator, loading in curve.martingales:
                changes = replace(changes, owner=place[changes.owner])
                self.parts.append(Part(curve.index, members, panels, changes, compensator, np.outer(side, loading)))
                panels = ()
        for mixture, total, scale, is_random in zip(mixtures, totals, scales, random, strict=True):
            self.values.append(np.outer(mixture.side, total.total()))
            relative = (mixture.total_influence - mixture.influence * (scale * is_random)) / mixture.total
            if relative.any():
                self.shared.append((relative, self.values[-1]))

    def risks(self) -> StepRisks:
        shared, slope = np.empty((len(self.shared), len(self.mass))), np.empty((2, len(self.shared), len(self.times)))
        for j, (influence, values) in enumerate(self.shared):
            shared[j], slope[:, j] = influence, values
        return StepRisks(self.times, np.sum(self.values, axis=0).T.copy(), tuple(self.parts), shared.T, slope)


def _union(people: list[Ints]) -> Ints:
    flags = np.zeros(max(rows.max() for rows in people) + 1, bool)
    for rows in people:
        flags[rows] = True
    return np.flatnonzero(flags)


def _own_terms(terms: Floats, people: Ints | slice, weight: Floats | float) -> Floats:
    return (terms[:, people] * weight)[:, None]
