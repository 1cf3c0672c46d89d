"""Data that must be those of a fit, though perhaps in another order."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyaf.arrays import Ints
from pyaf.data.frame import Frame
from pyaf.errors import DataError
from pyaf.r.fitted_rows import match_rows


def reordering(frame: Frame, data: Any) -> Ints:
    """The frame's rows in the order that they have in `data`, which may hold no other complete row."""
    found = match_rows(frame, data)
    if found.partial:
        raise DataError("These are not the data that the model was fitted on: rows were added. Fit the model again.")
    return np.argsort(found.positions)
