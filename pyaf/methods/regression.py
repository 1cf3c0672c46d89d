"""A method's regression model, as the coefficient table, the ratios and the checks see it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from pyaf.data.sample import Sample
from pyaf.inference.variance import sandwich
from pyaf.numerics.arrays import Floats
from pyaf.numerics.newton import Maximum

_COLUMNS = ("coefficient", "se", "robust_se")


@dataclass(frozen=True)
class Regression:
    """Coefficients, which are NaN where a column is aliased, and their errors.

    `model_covariance` is None if the model has none, and `model_holds` is False if it is not to be used for
    intervals, as that of a Poisson model for a 0/1 outcome. `influence()` gives each person's influence on
    the coefficients, and `robust(sample)` their sandwich covariance. `ratio` says what exp(coefficient) is, such as
    "hazard ratio". `residuals` gives the observed and the expected events by row.
    """

    names: Sequence[str]
    values: Floats
    model_covariance: Floats | None
    influence: Callable[[], Floats]
    sample: Sample
    ratio: str | None
    robust: Callable[[Sample], Floats] | None = None
    residuals: Callable[[], tuple[Floats, Floats]] | None = None
    model_holds: bool = True
    maximum: Maximum | None = None  # which tells of aliased and infinite coefficients

    @classmethod
    def of(
        cls, names: Sequence[str], maximum: Maximum, influence: Callable[[], Floats], sample: Sample, ratio: str | None
    ) -> Regression:
        values = np.where(maximum.aliased, np.nan, maximum.parameters)
        return cls(names, values, maximum.covariance, influence, sample, ratio, maximum=maximum)

    def robust_covariance(self, sample: Sample) -> Floats:
        return sandwich(self.influence(), sample) if self.robust is None else self.robust(sample)

    @cached_property
    def table(self) -> pd.DataFrame:
        robust = self.robust_covariance(self.sample)
        own = robust if self.model_covariance is None else self.model_covariance
        return _table(self.names, self.values, own, robust)


def coefficient_table(names: Sequence[str], maximum: Maximum, robust: Floats) -> pd.DataFrame:
    """Coefficients with their model-based and robust standard errors; NaN where aliased."""
    return _table(names, np.where(maximum.aliased, np.nan, maximum.parameters), maximum.covariance, robust)


def _table(names: Sequence[str], values: Floats, covariance: Floats, robust: Floats) -> pd.DataFrame:
    columns = [values, np.sqrt(np.abs(covariance.diagonal())), np.sqrt(np.abs(robust.diagonal()))]
    cells = np.where(np.isnan(values), np.nan, columns).T
    return pd.DataFrame(cells, _labels(tuple(names), "term").view(), _labels(_COLUMNS).view(), copy=False)


@lru_cache(32)
def _labels(names: tuple[str, ...], title: str | None = None) -> pd.Index:
    """Building an index takes as long as a step of a small fit."""
    return pd.Index(names, name=title)
