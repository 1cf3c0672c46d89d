"""A design that another library made."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.formula.design import FormulaDesign, Predictors
from pyaf.data.table import Table
from pyaf.errors import DataError
from pyaf.numerics.arrays import Floats


@dataclass(frozen=True)
class ForeignDesign:
    """`transform` is the other library's own way from a data frame to its model matrix.

    An `offset` is a vector that came with the fit, with one value for each row of the user's table.
    """

    names: tuple[str, ...]
    columns: tuple[str, ...]
    transform: Callable[[pd.DataFrame], Any]
    strata: FormulaDesign | None = None
    offset: Floats | None = None

    def replay(self, table: Table) -> Predictors:
        data = table.to_pandas(self.columns)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("error", message=".*categories outside")  # formulaic would code it as 0
                x = np.asfortranarray(self.transform(data), dtype=float)
                ends = np.vstack([self.transform(data.iloc[[row]]) for row in (0, -1)])
        except Exception as error:
            raise DataError(f"The fitted model cannot code these values: {error}") from error
        if x.shape != (len(table), len(self.names)) or not np.isfinite(x).all():
            raise DataError("The fitted model's terms are undefined or infinite for some rows.")
        if not np.allclose(ends.astype(float), x[[0, -1]]):
            raise DataError(
                "A term of the fitted model depends on other rows, as x - x.mean() does, so a scenario would change "
                "its meaning. Write center(x) or a fixed number, and fit again."
            )
        offset = None if self.offset is None else self.offset[table.positions]
        return Predictors(x, offset, None if self.strata is None else self.strata.replay(table).strata)


def formulaic_columns(spec: Any, table: Table) -> list[str]:
    """The data columns that a formulaic specification reads, in the data's order."""
    needed = {str(name) for name in spec.variables_by_source.get("data", ())}
    return sorted(needed, key=lambda name: table.names.index(name) if name in table else -1)
