"""Risks from instrumental variables: the mean of the outcome with the causal effect of a change taken out.

With the effect d_i = psi'(x_i - x*_i) of a person's own change, their outcome under the scenario is y_i exp(-d_i) on
the log link, and expit(logit(m_i) - d_i) on the logit link, where m_i is the association model's fitted risk
(Dahlqwist, Kutalik and Sjölander 2020). F* is the mean of these, and F the same mean with d_i = 0.
"""

from __future__ import annotations

import numpy as np

from pyaf.errors import ScenarioError
from pyaf.inference.risks import PointwiseRisks, as_excess
from pyaf.models.instruments import Outcome, Solution
from pyaf.numerics.arrays import Floats


def changed_outcome(solution: Solution, outcome: Outcome, shift: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Each row's outcome without the effect `shift @ parameters`, and its contribution, through the fitted models,
    to the mean of those outcomes with the weights `share`.
    """
    effect, association = shift @ solution.parameters, outcome.association
    if not effect.min() > -300:
        raise ScenarioError("The scenario lies so far outside the data that its risk overflows. Check its units.")
    free, slope = outcome.without(effect)
    through = -solution.contributions @ ((share * slope) @ shift)
    if association is not None:
        through += association.scores @ (association.covariance @ ((share * slope) @ association.x))
    return free, through


def instrument_risks(
    solution: Solution, outcome: Outcome, shift: Floats, mass: Floats, target: Floats
) -> PointwiseRisks:
    """`shift` is the observed design less the scenario's."""
    share = target / (mass @ target)
    sides = [changed_outcome(solution, outcome, change, share * mass) for change in (np.zeros_like(shift), shift)]
    own, through = (np.column_stack(columns) for columns in zip(*sides, strict=True))
    means = (share * mass) @ own
    influence = share[:, None] * (own - means) + through / np.where(mass > 0, mass, np.inf)[:, None]
    return PointwiseRisks(None, as_excess(means[None]), lambda _: as_excess(influence))
