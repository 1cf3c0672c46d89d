"""Cox's partial likelihood as the textbooks write it, one event time after another.

Nothing in the package calls this: it takes rows x event times of work. It is here to be read, and
`tests/models/test_cox_engine.py` checks that `partial_likelihood.py` gives the same figures.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.numerics.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class PlainLikelihood:
    loglik: float
    score: Floats
    information: Floats
    score_residuals: Floats  # (rows, columns)


def partial_likelihood(
    beta: Floats, z: Floats, entry: Floats, exit: Floats, event: Mask, stratum: Ints, w: Floats, efron: bool
) -> PlainLikelihood:
    """For covariates `z` shaped (rows, columns) and weights `w`; see Therneau and Grambsch (2000), chapters 3 and 4."""
    r = np.exp(z @ beta)
    loglik, information, residuals = 0.0, np.zeros((len(beta), len(beta))), np.zeros(z.shape)
    for s, t in sorted(set(zip(stratum[event], exit[event], strict=True))):
        at_risk = (stratum == s) & (entry < t) & (t <= exit)
        fails = at_risk & event & (exit == t)
        d, mean_weight = int(fails.sum()), w[fails].mean()
        loglik += w[fails] @ z[fails] @ beta
        for k in range(d):
            # By Efron's rule each tied event has left the risk set with probability k/d when the k-th happens.
            y = at_risk - fails * (k / d if efron else 0.0)
            s0 = np.sum(w * y * r)
            deviation = z - (w * y * r) @ z / s0
            loglik -= mean_weight * np.log(s0)
            information += mean_weight * (deviation.T * (w * y * r)) @ deviation / s0
            martingale = fails / d - y * r * mean_weight / s0
            residuals += deviation * martingale[:, None]
    return PlainLikelihood(loglik, w @ residuals, information, residuals)
