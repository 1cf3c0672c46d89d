"""The weighted estimator of a regime's risk, as a method of the engine."""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np
import pandas as pd

from pyaf.errors import OptionError, ScenarioError, flag, listing
from pyaf.exposure.regimes import support
from pyaf.exposure.regimes.incidence import WeightedIncidence
from pyaf.exposure.regimes.models import Models, columns_of
from pyaf.exposure.regimes.periods import Periods, check_whole_people
from pyaf.exposure.regimes.structural import RegimeRows, StructuralIncidence
from pyaf.exposure.regimes.weights import Weights
from pyaf.inference.risks import PointwiseRisks, Risks, as_excess
from pyaf.inference.stacking import stacked_influence
from pyaf.inference.variance import sandwich
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.cells import column_values
from pyaf.methods.options import REGIME_OPTIONS
from pyaf.methods.regression import coefficient_table
from pyaf.numerics.arrays import Floats

MOST_TIMES = 200
_ASSUMPTIONS = (
    "in each period the terms of the exposure's model were measured before the exposure, and hold all that affects "
    "both it and any later event; everybody has some chance of following the regime; the models are right; "
)


class RegimeFit(Fit):
    """F is the incidence with weights for censoring alone, and F* that with the weights of a regime as well."""

    rests_on_ratios = False
    figures: pd.DataFrame  # of the weights by period, once a scenario is prepared
    _weights: Weights
    _regime_rows: RegimeRows

    def __init__(self, rows: Rows) -> None:
        if rows.whole is not None:
            check_whole_people(rows.frame, rows.whole)
        self.models = models = Models(Periods.of(rows.frame), rows.options)
        support.check_past_exposure(models)
        last_step = "Aalen-Johansen" if models.structural is None else "marginal structural model"
        self.description = f"Inverse probability weights over time, {last_step}"
        self.details = _details(models)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """Those of the structural model, whose errors allow for the weights; then those of the weights."""
        models, sample, tables = self.models, self.models.periods.frame.sample, []
        for hazard in models.structural.hazards if models.structural else ():
            every = np.eye(len(hazard.names))
            influence = stacked_influence(np.zeros((sample.size, len(every))), [(hazard.equations, every)])
            table = coefficient_table(hazard.names, hazard.maximum, sandwich(influence, sample))
            tables.append(table.assign(se=table["robust_se"]))
        for label, model in zip(("exposure", "censoring"), models.denominators, strict=False):
            assert model.maximum is not None
            names = [f"{label}: {name}" for name in models.names[f"{label}_model"]]
            robust = sandwich(model.equations.influence(np.eye(len(names))), sample)
            tables.append(coefficient_table(names, model.maximum, robust))
        return pd.concat(tables)

    def prepare(self, scenario: AppliedScenario) -> RegimeFit:
        assert scenario.times is not None
        models, prepared, asked = self.models, copy(self), scenario.options.times is not None
        high = _regime(scenario, models)
        on_regime = models.on_regime(high)
        _check_groups(scenario, models)
        prepared.end = support.supported_end(models.periods, on_regime, scenario.times, asked)
        last = max(int(models.periods.ended_by(np.minimum(scenario.times, prepared.end))[-1]), 0)
        chance = support.chance_of_staying(models, on_regime, high)
        support.check_positivity(models, chance, last)
        if models.structural is None:
            prepared._weights = weights = models.stabilised(on_regime)
            if models.truncate is None:  # the numerators cancel in each hazard, so they have no influence
                prepared._weights = Weights(models.periods, weights.values, models.denominators, ())
        else:
            weights = models.structural.weights
            prepared._regime_rows = RegimeRows.of(models.periods, models.structural.design, on_regime)
        prepared.figures = support.by_period(weights, on_regime, chance)
        shown = prepared.figures[: last + 1]
        support.check_weights(shown, models, asked)
        prepared.details = {**self.details, "Stabilised weights": _weights_in_words(shown, models.truncate)}
        return prepared

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        assert times is not None
        models, periods = self.models, self.models.periods
        ended = periods.ended_by(times)
        observed = WeightedIncidence(Weights.of(periods, models.denominators[1:]), who)
        under_regime: WeightedIncidence | StructuralIncidence
        if models.structural is None:
            under_regime = WeightedIncidence(self._weights, who)
        else:
            under_regime = StructuralIncidence(models.structural, self._regime_rows, who, ended)
        values = np.where(ended[:, None] < 0, 0, np.column_stack([observed.values, under_regime.values])[ended])
        if who is not None and np.isnan(values).any():
            message = "In a subgroup nobody at risk follows the regime to the end, so it lacks the later estimates."
            flag("subgroup-ends-early", message, scenario.options.group_columns)

        def influence(k: int) -> Floats:
            if ended[k] < 0:
                return np.zeros((periods.frame.sample.size, 2))
            return as_excess(np.column_stack([observed.influence(ended[k]), under_regime.influence(ended[k])]))

        return PointwiseRisks(times, as_excess(values), influence)

    def most_times(self, scenario: AppliedScenario) -> int:
        return MOST_TIMES


def _regime(scenario: AppliedScenario, models: Models) -> bool:
    """Whether the scenario gives everybody the exposure's higher value."""
    name = models.exposure.name
    before, after = column_values(scenario.frame.table, name), column_values(scenario.table, name)
    if np.ptp(after) > 0 or after[0] not in (before.min(), before.max()):
        raise ScenarioError(f"A regime gives everybody one of the two values of {name} throughout. Name that value.")
    return bool(after[0] == before.max())


def _check_groups(scenario: AppliedScenario, models: Models) -> None:
    for option in sorted(models.formulas.keys() & {"exposure_model", "structural_model"}):
        if lacking := sorted(set(scenario.options.group_columns) - columns_of(models.formulas[option])):
            raise OptionError(
                f"With by, {option} must tell the subgroups apart. Add {listing(lacking)} to its terms, with any "
                "interactions."
            )


def _details(models: Models) -> dict[str, str]:
    titles = {
        "exposure_model": "Exposure model",
        "censoring_model": "Censoring model",
        "structural_model": "Structural model",
        "stabilise": "Numerator model",
    }
    details = {titles[option]: formula.text for option, formula in models.formulas.items()}
    if models.exposure.permanent:
        details["Exposure model"] += ", up to the onset of the exposure, which is permanent"
    if "censoring_model" in models.formulas:
        censoring = "censoring depends on nothing but the terms of its model"
    else:
        censoring = "censoring depends on neither the exposure nor the confounders"
    return details | {"Assumptions": _ASSUMPTIONS + censoring}


def _weights_in_words(figures: pd.DataFrame, truncate: float | None) -> str:
    mean, sizes = figures.mean_weight, figures.effective_size
    text = (
        f"mean {mean.min():.2f} to {mean.max():.2f} by period, largest {figures.largest_weight.max():.3g}, "
        f"effective size at least {sizes.min():,.0f}"
    )
    return text if truncate is None else f"{text}; {100 * truncate:g}% capped at each end"


METHOD = Method(
    "regime",
    RegimeFit,
    follow_up=True,
    options=REGIME_OPTIONS,
    accepts={"cause", "censored"},
    references=[references.ROBINS, references.BEKAERT],
)
