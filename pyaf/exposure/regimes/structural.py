"""The marginal structural model: weighted logistic hazards in time, the exposure's history and baseline covariates.

One hazard h is that of the event. Another, g, is that of a competing event among those without the first, so that the
two never add up to more than 1. For somebody with the baseline covariates V who follows the regime,

    S_k = product over m <= k of (1 - h_m)(1 - g_m),    F(t) = sum over k <= t of S_(k-1) h_k.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import expit

from pyaf.data.formula.design import FormulaDesign, Predictors
from pyaf.errors import FormulaError, ScenarioError
from pyaf.exposure.regimes.periods import Periods
from pyaf.exposure.regimes.weights import Weights
from pyaf.inference.stacking import Equations, stacked_influence
from pyaf.methods.cells import column_values, number_cells
from pyaf.models.diagnostics import check_fit
from pyaf.models.glm import fit_glm, linear_predictor
from pyaf.numerics.arrays import Floats, Ints, Mask


class Hazard:
    """One weighted logistic model, whose equations hold the models of the weights."""

    def __init__(self, label: str, happened: Mask, rows: Mask, model: StructuralModel) -> None:
        self.names, self._model = [f"{label}: {name}" for name in model.design.names], model
        weight = model.weights.values * rows
        fit = fit_glm(happened, model.predictors, weight * model.weights.periods.mass)
        self.maximum, self._residual = fit.maximum, weight * fit.residual
        check_fit(self.maximum, self.names)

    @cached_property
    def equations(self) -> Equations:
        weights, matrix, covariance = self._model.weights, self._model.predictors.matrix, self.maximum.covariance
        periods = weights.periods
        scores = matrix.grouped(self._residual, periods.person, periods.frame.sample.size).T
        residual = self._residual * periods.mass
        score_slopes = weights.slopes(lambda block, slope: matrix.take(block.rows).sums(slope * residual[block.rows]))
        earlier = {model: partial(np.matmul, slope @ covariance) for model, slope in score_slopes}
        return Equations(lambda gradient: scores @ (covariance @ gradient), earlier)


class StructuralModel:
    """The hazard of the event and, if there is one, that of a competing event. They do not depend on the regime."""

    def __init__(self, design: FormulaDesign, predictors: Predictors, weights: Weights) -> None:
        self.design, self.predictors, self.weights = design, predictors, weights
        periods = weights.periods
        self.hazards = [Hazard("event", periods.event, np.ones(len(periods.event), bool), self)]
        if periods.competing.any():
            self.hazards.append(Hazard("competing event", periods.competing, ~periods.event, self))


@dataclass(frozen=True)
class RegimeRows:
    """The structural model's rows for everybody under a regime.

    The `baseline` columns are the person's own: `pattern` numbers their combinations, and `members` has a row of each.
    The `changing` ones, time and the exposure's history, are those of the row `follower[k]` in period k.
    """

    periods: Periods
    design: FormulaDesign
    baseline: list[str]
    changing: list[str]
    pattern: Ints
    members: Ints
    follower: Ints

    @classmethod
    def of(cls, periods: Periods, design: FormulaDesign, on_regime: Mask) -> RegimeRows:
        table, first, following = periods.frame.table, periods.rows_at(0), np.flatnonzero(on_regime)
        follower = np.zeros(periods.period[following].max() + 1, np.intp)
        follower[periods.period[following]] = following
        baseline, changing = {}, []
        for name in [name for name in design.columns if name in table]:
            values = column_values(table, name)
            is_fixed = np.array_equal(values, values[first][periods.person])
            is_set = np.allclose(values[following], values[follower][periods.period[following]], 1e-9, 0)
            if is_fixed and is_set and np.ptp(values) > 0:
                raise ScenarioError(
                    f"Everybody who follows the regime has the same {name}, so nobody shows what it does to the "
                    f"others. Remove {name} from structural_model, or keep to the people with that value."
                )
            if is_fixed:
                baseline[name] = values[first]
            elif is_set:
                changing.append(name)
            else:
                raise FormulaError(
                    f"structural_model has {name}, which changes over time in a way that the regime does not settle. "
                    "It may hold only time, the exposure's history and values at entry. A confounder that changes "
                    "belongs in exposure_model."
                )
        pattern = number_cells(((values, values[:0]) for values in baseline.values()), len(first))[0]
        members = first[np.unique(pattern, return_index=True)[1]]
        return cls(periods, design, list(baseline), changing, pattern, members, follower)

    def __iter__(self) -> Iterator[Predictors]:
        """Period after period, one row for each pattern."""
        table = self.periods.frame.table
        people = table.take(self.members, self.baseline)
        for row in self.follower:
            now = table.take(np.full(len(self.members), row), self.changing)
            series, columns = ({name: read(name) for name in self.changing} for read in (now.series, now.column))
            yield self.design.replay(people.replace(series, columns))


class StructuralIncidence:
    """`values` has the mean of F over the people flagged in `who`, for each period up to the last `wanted`."""

    def __init__(self, model: StructuralModel, regime: RegimeRows, who: Floats | None, wanted: Ints) -> None:
        sample = regime.periods.frame.sample
        who = np.ones(sample.size) if who is None else who
        self._hazards, self._pattern, self._share = model.hazards, regime.pattern, who / (who @ sample.mass)
        mass, width = np.bincount(regime.pattern, self._share * sample.mass), len(model.design.names)
        survival, risk = np.ones(len(mass)), np.zeros(len(mass))
        log_survival_slope = np.zeros((len(model.hazards), width, len(mass)))
        slope = np.zeros((len(model.hazards), width))
        self.values = np.full(len(regime.periods.ends), np.nan)
        self._kept: dict[int, tuple[Floats, Floats]] = {}
        for period, rows in zip(range(wanted.max() + 1), regime, strict=False):
            z = rows.matrix.dense()
            hazards = np.array([expit(linear_predictor(rows, one.maximum.parameters)) for one in model.hazards])
            step = survival * hazards[0]
            risk = risk + step
            slope = slope + log_survival_slope @ (mass * step)
            slope[0] += z @ (mass * step * (1 - hazards[0]))
            survival = survival * np.prod(1 - hazards, axis=0)
            log_survival_slope -= hazards[:, None] * z
            self.values[period] = mass @ risk
            if period in wanted:
                self._kept[period] = risk, slope

    def influence(self, period: int) -> Floats:
        if period not in self._kept:
            return np.full(len(self._share), np.nan)
        risk, slope = self._kept[period]
        own = self._share * (risk[self._pattern] - self.values[period])
        gradients = [(hazard.equations, one[:, None]) for hazard, one in zip(self._hazards, slope, strict=True)]
        return stacked_influence(own[:, None], gradients)[:, 0]
