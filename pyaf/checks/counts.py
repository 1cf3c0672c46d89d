"""Whole-number weights, which are read as counts of people even if they are a survey's."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from pyaf.data.table import Table
from pyaf.errors import flag
from pyaf.numerics.arrays import Floats

_FEWEST_ROWS = 50  # fewer are a table typed by hand
_SHARE_OF_ONES = 0.1  # where identical people were merged, many rows are still one person
_CELLS_PER_ROW = 20  # a cross-classification may lack most of its cells


def flag_survey_weights(counts: Floats, table: Table, name: str, fix: str) -> None:
    """Warn if the `counts` of the table's rows, which the message calls `name`, look like sampling weights."""
    if len(counts) < _FEWEST_ROWS or np.mean(counts == 1) >= _SHARE_OF_ONES:
        return
    own = [column for column in table.names if _holds(table.series(column), counts)]
    if _is_cross_classification(table, [column for column in table.names if column not in own]):
        return
    flag(
        "weights-as-counts",
        f"{name} are whole numbers, so the {len(counts):,} rows count as {counts.sum():,.0f} people. If they "
        f"are survey weights, the interval is far too narrow: {fix}.",
        own[:1],
    )


def _holds(column: pd.Series, counts: Floats) -> bool:
    """Whether the counts are this column, perhaps rounded."""
    if column.dtype.kind not in "iuf":
        return False
    return bool((np.abs(column.to_numpy(float, na_value=np.nan) - counts) < 1).all())


def _is_cross_classification(table: Table, columns: list[str]) -> bool:
    """Whether a few columns with few values tell the rows apart, as age, sex and outcome do in a table of counts."""
    classes = []
    for name in columns:
        try:
            codes, values = pd.factorize(table.series(name), use_na_sentinel=False)
        except TypeError:  # a column of lists
            continue
        if len(values) <= len(table) / 2:
            classes.append((len(values), codes))
    cell = np.zeros(len(table), np.int64)
    sizes: list[int] = []
    for size, codes in sorted(classes, key=lambda pair: pair[0]):
        finer, cells = pd.factorize(cell * size + codes)
        # A column that splits few cells, such as a total or a second label, is no further dimension.
        if len(cells) >= 1.2 * (cell.max() + 1):
            sizes.append(size)
            cell = finer
    return cell.max() + 1 >= 0.99 * len(table) and math.prod(sizes) <= _CELLS_PER_ROW * len(table)
