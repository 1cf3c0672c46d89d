"""Does the scenario reach all that it should, and are there people like those whom it makes?

Both are judged from the columns of the model that the scenario leaves as they were, on at most a few thousand rows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.data.columns import Factor, label
from pyaf.data.formula.design import FormulaDesign
from pyaf.data.formula.syntax import names_in
from pyaf.data.formula.terms import term_label
from pyaf.data.frame import Frame
from pyaf.errors import flag
from pyaf.methods.base import AppliedScenario, Fit, Rows
from pyaf.methods.cells import column_values
from pyaf.numerics.arrays import Floats, Ints, Mask, spread_out

MOST_ROWS = 600  # of each kind
MOST_TARGETS = 5
UNMATCHED = 0.25  # the share of the changed people who may lie outside the range of those at the target
CHANCE = 1e-6


@dataclass(frozen=True)
class _Others:
    """The columns of the model that do not read any column of the scenario."""

    frame: Frame
    chosen: Mask

    @classmethod
    def of(cls, scenario: AppliedScenario) -> _Others:
        frame, changed = scenario.frame, set(scenario.columns)
        reads = [changed.intersection(columns) for columns in data_columns(frame)]
        return cls(frame, ~scenario.differs & np.array([not found for found in reads], bool))

    def at(self, rows: Ints) -> Floats:
        """Shaped (columns, rows)."""
        return self.frame.predictors.matrix.take(rows).dense()[self.chosen]

    def name(self, j: int) -> tuple[str, list[str]]:
        """What a message calls a column, and the columns of the data that it reads."""
        place = np.flatnonzero(self.chosen)[j]
        return self.frame.design.names[place], data_columns(self.frame)[place]


def data_columns(frame: Frame) -> list[list[str]]:
    """For each column of the model, the columns of the data that it reads."""
    if "data columns" not in frame.cache:
        frame.cache["data columns"] = _data_columns(frame)
    return frame.cache["data columns"]


def _data_columns(frame: Frame) -> list[list[str]]:
    design = frame.design
    if not isinstance(design, FormulaDesign):  # another library's names hold those of the data
        return [[name for name in design.columns if name in column] for column in design.names]
    reads = {
        term_label(term): [name for variable in term for name in names_in(variable) if name in frame.table]
        for term in frame.formula.terms
    }
    return [reads.get(term, []) for term in design.term_of]


def columns_left_behind(rows: Rows, scenario: AppliedScenario, fit: Fit) -> None:
    if len(scenario.differs) == scenario.differs.sum():
        return
    others = _Others.of(scenario)
    if not others.chosen.any():
        return
    sample = spread_out(len(scenario.frame.table), MOST_ROWS)
    values = others.at(sample)
    if not np.ptp(values, axis=1).any() and len(sample) == len(scenario.frame.table):
        return
    for name in scenario.counterfactual.scenario:
        if not _is_derived(name, column_values(scenario.frame.table, name)[sample], values, others):
            _compare_with_targets(name, scenario, others)


def _is_derived(name: str, x: Floats, values: Floats, others: _Others) -> bool:
    """Flag a column that is a function of the exposure, alone or times another column."""
    order = np.argsort(x)
    x, values = x[order], values[:, order]
    varies = np.count_nonzero(values != values[:, [0]], axis=1)
    candidates = np.minimum(varies, len(x) - varies + np.count_nonzero(np.diff(values), axis=1)) >= 10
    is_numeric = not isinstance(others.frame.table.column(name), Factor)
    found = _function_of(x, values, candidates, is_numeric)
    if found is None and is_numeric:
        found = _product_with(x, values, candidates)
    if found is not None:
        term, columns = others.name(found)
        flag(
            "derived-column",
            f"In these data {term} follows from {name}, but the scenario leaves it as it was. Write it in the formula "
            f"in terms of {name}, as in I({name}^2) or {name} * age, or change it too, with pyaf.compute.",
            [name, *columns],
        )
    return found is not None


def _function_of(x: Floats, values: Floats, candidates: Mask, is_numeric: bool) -> int | None:
    """Equal where the sorted x is equal and, if x has many values, changing direction at most twice along it."""
    tied, steps = np.diff(x) == 0, np.diff(values, axis=1)
    distinct = len(x) - tied.sum()
    if distinct <= 2:  # such a column is aliased with the exposure, which the fit reports
        return None
    for j in np.flatnonzero(candidates & ~steps[:, tied].any(axis=1)):
        turns = np.count_nonzero(np.diff(np.sign(steps[j, steps[j] != 0])))
        common = np.unique(values[j], return_counts=True)[1].max()
        if len(x) - common >= 10 and ((is_numeric and turns <= 2) or 5 * distinct <= len(x) <= 5 * tied.sum()):
            return int(j)
    return None


def _product_with(x: Floats, values: Floats, candidates: Mask) -> int | None:
    """A column that is a + b x + c z + d x z to within rounding, for another column z."""
    few = spread_out(len(x), 60)
    x, values = x[few] - x[few].mean(), values[:, few] - values[:, few].mean(axis=1, keepdims=True)
    measured = np.flatnonzero(candidates & (np.count_nonzero(np.diff(np.sort(values), axis=1), axis=1) >= 4))
    partners = np.flatnonzero(np.count_nonzero(np.diff(values), axis=1) >= 5)
    if len(few) < 30 or not len(measured) or not 2 <= len(partners) <= 100 or not x.any():
        return None
    z, wanted = values[partners], values[measured].T
    fits = _unexplained([np.ones_like(z), z, x + 0 * z, x * z], wanted) < 1e-8
    fits &= partners[:, None] != measured
    if not fits.any():
        return None
    is_product = (fits & (_unexplained([np.ones_like(z), z], wanted) > 1e-4)).any(axis=0)
    return int(measured[is_product][-1]) if is_product.any() else None


def _unexplained(terms: list[Floats], wanted: Floats) -> Floats:
    """The share of each wanted column's variance that a regression on the terms leaves, for each partner."""
    basis = np.linalg.qr(np.stack(terms, axis=-1))[0]
    residual = wanted - basis @ (basis.transpose(0, 2, 1) @ wanted)
    return (residual**2).sum(axis=1) / (wanted**2).sum(axis=0)


