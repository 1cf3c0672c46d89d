"""The types of the public functions' arguments, for editors and type checkers.

They are written as strings, so that importing them loads neither numpy nor pandas.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

if TYPE_CHECKING:
    import os
    from collections.abc import Callable, Iterable, Mapping, Sequence

    import numpy as np
    import pandas as pd
    from numpy.typing import ArrayLike

    from pyaf.data.changes import Change, Conditional, Expression


class PolarsFrame(Protocol):
    """A polars data frame, eager or lazy. pyaf does not depend on polars, so it is described and not imported."""

    def lazy(self) -> object: ...


class ForeignFit(Protocol):
    """A model that `pyaf.cox`, `pyaf.r`, lifelines or statsmodels fitted. All of them can describe themselves."""

    @property
    def summary(self) -> object: ...


class Distribution(Protocol):
    """A probability distribution with a quantile function, such as `scipy.stats.beta(90, 10)`."""

    def ppf(self, q: ArrayLike, /) -> ArrayLike: ...


Path: TypeAlias = "str | os.PathLike[str]"
Table: TypeAlias = "pd.DataFrame | PolarsFrame | Mapping[str, ArrayLike]"
Data: TypeAlias = "Table | Sequence[Table]"  # several tables are imputations
Numbers: TypeAlias = "float | Iterable[float]"
ColumnOrValues: TypeAlias = "str | ArrayLike"
Columns: TypeAlias = "str | Sequence[str]"
Level: TypeAlias = "str | float | bool | np.generic"
Function: TypeAlias = "Callable[[pd.Series], ArrayLike]"
ScenarioValue: TypeAlias = "Level | Mapping[Any, Level] | Change | Expression | Conditional | Function"
Scenario: TypeAlias = "Mapping[str, ScenarioValue]"
ErrorRate: TypeAlias = "float | str | Distribution | Mapping[str, float | str | Distribution]"

Ties: TypeAlias = Literal["efron", "breslow"]
Interval: TypeAlias = Literal["log-complement", "wald", "logit", "log", "propagation"]
Population: TypeAlias = Literal["at-risk", "baseline", "person-time", "cases"]
MethodName: TypeAlias = Literal[
    "cox",
    "pch",
    "km",
    "wkm",
    "ipw",
    "dr",
    "fine-gray",
    "frailty",
    "transformation",
    "logistic",
    "log-binomial",
    "poisson",
    "g-estimation",
    "two-stage",
]
MeasureName: TypeAlias = Literal[
    "attributable_fraction",
    "attributable-fraction",
    "prevented_fraction",
    "prevented-fraction",
    "attributable_survival",
    "attributable-survival",
    "attributable_survival_time",
    "attributable-survival-time",
    "attributable_cases",
    "attributable-cases",
    "attributable_hazard",
    "attributable-hazard",
    "prevented_hazard",
    "prevented-hazard",
    "risk_difference",
    "risk-difference",
    "risk_ratio",
    "risk-ratio",
    "number_needed",
    "number-needed",
]
