"""Find a fit's rows in the data that are passed along with it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyaf.arrays import Ints
from pyaf.data.columns import Factor
from pyaf.data.table import Table
from pyaf.errors import DataError


def fingerprints(table: Table, names: list[str]) -> Ints:
    """A hash of each row's values, whatever the types that store them."""
    columns = {name: table.column(name) for name in names}
    plain = {name: c.labels() if isinstance(c, Factor) else c + 0.0 for name, c in columns.items()}
    return np.asarray(pd.util.hash_pandas_object(pd.DataFrame(plain), index=False))


def reordering(fitted: Table, given: Table) -> Ints:
    """For each given row, the fitted row that it is. The data must be the same but for their order."""
    names = [name for name in fitted.names if name in given]
    if len(fitted) == len(given) and len(names) == len(fitted.names):
        old, new = fingerprints(fitted, names), fingerprints(given, names)
        order = np.empty(len(new), np.intp)
        order[np.argsort(new, kind="stable")] = np.argsort(old, kind="stable")
        if np.array_equal(old[order], new):
            return order
    raise DataError("These are not the data that the model was fitted on. Pass those, or fit the model again.")
