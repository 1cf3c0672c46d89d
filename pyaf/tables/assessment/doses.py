"""The fraction in one cell, for an exposure with a dose-response curve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.numerics.arrays import Floats
from pyaf.tables.assessment import distributions
from pyaf.tables.assessment.curves import Curve
from pyaf.tables.assessment.levels import Values, shares
from pyaf.tables.assessment.scenarios import Scenario


@dataclass(frozen=True)
class DoseFormula:
    """F = 1 - M*/M, where M is the curve's mean over the doses and M* that under the scenario.

    The `distribution` is "bands", with the logarithm of each one's `share` and its `dose`; "single", for the `mean`
    alone; or one of `DISTRIBUTIONS`, with a `mean` and an `sd`. The mean of a log-normal or gamma dose is held as its
    logarithm, so that it stays positive. The value `limit` is the dose at which a scenario caps, stops or ends.
    """

    curve: Curve
    distribution: str
    scenario: Scenario

    def __call__(self, values: Values, direct: Floats | None) -> Floats:
        observed = self._mean_risk(values, changed=False)
        if self.scenario.dose is not None:
            under_scenario = self._mean_risk(values, changed=True)
        elif self.scenario.removed is not None:
            under_scenario = observed + self.scenario.removed * (1 - observed)
        else:
            moves = self.scenario.moves
            target = values["target"] if moves is None else moves.T @ shares(values["share"])
            under_scenario = (target * np.exp(self.curve.log_risk(self._band_doses(values), values))).sum(axis=0)
        if direct is not None:
            observed, under_scenario = 1 + (observed - 1) * direct, 1 + (under_scenario - 1) * direct
        return 1 - under_scenario / observed

    def slopes(self, values: Values, direct: Floats | None) -> dict[str, Floats]:
        """None has a short form."""
        return {}

    def _band_doses(self, values: Values) -> Floats:
        """People in no band are at the minimum-risk dose."""
        return np.vstack([values["dose"], values["minimum"]])

    def _mean_risk(self, values: Values, changed: bool) -> Floats:
        def log_risk(dose: Floats) -> Floats:
            return self.curve.log_risk(self.scenario.new_dose(dose, values["limit"]) if changed else dose, values)

        if self.distribution == "bands":
            return (shares(values["share"]) * np.exp(log_risk(self._band_doses(values)))).sum(axis=0)
        if self.distribution == "single":
            return np.exp(log_risk(values["mean"]))[0]
        kinks = self.curve.kinks(values)
        if changed:
            kinks = self.scenario.kinks(kinks, values["limit"][0])
        mean, sd = values["mean"][0], values["sd"][0]
        if self.distribution == "normal" and self.curve.straight_between_kinks:
            return distributions.normal_mean_of_straight_pieces(log_risk, kinks, mean, sd)
        if self.distribution != "normal":
            mean = np.exp(mean)
        rising = self.curve.shape == "log-linear" and not self.curve.protective
        growth = (values["ratio"] / values["per"])[0] if rising else np.zeros(len(mean))
        return distributions.mean_by_quadrature(self.distribution, log_risk, kinks, mean, sd, growth)
