"""A logistic model of a true binary exposure, of which only a fallible record is seen (Magder and Hughes 1997).

A person is truly exposed with the probability t = expit(z'gamma). Their record has the probability a if they are, and b
if they are not: (Se, 1 - Sp) for a record of exposure, and (1 - Se, Sp) for one of none. So

    likelihood = a t + b (1 - t),    w = P(exposed | record) = a t / likelihood,
    score = (w - t) z,               information = (t (1 - t) - w (1 - w)) z z'.

Modelling t, and not the record, keeps every corrected probability between 0 and 1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from pyaf.models.glm import Centred, Evaluation
from pyaf.numerics.arrays import Floats, Mask
from pyaf.numerics.newton import Control, invert, maximise


@dataclass(frozen=True)
class TrueExposure:
    """`exposed` is each row's w, and `z` is shaped (columns, rows). `influence(D)` is each row's on D'gamma.

    The fit is `at_edge` if the t of some people is 0 or 1, where the records contradict the error rates.
    """

    exposed: Floats
    z: Floats
    influence: Callable[[Floats], Floats]
    at_edge: bool

    def gradient(self, by_weight: Floats) -> Floats:
        """Take the derivatives (rows, k) of some estimates in each row's w to those in gamma."""
        return (self.z * (self.exposed * (1 - self.exposed))) @ by_weight


def fit_true_exposure(
    recorded: Mask, x: Floats, sensitivity: Floats, specificity: Floats, mass: Floats
) -> TrueExposure:
    """`x` is shaped (rows, columns), with an intercept first. The error rates are given for each row."""
    columns = Centred.of(x)
    z = columns.z
    if_exposed = np.where(recorded, sensitivity, 1 - sensitivity)
    if_unexposed = np.where(recorded, 1 - specificity, specificity)

    def terms(gamma: Floats) -> tuple[Floats, Floats, Floats]:
        eta = np.clip(gamma @ z, -35, 35)
        prior = expit(eta)
        likelihood = if_exposed * prior + if_unexposed * expit(-eta)
        return prior, likelihood, if_exposed * prior / likelihood

    def evaluate(gamma: Floats) -> Evaluation:
        """With the expected information, since far from the maximum the observed one need not be positive."""
        prior, likelihood, exposed = terms(gamma)
        slope = (if_exposed - if_unexposed) * prior * (1 - prior)
        expected = slope**2 / np.maximum(likelihood * (1 - likelihood), 1e-300)
        loglik = float(mass @ np.log(likelihood))
        return Evaluation(loglik, z @ (mass * (exposed - prior)), (z * (mass * expected)) @ z.T)

    maximum = maximise(evaluate, np.zeros(len(z)), Control(1e-12, 200), columns.reach, columns.size * mass.sum() / 4)[0]
    at_edge = bool(maximum.diverging.any()) or not maximum.converged
    gamma, inverse = maximum.parameters, maximum.covariance
    prior, _, exposed = terms(gamma)
    for _ in range(0 if at_edge else 2):  # Newton's own steps finish the fit, and give the observed information
        curvature = prior * (1 - prior) - exposed * (1 - exposed)
        inverse = invert((z * (mass * curvature)) @ z.T, maximum.aliased)
        gamma = gamma + inverse @ (z @ (mass * (exposed - prior)))
        prior, _, exposed = terms(gamma)

    def influence(gradient: Floats) -> Floats:
        return (z.T @ (inverse @ gradient)) * (exposed - prior)[:, None]

    return TrueExposure(exposed, z, influence, at_edge)
