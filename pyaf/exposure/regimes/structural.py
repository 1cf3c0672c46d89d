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
from pyaf.numerics.arrays import Floats, Ints, Mask, blocks

BLOCK_PATTERNS = 2**15


class Hazard:
    """One weighted logistic model, whose equations hold the models of the weights."""

    def __init__(self, label: str, happened: Mask, rows: Mask, model: StructuralModel) -> None:
        self.names = [f"{label}: {name}" for name in model.design.names]
        self._weights, self._matrix = model.weights, model.predictors.matrix
        weight = model.weights.values * rows
        fit = fit_glm(happened, model.predictors, weight * model.weights.periods.mass)
        self.maximum, self._residual = fit.maximum, weight * fit.residual
        check_fit(self.maximum, self.names)

    @cached_property
    def equations(self) -> Equations:
        weights, matrix, covariance = self._weights, self._matrix, self.maximum.covariance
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

    def rows(self, patterns: slice, last: int) -> Iterator[Predictors]:
        """Period after period up to the `last`, one row for each of some patterns."""
        table = self.periods.frame.table
        people = table.take(self.members[patterns], self.baseline)
        for row in self.follower[: last + 1]:
            now = table.take(np.full(len(people), row), self.changing)
            series, columns = ({name: read(name) for name in self.changing} for read in (now.series, now.column))
            yield self.design.replay(people.replace(series, columns))


class StructuralIncidence:
    """`values` has the mean of F over the people flagged in `who`, at the end of the `wanted` periods."""

    def __init__(self, model: StructuralModel, regime: RegimeRows, who: Floats | None, wanted: Ints) -> None:
        sample = regime.periods.frame.sample
        who = np.ones(sample.size) if who is None else who
        self._hazards, self._pattern, self._share = model.hazards, regime.pattern, who / (who @ sample.mass)
        mass = np.bincount(regime.pattern, self._share * sample.mass)
        kept = np.unique(wanted[(wanted >= 0) & (wanted < len(regime.follower))]).tolist()
        self._risks = {period: np.empty(len(mass)) for period in kept}
        self._slopes = {period: np.zeros((len(model.hazards), len(model.design.names))) for period in kept}
        for some in blocks(len(mass), BLOCK_PATTERNS):
            self._add(some, regime.rows(some, max(kept, default=-1)), mass[some], len(model.design.names))
        self.values = np.full(len(regime.periods.ends), np.nan)
        self.values[kept] = [mass @ risk for risk in self._risks.values()]

    def _add(self, some: slice, by_period: Iterator[Predictors], mass: Floats, width: int) -> None:
        """Carry the risks of some patterns forward, with the slopes of their mean in each hazard's coefficients."""
        survival, risk = np.ones(len(mass)), np.zeros(len(mass))
        slope, log_survival_slope = (
            np.zeros((len(self._hazards), width)),
            np.zeros((len(self._hazards), width, len(mass))),
        )
        for period, rows in enumerate(by_period):
            z = rows.matrix.dense()
            hazards = np.array([expit(linear_predictor(rows, one.maximum.parameters)) for one in self._hazards])
            step = survival * hazards[0]
            risk += step
            slope += log_survival_slope @ (mass * step)
            slope[0] += z @ (mass * step * (1 - hazards[0]))
            survival *= np.prod(1 - hazards, axis=0)
            log_survival_slope -= hazards[:, None] * z
            if period in self._risks:
                self._risks[period][some] = risk
                self._slopes[period] += slope

    def influence(self, period: int) -> Floats:
        if period not in self._risks:
            return np.full(len(self._share), np.nan)
        own = self._share * (self._risks[period][self._pattern] - self.values[period])
        slopes = zip(self._hazards, self._slopes[period], strict=True)
        return stacked_influence(own[:, None], [(hazard.equations, slope[:, None]) for hazard, slope in slopes])[:, 0]
