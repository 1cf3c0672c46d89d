"""The last model of a graph: each person's risk given all their columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.inference.stacking import Equations
from pyaf.methods.cox.pointwise import CoxAtTimes
from pyaf.models.glm import GlmFit
from pyaf.numerics.arrays import Floats


@dataclass(frozen=True)
class Predicted:
    """Each person's `risk` mu and its derivative in their linear predictor, both shaped (times, people).

    `gradient` takes weighted derivatives to the gradient (parameters, times) of the weighted sum of the risks.
    """

    risk: Floats
    by_eta: Floats
    gradient: Callable[[Floats], Floats]


class Outcome(Protocol):
    @property
    def coefficients(self) -> Floats: ...
    @property
    def equations(self) -> Equations: ...
    def predict(self, predictors: Predictors) -> Predicted: ...


class BinaryOutcome:
    def __init__(self, fit: GlmFit) -> None:
        self.fit, self.coefficients, self.equations = fit, fit.coefficients, Equations(fit.influence)

    def predict(self, predictors: Predictors) -> Predicted:
        risk, by_eta = self.fit.predict(predictors)
        return Predicted(risk[None], by_eta[None], lambda weighted: predictors.sums(weighted).T)


class SurvivalOutcome:
    """mu = 1 - exp(-H). The parameters are the coefficients and the baseline hazard at each time."""

    def __init__(self, model: CoxAtTimes) -> None:
        self.model, self.coefficients = model, model.coefficients
        self.equations = Equations(lambda gradient: model.influence(gradient.T).T)

    def predict(self, predictors: Predictors) -> Predicted:
        people = self.model.changed(predictors, self.model.observed.differs(predictors))
        hazard = -self.model.minus_hazards(people.stratum, people.risk)
        risk = -np.expm1(-hazard)
        return Predicted(risk, hazard * (1 - risk), lambda weighted: self.model.slopes(people, weighted).T)
