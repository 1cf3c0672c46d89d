"""What a method receives and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.sample import Sample
from pyaf.data.scenario import Counterfactual
from pyaf.inference.risks import Risks
from pyaf.numerics.arrays import Floats, Ints
from pyaf.numerics.newton import Maximum
from pyaf.options import Options

T = TypeVar("T")
_COLUMNS = ("coefficient", "se", "robust_se")


@dataclass(frozen=True)
class Problem:
    """`times` are increasing and distinct: those asked for, or the event times. None without follow-up."""

    frame: Frame
    counterfactual: Counterfactual
    options: Options
    times: Floats | None
    fits: dict[str, Any] = field(default_factory=dict, repr=False)

    def once(self, name: str, fit: Callable[[], T]) -> T:
        """Do the work that is the same under every scenario only for the first."""
        if name not in self.fits:
            self.fits[name] = fit()
        return self.fits[name]


@dataclass(frozen=True)
class Units:
    """How people were sampled, where the method knows more than the options say.

    `sample` replaces the frame's in the variance (matched sets become clusters). `groups` marks, by person,
    groups of fixed size, such as cases and controls; a bootstrap resamples within them. `covariance` replaces
    the sum of squares of the influence values with a model-based one, shaped (times, 2, 2) for given risks.
    """

    sample: Sample
    description: str
    groups: Ints | None = None
    covariance: Callable[[Risks], Floats] | None = None


@dataclass(frozen=True)
class Estimator:
    """A method with its models fitted.

    `risks(times, target)` averages over the people flagged 1 in `target`, or over all if it is None.
    `quadrature(t)` gives increasing times and weights that integrate the risks up to t; without it they are
    taken to step at the event times only. A design that cannot estimate risks themselves (case-control) sets
    `absolute=False` and may scale the pair by any factor. `events` counts the cases of an outcome without times.
    Where each time costs a pass over the data, `most_times` thins the default grid of event times.
    `timed=False` marks one value for the whole follow-up, and `smooth` a curve without steps. `end` is
    the last time with an estimate, if that is not the end of follow-up. `risks_outside(times, observed, changed,
    mass)` averages over other people, whose influence values follow those of the study's. `settled` holds the options
    that the method chose from the data, and that the bootstrap keeps.
    """

    description: str
    risks: Callable[[Floats | None, Floats | None], Risks]
    coefficients: pd.DataFrame | None = None
    details: Mapping[str, str] = field(default_factory=dict)
    quadrature: Callable[[float], tuple[Floats, Floats]] | None = None
    absolute: bool = True
    events: int | None = None
    units: Units | None = None
    most_times: int | None = None
    settled: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    timed: bool = True
    smooth: bool = False
    end: float | None = None
    topic: str | None = None  # for a report's references, if not the method's name
    risks_outside: Callable[[Floats | None, Predictors, Predictors, Floats], Risks] | None = None


@dataclass(frozen=True)
class Method:
    """`options` lists what the method understands, beyond those that the shared layer handles.

    `proportional` asks for the check of proportional hazards. `timed` is as in its `Estimator`.
    """

    fit: Callable[[Problem], Estimator]
    options: frozenset[str]
    follow_up: bool
    proportional: bool = False
    timed: bool = True


def coefficient_table(names: Sequence[str], maximum: Maximum, robust: Floats) -> pd.DataFrame:
    """Coefficients with their model-based and robust standard errors; NaN where aliased."""
    columns = [maximum.parameters, np.sqrt(np.abs(maximum.covariance.diagonal())), np.sqrt(robust.diagonal())]
    values = np.where(maximum.aliased, np.nan, columns).T
    return pd.DataFrame(values, _labels(tuple(names), "term").view(), _labels(_COLUMNS).view(), copy=False)


@lru_cache(32)
def _labels(names: tuple[str, ...], title: str | None = None) -> pd.Index:
    """Building an index takes as long as a step of a small fit."""
    return pd.Index(names, name=title)
