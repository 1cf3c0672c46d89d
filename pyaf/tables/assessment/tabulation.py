"""The totals as tidy tables: a row for each group, unit and factor."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from pyaf.errors import counted, note
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.tables.assessment.cells import Cells
from pyaf.tables.assessment.joint import JOINT, Combination
from pyaf.tables.assessment.labels import combinations
from pyaf.tables.assessment.model import Model
from pyaf.tables.assessment.totals import Groups
from pyaf.tables.assessment.uncertainty import Estimates, Precision, estimate, loadings
from pyaf.tables.common import ROUNDING_ERROR

ALL, TOGETHER = "(all)", "(joint)"
_FIGURES = ("", "_se", "_lower", "_upper")


@dataclass(frozen=True)
class Layout:
    """What is added up. The groups are the whole burden in each unit, and then those of `by`, which maps standard
    column names to the user's. Without a burden table each cell is a group, and there is no whole.
    """

    model: Model
    cells: Cells
    by: dict[str, str]
    joint: Combination | None

    @property
    def combinations(self) -> list[Combination]:
        alone = [Combination([factor]) for factor in range(len(self.model.factors))]
        return alone if self.joint is None else [*alone, self.joint]

    @property
    def names(self) -> list[str]:
        return [factor.name for factor in self.model.factors] + ([] if self.joint is None else [TOGETHER])

    @cached_property
    def _grouping(self) -> tuple[Groups, pd.DataFrame]:
        labels, size = self.cells.labels, len(self.cells)
        groupings = [[], list(self.by)] if self.by and self.cells.sheet is not None else [list(self.by)]
        cells, numbers = [], []
        keys: list[pd.DataFrame] = []
        for columns in groupings:
            number, first = combinations([labels[name].codes for name in (*columns, "unit")], size)
            own = Groups.of(number)
            cells.append(own.cells)
            numbers.append(own.group + sum(map(len, keys)))
            shown = {
                name: np.array(labels[name].shown, object)[labels[name].codes[first]] for name in (*columns, "unit")
            }
            keys.append(
                pd.DataFrame({user: shown.get(name, ALL) for name, user in {**self.by, "unit": "unit"}.items()})
            )
        return Groups(np.concatenate(cells), np.concatenate(numbers)), pd.concat(keys, ignore_index=True)

    @property
    def groups(self) -> Groups:
        return self._grouping[0]

    @property
    def keys(self) -> pd.DataFrame:
        """The values of `by` and the unit of each group."""
        return self._grouping[1]

    @cached_property
    def shown(self) -> Mask:
        """Which groups and factors have a row. Among single cells, only those do in which the factor has a ratio."""
        shown = np.full((len(self.keys), len(self.names)), self.cells.sheet is not None)
        if self.cells.sheet is None:
            group = np.empty(len(self.cells), int)
            group[self.groups.cells] = self.groups.group
            for k, factor in enumerate(self.model.factors):
                for term in factor.terms:
                    shown[group[term.cells], k] = True
            shown[:, -1] |= self.joint is not None and shown.any(axis=1)
        return shown

    def covariance(self, rows: Ints) -> Floats:
        """That of the fractions in some rows of the table of estimates, by the delta method."""
        group, factor = (positions[rows] for positions in np.nonzero(self.shown))
        gradients, order = [], []
        for k in np.unique(factor):
            own = np.flatnonzero(factor == k)
            wanted, which = np.unique(group[own], return_inverse=True)
            kept = np.isin(self.groups.group, wanted)
            groups = Groups(self.groups.cells[kept], np.searchsorted(wanted, self.groups.group[kept]))
            gradients.append(loadings(self.model, self.combinations[k], groups)[which])
            order.append(own)
        gradient = sparse.csr_array(sparse.vstack(gradients))[np.argsort(np.concatenate(order))]
        return (gradient @ gradient.T).toarray()


def tabulate(layout: Layout, how: Precision) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The estimates, and the parts of their variances."""
    model, keys, names = layout.model, layout.keys, layout.names
    found = estimate(model, layout.combinations, layout.groups, how)
    total = np.bincount(layout.groups.group, layout.cells.count[layout.groups.cells])
    fraction = np.stack([one.fraction[:, JOINT] for one in found], axis=1)
    attributable = np.stack([one.attributable for one in found], axis=1)
    fraction[np.abs(fraction) < ROUNDING_ERROR] = 0
    attributable[np.abs(attributable) < ROUNDING_ERROR * total[:, None, None]] = 0
    figures = {"estimate": fraction, "attributable": attributable}
    if layout.joint is not None and layout.joint.shares:
        figures["share"] = np.roll(found[-1].fraction, -1, axis=1)  # the joint fraction is the sum of the shares

    uncertain = [model.is_uncertain(k) for k in range(len(model.factors))]
    uncertain += [] if layout.joint is None else [any(uncertain)]
    if not model.counts_are_uncertain:  # an interval of no width would claim a precision that nobody gave
        for values in figures.values():
            values[:, ~np.array(uncertain), 1:] = np.nan
    if (empty := total == 0).any():
        note(f"There is no burden, and so no fraction, in {counted(empty.sum(), 'group')}.")
        for name in figures.keys() - {"attributable"}:
            figures[name][empty] = np.nan

    group, factor = np.nonzero(layout.shown)
    frame = keys.iloc[group].reset_index(drop=True)
    frame.insert(len(layout.by), "factor", np.array(names, object)[factor])
    for name, values in figures.items():
        if name == "attributable":
            frame["total"] = total[group]
        for suffix, column in zip(_FIGURES, values[group, factor].T + 0.0, strict=True):
            frame[(name + suffix).removeprefix("estimate_")] = column
    sources = _sources(layout, found)
    if layout.cells.sheet is None:
        unweighted = ["unit", "total", *("attributable" + suffix for suffix in _FIGURES)]
        return frame.drop(columns=unweighted), sources.drop(columns="unit")
    return frame, sources


