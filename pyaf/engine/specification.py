"""What is needed to fit a model again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pyaf.data.formula.design import Design
from pyaf.data.formula.terms import Formula
from pyaf.data.frame import Frame
from pyaf.data.table import Table
from pyaf.errors import Notes
from pyaf.models.cox import CoxFit
from pyaf.numerics.arrays import Mask
from pyaf.options import Options


@dataclass(frozen=True)
class Specification:
    """A fitted model of any library, in pyaf's terms. Our own models offer it as `.specification`."""

    formula: str
    options: Options
    rows: int
    coefficients: pd.Series | None
    frame: Frame | None = None
    subset: Mask | None = None
    foreign: Callable[[Formula], Design] | None = None
    fit: CoxFit | None = None  # one that needs no fitting again
    notes: Notes | None = None  # what was found when it was fitted, with all the columns at hand

    def subset_of(self, data: Any) -> Mask | None:
        """The fit's subset, unless `data` has been cut down to it already."""
        return self.subset if self.subset is not None and len(self.subset) == len(Table.of(data)) else None
