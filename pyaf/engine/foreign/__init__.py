"""Adopt models that other libraries fitted, keeping their own coding of the terms."""

from __future__ import annotations

from typing import Any

from pyaf.engine.foreign.lifelines_fits import from_lifelines
from pyaf.engine.foreign.statsmodels_fits import from_statsmodels
from pyaf.engine.specification import Specification
from pyaf.errors import OptionError


def adopt(model: Any, data: Any) -> Specification:
    library, kind = type(model).__module__.partition(".")[0], type(model).__name__
    if library == "lifelines" and kind == "CoxPHFitter":
        return from_lifelines(model, data)
    if library == "statsmodels":
        return from_statsmodels(model, data)
    hint = " The formula comes first, then the data." if hasattr(model, "columns") else ""
    raise OptionError(
        f"The model must be a formula, a pyaf model, a lifelines CoxPHFitter or a statsmodels fit, not a {kind}.{hint}"
    )
