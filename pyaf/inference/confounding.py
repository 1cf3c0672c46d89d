"""What unmeasured confounding would do to the two risks.

Let F1 and G be the parts of F and of F* that come from the people whom the scenario changes, so that F - F* = F1 - G,
and R = F1/G is their risk ratio. If confounding inflates R by the factor B, the true part of F* is B G, and

    true excess = (F - F*) - (B - 1) G.

This holds at each time, for risks and not for hazards, so no ratio has to be converted.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyaf.errors import OptionError, is_number
from pyaf.inference.risks import Risks
from pyaf.numerics.arrays import Floats


def bounding_factor(with_exposure: Any, with_outcome: Any) -> Any:
    """The largest B that a confounder with these two risk ratios can cause (Ding and VanderWeele 2016)."""
    return with_exposure * with_outcome / (with_exposure + with_outcome - 1)


def confounder_factor(risk_ratio: Any, exposed: Any, unexposed: Any) -> Any:
    """The B of a binary confounder with these prevalences (Schlesselman 1978)."""
    return (1 + exposed * (risk_ratio - 1)) / (1 + unexposed * (risk_ratio - 1))


def e_value_of(ratio: Floats) -> Floats:
    """The x for which `bounding_factor(x, x)` is the ratio, or its inverse (VanderWeele and Ding 2017)."""
    with np.errstate(all="ignore"):
        ratio = np.where(ratio > 0, np.maximum(ratio, 1 / ratio), np.nan)
        return ratio + np.sqrt(ratio * (ratio - 1))


def read_bound(bound: Any) -> tuple[float, float]:
    """The confounder's risk ratios with the exposure and with the outcome."""
    pair = list(bound) if isinstance(bound, list | tuple | np.ndarray) and np.ndim(bound) == 1 else []
    if len(pair) != 2 or not all(is_number(one) and np.isfinite(one) for one in pair):
        raise OptionError(
            f"bound takes two risk ratios, with the exposure and with the outcome, as in (2, 2), not {bound!r}."
        )
    if min(pair) < 1:
        raise OptionError(
            f"Both ratios of bound must be at least 1, not {min(pair):g}. For a protective confounder give the inverse."
        )
    return float(pair[0]), float(pair[1])


def read_prevalence(name: str, value: Any) -> float:
    if not is_number(value) or not 0 <= value <= 1:
        raise OptionError(f"{name} is the confounder's prevalence, from 0 to 1, such as 0.3 for 30%, not {value!r}.")
    return float(value)


def read_risk_ratio(value: Any) -> float:
    if not is_number(value) or not 0 < value < np.inf:
        raise OptionError(f"risk_ratio is the confounder's effect on the outcome, a number above 0, not {value!r}.")
    return float(value)


@dataclass(frozen=True)
class SplitRisks:
    """The pair (F, F - F*) of the `whole`, with G at each time: the exposed's part of the risk, were they `unexposed`.

    `unexposed_influence(weights, those of the whole)` gives each person's influence on `weights @ G`.
    """

    whole: Risks
    unexposed: Floats
    unexposed_influence: Callable[[Floats, Floats], Floats]

    @classmethod
    def of_people(cls, whole: Risks, exposed: Risks, share: float, share_influence: Floats) -> SplitRisks:
        """G is the exposed's `share` of the people, times their risk under the scenario."""
        risk = exposed.values[:, 0] - exposed.values[:, 1]

        def influence(weights: Floats, _: Floats) -> Floats:
            used = weights != 0  # later values may be missing
            return share * (exposed.influence(weights) @ [1, -1]) + (weights[used] @ risk[used]) * share_influence

        return cls(whole, share * risk, influence)

    @classmethod
    def of_cases(cls, whole: Risks, share: float, share_influence: Floats) -> SplitRisks:
        """F1 is F times the exposed's `share` of the cases, and G = F1 - (F - F*)."""

        def influence(weights: Floats, of_whole: Floats) -> Floats:
            return of_whole @ [share, -1] + (weights @ whole.values[:, 0]) * share_influence

        return cls(whole, whole.values @ [share, -1], influence)


@dataclass(frozen=True)
class MixedRisks:
    """A pair that is linear in (F, F - F*, G), with the `mixture` shaped (2, 3)."""

    split: SplitRisks
    mixture: Floats

    @property
    def times(self) -> Floats | None:
        return self.split.whole.times

    @cached_property
    def values(self) -> Floats:
        return np.column_stack([self.split.whole.values, self.split.unexposed]) @ self.mixture.T

    def influence(self, weights: Floats) -> Floats:
        whole = self.split.whole.influence(weights)
        return np.column_stack([whole, self.split.unexposed_influence(weights, whole)]) @ self.mixture.T


def corrected_by(factor: float) -> Floats:
    """The mixture that gives F and the true excess."""
    return np.array([[1, 0, 0], [0, 1, 1 - factor]], float)


def factor_needed_for(fraction: float) -> Floats:
    """The mixture whose risk ratio is the B that brings the attributable fraction to a: (F1 - a F)/G.

    For a = 0 that is R.
    """
    return np.array([[-fraction, 1, 1], [-fraction, 1, 0]], float)
