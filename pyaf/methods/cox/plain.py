"""The standardised Cox risk and its influence values, written out for every person and event time.

The symbols are those of Chen, Lin and Zeng (2010), for one stratum, no weights and Breslow's ties. Nothing in the
package calls this: its arrays are people x times. It is here to be read, and `tests/methods/test_cox.py` checks that
`curve.py` gives the same figures.
"""

from __future__ import annotations

import numpy as np

from pyaf.numerics.arrays import Floats, Mask


def standardised_risk(beta: Floats, z: Floats, time: Floats, event: Mask, scenario_z: Floats) -> tuple[Floats, Floats]:
    """F*(t) at each event time, and each person's influence on it, shaped (people, times).

    `z` holds the covariates that the model was fitted to, shaped (people, columns). With `scenario_z = z` this is F(t).
    """
    n, t = len(z), np.unique(time[event])
    Y = time[:, None] >= t  # at risk
    dN = (time[:, None] == t) & event[:, None]

    # The Cox model: Breslow's baseline hazard, the martingales, and each person's influence on beta and on Lambda.
    r = np.exp(z @ beta)
    S0 = r @ Y
    E = (Y.T * r) @ z / S0[:, None]  # the mean covariates of each risk set
    dLambda = dN.sum(axis=0) / S0
    dM = dN - Y * r[:, None] * dLambda
    information = (z.T * r * (Y @ dLambda)) @ z - (E.T * dN.sum(axis=0)) @ E
    on_beta = (z * dM.sum(axis=1)[:, None] - dM @ E) @ np.linalg.inv(information)
    on_Lambda = np.cumsum(dM / S0 - on_beta @ (E.T * dLambda), axis=1)

    # The mean of the risks under the scenario, and its derivatives in Lambda(t) and in beta.
    Lambda, r_star = np.cumsum(dLambda), np.exp(scenario_z @ beta)[:, None]
    survival = np.exp(-r_star * Lambda)
    F = 1 - survival.mean(axis=0)
    in_Lambda = (r_star * survival).mean(axis=0)
    in_beta = scenario_z.T @ (r_star * survival * Lambda) / n
    return F, (1 - survival - F) / n + on_Lambda * in_Lambda + on_beta @ in_beta
