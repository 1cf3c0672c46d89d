"""The share of a cohort's event rate that a scenario removes, from a sample of its risk sets.

Events arise in proportion to the hazard, so the cases' mean of exp(eta* - eta) estimates the ratio of the expected
events under the scenario to those observed, in the same person-time (Bruzzi's formula). The error has two parts:

    sum over people of a_i  +  g'(b - beta),

where a_i is the term of person i as a case, less its mean, and g is the gradient in the coefficients. People are
independent, and the score is a martingale over the sets whoever recurs in them. But the parts are correlated, in the
case's own set and also because a control may yet become a case. Within a set the score covaries with anything that
depends on one member's outcome through m = d log P(that outcome | the set) / d beta. With m_i summed over the sets of
person i, and V the inverse information,

    variance = sum a_i^2 + g'V g + 2 g'V sum a_i m_i.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.errors import ScenarioError
from pyaf.inference.risks import PointwiseRisks
from pyaf.models.conditional import ConditionalLikelihood
from pyaf.models.glm import linear_predictor
from pyaf.numerics.arrays import Floats, Ints, Mask, group_sums

STEP = 1e-4  # of the linear predictor


def member_scores(likelihood: ConditionalLikelihood, beta: Floats) -> Floats:
    """Each row's m, shaped (rows, columns), by central differences."""

    def log_chance(at: Floats) -> Floats:
        chance = likelihood(at).probability
        return np.log(np.maximum(np.where(likelihood.case, chance, 1 - chance), 1e-300))

    reach = np.ptp(likelihood.z, axis=1)
    steps = STEP / np.where(reach > 0, reach, 1)
    return np.array([log_chance(beta + shift) - log_chance(beta - shift) for shift in np.diag(steps)]).T / (2 * steps)


@dataclass(frozen=True)
class CaseRates:
    """`person` numbers the rows' people from 0, and `scores` has their m_i."""

    case: Mask
    person: Ints
    observed: Predictors
    changed: Predictors
    beta: Floats
    covariance: Floats
    scores: Floats

    def risks(self, times: Floats | None, target: Floats | None) -> PointwiseRisks:
        """The pair is the target's events and their excess. Its influence values are the people's terms, then g."""
        rows = np.flatnonzero(self.case if target is None else self.case * target)
        observed, changed = self.observed[rows], self.changed[rows]
        shift = linear_predictor(changed, self.beta) - linear_predictor(observed, self.beta)
        if shift.max(initial=0) > 200:
            raise ScenarioError("The scenario lies so far outside the data that its hazard overflows. Check its units.")
        ratio = np.exp(shift)
        own = group_sums(self.person[rows], np.column_stack([np.ones(len(rows)), 1 - ratio]), len(self.scores))
        gradient = np.outer(ratio @ (observed.x - changed.x), (0, 1))
        return PointwiseRisks(None, own.sum(axis=0)[None], lambda _: np.vstack([own, gradient]))

    def covariance_of(self, influence: Floats) -> Floats:
        """The covariance of ratios of the pair, each given by its column of a_i and g."""
        own, gradient = np.split(influence, [len(self.scores)])
        mixed = own.T @ self.scores @ self.covariance @ gradient
        return own.T @ own + gradient.T @ self.covariance @ gradient + mixed + mixed.T
