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

from pyaf.methods.kaplan_meier.product_limit import Curve, Group
from pyaf.numerics.arrays import Floats, Ints, split_groups
from pyaf.numerics.steps import Changes, Panel, Part, StepRisks, StepSum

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
        used = np.flatnonzero(sizes.any(axis=0)).tolist()
        curves = {k: curve for k in used if (curve := self.groups[k].between(after, until).curve(self.times))}
        for mixture, size, scale, is_random in zip(mixtures, sizes, scales, random, strict=True):
            total = StepSum(len(self.times))
            for k in (k for k in curves if size[k]):
                total.add(curves[k].index, size[k] * scale * curves[k].risk)
            self.values.append(np.outer(mixture.side, total.total()))
            relative = (mixture.total_influence - mixture.influence * (scale * is_random)) / mixture.total
            if relative.any():
                self.shared.append((relative, self.values[-1]))
        # A person's own terms all go to their group in the first mixture, which settles their group in the other.
        # Parts then share no people, and their covariance needs no products between them.
        varying = [(m, scale) for m, scale, is_random in zip(mixtures, scales, random, strict=True) if is_random]
        hosted = split_groups(varying[0][0].group, count) if varying else [np.empty(0, np.intp)] * count
        for k in used:
            rows = hosted[k]
            own = [
                (curves[m.group[rows[0]]], np.outer(m.side * scale, m.influence[rows]))
                for m, scale in varying
                if len(rows) and m.group[rows[0]] in curves
            ]
            side = sizes[:, k] * scales @ [m.side for m in mixtures]
            self.parts += _parts(curves.get(k), self.groups[k].person, side, rows, own)

    def risks(self) -> StepRisks:
        shared, slope = np.empty((len(self.shared), len(self.mass))), np.empty((2, len(self.shared), len(self.times)))
        for j, (influence, values) in enumerate(self.shared):
            shared[j], slope[:, j] = influence, values
        return StepRisks(self.times, np.sum(self.values, axis=0).T.copy(), tuple(self.parts), shared.T, slope)


def _parts(curve: Curve | None, people: Ints, side: Floats, rows: Ints, own: list[tuple[Curve, Floats]]) -> list[Part]:
    """The martingales of a curve of `people`, times `side`, with own terms for `rows`: curves times coefficients."""
    if curve is None and not own:
        return []
    if curve is None:
        nobody, zero = np.empty(0, np.intp), np.zeros(1)
        curve = Curve(own[0][0].index[:1], zero, ((Changes(nobody, nobody, zero[:0], zero[:0]), zero, zero),))
    members, place = _union([people, rows])
    index = curve.index
    panels: tuple[Panel, ...] = ()
    if own:
        index = _union([curve.index, *(other.index for other, _ in own)])[0]
        terms = np.zeros((2, len(own), len(members)))
        terms[:, :, place[rows]] = np.stack([coefficients for _, coefficients in own], axis=1)
        basis = np.array([other.at(index, other.risk) for other, _ in own])
        panels = (Panel(slice(0, len(index)), basis, partial(_own_terms, terms)),)
    return [
        Part(
            index,
            members,
            () if j else panels,
            replace(changes, owner=place[changes.owner]),
            curve.at(index, compensator),
            np.outer(side, curve.at(index, loading)),
        )
        for j, (changes, compensator, loading) in enumerate(curve.martingales)
    ]


def _union(lists: list[Ints]) -> tuple[Ints, Ints]:
    """The distinct numbers in order, and each number's place among them."""
    flags = np.bincount(np.concatenate(lists)) > 0
    return np.flatnonzero(flags), np.cumsum(flags) - 1


def _own_terms(terms: Floats, people: Ints | slice, weight: Floats | float) -> Floats:
    return terms[:, :, people] * weight
