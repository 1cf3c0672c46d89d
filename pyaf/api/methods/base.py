"""What a method receives and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyaf.arrays import Floats, Ints
from pyaf.data.frame import Frame
from pyaf.data.sample import Sample
from pyaf.data.scenario import Counterfactual
from pyaf.models.newton import Maximum
from pyaf.options import Options
from pyaf.risk.base import Risks


@dataclass(frozen=True)
class Problem:
    """`times` are increasing and distinct: those asked for, or the event times. None without follow-up."""

    frame: Frame
    counterfactual: Counterfactual
    options: Options
    times: Floats | None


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
    """

    description: str
    risks: Callable[[Floats | None, Floats | None], Risks]
    coefficients: pd.DataFrame | None = None
    details: Mapping[str, str] = field(default_factory=dict)
    quadrature: Callable[[float], tuple[Floats, Floats]] | None = None
    absolute: bool = True
    events: int | None = None
    units: Units | None = None


@dataclass(frozen=True)
class Method:
    """`options` lists what the method understands, beyond those that the shared layer handles."""

    fit: Callable[[Problem], Estimator]
    options: frozenset[str]
    follow_up: bool


def coefficient_table(names: Sequence[str], maximum: Maximum, robust: Floats) -> pd.DataFrame:
    """Coefficients with their model-based and robust standard errors; NaN where aliased."""
    columns = {
        "coefficient": maximum.parameters,
        "se": np.sqrt(np.abs(np.diag(maximum.covariance))),
        "robust_se": np.sqrt(np.diag(robust)),
    }
    columns = {name: np.where(maximum.aliased, np.nan, values) for name, values in columns.items()}
    return pd.DataFrame(columns, index=pd.Index(names, name="term"))
