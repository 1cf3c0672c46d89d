"""What a fitted model sees of everybody, either as observed or under a scenario."""

from __future__ import annotations

from dataclasses import dataclass

from pyaf.data.formula.design import Predictors
from pyaf.inference.risks import check_overflow
from pyaf.numerics.arrays import Floats, Ints
from pyaf.numerics.matrix import ModelMatrix


@dataclass(frozen=True)
class World:
    """Everybody's covariates, risk scores and stratum.

    `risk` is shaped (people,), or (hazards, people) where a model has several hazards.
    """

    covariates: ModelMatrix
    risk: Floats
    stratum: Ints | None

    @classmethod
    def of(cls, predictors: Predictors, risk: Floats, columns: Floats | None = None) -> World:
        """`columns`, shaped (columns, people), replace those of the predictors: centred ones, for example."""
        check_overflow(risk)
        covariates = predictors.matrix if columns is None else ModelMatrix.of(columns)
        return cls(covariates, risk, None if predictors.strata is None else predictors.strata.codes)
