"""What every method hands to the shared layer.

A method estimates the pair (F, F - F*): the observed risk, and its excess over the risk under the
scenario. Carrying the excess rather than F* keeps the variance of a small fraction accurate.

An influence value is the derivative of an estimate with respect to one person's weight, so that a
variance is a plain sum of squares.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from pyaf.data.sample import Sample
from pyaf.errors import ModelError, ScenarioError
from pyaf.numerics.arrays import Floats, Ints

Source = Callable[[slice], Floats]  # some columns of values for a stretch of people, shaped (people, columns)


class Risks(Protocol):
    @property
    def times(self) -> Floats | None:
        """Increasing times, or None for an outcome without times (`values` then has one row)."""

    @property
    def values(self) -> Floats:
        """The pair at each time, shaped (times, 2)."""

    def influence(self, weights: Floats) -> Floats:
        """The influence values (people, 2) of `weights @ values`: one time, a difference or an integral."""


@dataclass(frozen=True)
class PointwiseRisks:
    """Risks whose influence values (people, 2) are computed one time after another."""

    times: Floats | None
    values: Floats
    influence_at: Callable[[int], Floats]

    def influence(self, weights: Floats) -> Floats:
        first, *others = weights.nonzero()[0].tolist() or [0]
        return sum((weights[k] * self.influence_at(k) for k in others), weights[first] * self.influence_at(first))


class Parameters(Protocol):
    """Estimated parameters on which many risks depend, such as a model's coefficients and baseline hazard."""

    def influence(self, slopes: Floats) -> Floats:
        """Each person's influence on `slopes @ parameters`: from (k, parameters) to a new array (k, people)."""

    def sources(self, slopes: Floats) -> tuple[Floats, Sequence[Source]]:
        """The same influence as a product, which can be had for a stretch of people at a time.

        These are the loadings (k, sources), and the sources in blocks that stand side by side.
        """

    def keep_products(self, sample: Sample, products: Floats) -> None:
        """Take note of the sources' sums of products over the sample's units, which other work may need too."""


@dataclass(frozen=True, eq=False)
class Means:
    """A mean over people at each time, of something that depends on `parameters` which other questions share.

        influence of person i = own_i + slope @ (the influence of i on the parameters)

    Only the `people` averaged over have an own term; None is everybody. `own()` gives those terms, shaped
    (times, people), and `slope` is shaped (times, parameters). Means that many questions use are `kept`.
    """

    values: Floats
    people: Ints | None
    own: Callable[[], Floats]
    parameters: Parameters
    slope: Floats
    kept: bool = False

    def influence(self, weights: Floats) -> Floats:
        """The influence values (k, people) of `weights @ values`, for weights shaped (k, times)."""
        total = self.parameters.influence(weights @ self.slope)
        total[:, slice(None) if self.people is None else self.people] += weights @ self.own()
        return total

    @cached_property
    def kept_influence(self) -> Floats:
        """The influence values (times, people)."""
        return self.influence(np.eye(len(self.values)))


@dataclass(frozen=True)
class FactoredRisks:
    """The pair as two `Means`. Scenarios and factors that concern the same people share the `observed` ones."""

    times: Floats | None
    observed: Means
    excess: Means

    @cached_property
    def values(self) -> Floats:
        return np.column_stack([self.observed.values, self.excess.values])

    def influence(self, weights: Floats) -> Floats:
        return np.vstack([means.influence(weights[None]) for means in (self.observed, self.excess)]).T


def risks_from(times: Floats | None, observed: Floats, scenario: Floats, influence: tuple[Floats, Floats]) -> Risks:
    """The risks that a method returns, from plain arrays.

    Parameters
    ----------
    times
        The times that were asked for, or None for an outcome without follow-up.
    observed, scenario
        The risks $F$ and $F^*$: one value for each time, or one in all.
    influence
        The derivatives of $F$ and of $F^*$ in each person's weight, each shaped (people, times) or (people,).

    Returns
    -------
    The pair of risks, on which every measure and design works.

    Examples
    --------
    >>> import numpy as np, pyaf
    >>> pyaf.risks_from(None, 0.5, 0.25, (np.array([0.25, -0.25]), np.array([0.1, -0.1]))).values
    array([[0.5 , 0.25]])

    References
    ----------
    Deville JC. Variance estimation for complex statistics and estimators: linearization and residual techniques.
    Survey Methodology 1999;25:193-203.
    """
    values = as_excess(np.column_stack([observed, scenario]))
    size = 1 if times is None else len(times)
    columns = [np.asarray(one, float).reshape(len(one), -1) for one in influence]
    if len(values) != size or any(one.shape != (len(columns[0]), size) for one in columns):
        raise ModelError(f"A method must give both risks and their influence values for each of {size} times.")
    pairs = as_excess(np.stack(columns, axis=-1))
    return PointwiseRisks(times, values, lambda k: pairs[:, k])


def check_overflow(values: Floats, what: str = "hazard") -> None:
    """Refuse values under a scenario that are too large to compute with, or undefined."""
    if not values.max() < 1e100:
        raise ScenarioError(f"The scenario lies so far outside the data that its {what} overflows. Check its units.")


def as_excess(pair: Floats) -> Floats:
    """Turn (F, F*) on the last axis into (F, F - F*)."""
    found = np.array(pair, float)
    np.subtract(pair[..., 0], pair[..., 1], out=found[..., 1])
    return found


def reached(grid: Floats, times: Floats) -> Ints:
    """The first position of `grid` at which each time has passed; 0.1 + 0.2 has passed at 0.3."""
    return np.searchsorted(grid, times * (1 - 1e-13))
