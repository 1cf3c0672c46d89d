"""Models that use some of a frame's columns, and all of its rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress

from pyaf.data.formula.design import Design, Predictors
from pyaf.data.frame import Frame
from pyaf.data.table import Table
from pyaf.exposure.averaging.space import ModelSpace
from pyaf.numerics.arrays import Floats, Mask
from pyaf.options import Options


@dataclass(frozen=True)
class Retained:
    """The models in the window, best first. A column that a model lacks has an estimate and a variance of 0."""

    models: Mask  # (models, candidates)
    columns: Mask  # (models, columns)
    estimates: Floats
    variances: Floats
    bic: Floats
    probability: Floats


@dataclass(frozen=True, repr=False, eq=False)
class FittedModels:
    """The content of an `AveragedCox`: the largest model's rows, the candidates, and the models that were kept."""

    frame: Frame
    options: Options
    space: ModelSpace
    retained: Retained
    search: str
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _PartialDesign:
    whole: Design
    chosen: Mask

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(compress(self.whole.names, self.chosen))

    @property
    def columns(self) -> tuple[str, ...]:
        return self.whole.columns

    def replay(self, table: Table) -> Predictors:
        return with_columns(self.whole.replay(table), self.chosen)


def with_columns(predictors: Predictors, chosen: Mask) -> Predictors:
    return Predictors(predictors.columns(chosen).T, predictors.offset, predictors.strata)


def restricted(frame: Frame, chosen: Mask) -> Frame:
    design = _PartialDesign(frame.design, chosen)
    return replace(frame, design=design, predictors=with_columns(frame.predictors, chosen))