def _sources(layout: Layout, found: list[Estimates]) -> pd.DataFrame:
    parts = pd.concat([one.variances.assign(factor=k) for k, one in enumerate(found)], ignore_index=True)
    parts["variance_share"] = parts["variance"] / parts.groupby(["group", "factor"])["variance"].transform("sum")
    parts = parts[parts["variance_share"].abs() > 1e-12]
    parts = parts.sort_values(["group", "factor", "variance_share"], ascending=[True, True, False], kind="stable")
    frame = layout.keys.iloc[parts["group"]].reset_index(drop=True)
    frame.insert(len(layout.by), "factor", np.array(layout.names, object)[parts["factor"]])
    sources = np.array(layout.model.parameters.sources, object)[parts["source"]]
    frame["input"], frame["input_factor"], frame["input_outcome"] = sources.T
    return frame.assign(variance_share=parts["variance_share"].to_numpy())


def by_outcome(layout: Layout) -> pd.DataFrame:
    """Each factor's attributable burden in each outcome, over all strata."""
    cells, model = layout.cells, layout.model
    units, outcomes = cells.labels["unit"], cells.labels["outcome"]
    number, first = combinations([units.codes, outcomes.codes], len(cells))
    amounts = np.zeros((len(first), len(layout.names)))
    for k, fractions in enumerate(model.estimates):
        amounts[:, k] = np.bincount(number, fractions * cells.count, len(first))
    if layout.joint is not None:
        for piece in np.array_split(np.arange(len(cells)), 1 + len(cells) // 20_000):
            fractions = model.estimates[:, piece]
            if layout.joint.direct is not None:
                fractions = model.fractions(layout.joint.rows, piece, model.parameters.centre[:, None])[..., 0]
            joint = layout.joint(fractions, model.outcome[piece], [JOINT])[0]
            amounts[:, -1] += np.bincount(number[piece], joint * cells.count[piece], len(first))
    cell = np.repeat(first, len(layout.names))
    return pd.DataFrame(
        {
            "outcome": np.array(outcomes.shown, object)[outcomes.codes[cell]],
            "factor": layout.names * len(first),
            "unit": np.array(units.shown, object)[units.codes[cell]],
            "total": np.repeat(np.bincount(number, cells.count), len(layout.names)),
            "attributable": amounts.ravel(),
        }
    )