def _compare_with_targets(name: str, scenario: AppliedScenario, others: _Others) -> None:
    """Set the people who are changed against those who are observed where the scenario puts them."""
    frame = scenario.frame
    before, after = column_values(frame.table, name), column_values(scenario.table, name)
    movers = _some(np.not_equal, before, after)
    targets = np.unique(after[movers])
    for target in targets if len(targets) <= MOST_TARGETS else ():
        arriving, there = movers[after[movers] == target], _some(np.equal, before, target)
        column = frame.table.column(name)
        value = column.levels[int(target)] if isinstance(column, Factor) else label(target)
        if len(there) < 30 and not isinstance(column, Factor) and not _has_few_values(before):
            sides = np.unique(np.sign(before[arriving] - target))  # a measurement: take those beyond it too
            value += " or less" if sides[0] > 0 else " or more"
            beyond = np.less_equal if sides[0] > 0 else np.greater_equal
            there = _some(beyond, before, target) if len(sides) == 1 else there[:0]
        if len(there) and _flag_unmatched(name, value, arriving, there, others):
            return


def _has_few_values(values: Floats) -> bool:
    return len(np.unique(values[spread_out(len(values), MOST_ROWS)])) <= 2


def _some(compare: np.ufunc, values: Floats, other: Floats | float) -> Ints:
    """Rows in which the comparison holds, from all parts of the table. Where they are common, a sample has enough."""
    other = np.broadcast_to(other, len(values))
    sample = spread_out(len(values), 10 * MOST_ROWS) if len(values) > 100 * MOST_ROWS else np.arange(0)
    found = sample[compare(values[sample], other[sample])]
    if len(found) < MOST_ROWS:
        found = np.flatnonzero(compare(values, other))
    return found[spread_out(len(found), MOST_ROWS)]


def _flag_unmatched(name: str, value: str, arriving: Ints, there: Ints, others: _Others) -> bool:
    counts = others.frame.sample.by_row(others.frame.sample.frequency)
    moved, reference, weight = others.at(arriving), others.at(there), counts[arriving] / counts[arriving].sum()
    people = min(counts[there].sum(), counts[arriving].sum())
    low, high = reference.min(axis=1, keepdims=True), reference.max(axis=1, keepdims=True)
    outside = np.minimum(((moved < low) | (moved > high)) @ weight, 1)
    beyond_chance = (1 - outside) ** people < CHANCE
    is_constant = (low == high)[:, 0] & beyond_chance & (outside >= 0.05)
    is_measured = np.count_nonzero(np.diff(np.sort(moved), axis=1), axis=1) >= 2
    if (is_constant & is_measured).any():
        j = int(np.argmax(is_constant & is_measured))
        term, columns = others.name(j)
        flag(
            "derived-column",
            f"{term} is {low[j, 0]:g} for everybody with {name} = {value}, but the scenario leaves it as it was. If it "
            f"is a dose or a product of {name}, change it too ({{{name!r}: ..., {term!r}: {low[j, 0]:g}}}), or write "
            f"it in the formula as an interaction with {name}.",
            [name, *columns],
        )
        return True
    unmatched = is_constant | (beyond_chance & (outside >= UNMATCHED))
    if unmatched.any():
        j = int(np.argmax(np.where(unmatched, outside, 0)))
        (term, columns), share = others.name(j), outside[j]
        what = f"a value of {term}"
    else:
        share, leading = _outside_in_combination(moved, reference)
        if share < UNMATCHED:
            return False
        columns = list(dict.fromkeys(column for j in leading for column in others.name(j)[1]))
        what = f"a combination of {' and '.join(columns)}"
    flag(
        "no-overlap",
        f"{share:.0%} of those whom the scenario changes have {what} that nobody with {name} = {value} has, so their "
        "risk rests on the model's form alone. Keep to the range where both occur, with subpopulation= or "
        f"pyaf.where; or, if it is computed from {name}, change it too.",
        [name, *columns],
    )
    return True


def _outside_in_combination(moved: Floats, reference: Floats) -> tuple[float, Ints]:
    """The share of the moved beyond all the reference people on Fisher's discriminant, and its two main columns."""
    width = len(moved)
    if not 2 <= width <= 60 or min(moved.shape[1], reference.shape[1]) < max(10 * width, 50):
        return 0.0, np.arange(0)
    within = np.cov(moved) + np.cov(reference)
    scale = np.sqrt(np.diag(within))
    scale[scale == 0] = np.inf
    gap = (moved.mean(axis=1) - reference.mean(axis=1)) / scale
    direction = np.linalg.solve(within / np.outer(scale, scale) + 1e-6 * np.eye(width), gap)
    share = np.mean((direction / scale) @ moved > ((direction / scale) @ reference).max())
    return float(share), np.argsort(-np.abs(direction))[:2]
