"""The sampling error of a quantile that a scenario takes from the data.

The risks' slope in the quantile's level p is a central difference over its own confidence interval (as in
Woodruff 1952), so no density is estimated; a person's influence on the level is (p - 1{x <= q}) / total weight.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyaf.data.changes import Change, Conditional
from pyaf.designs.target import RisksOf
from pyaf.errors import ScenarioError
from pyaf.inference.combined import with_parameters
from pyaf.inference.risks import Risks
from pyaf.methods.base import AppliedScenario
from pyaf.numerics.arrays import Floats


def with_quantile_error(own: RisksOf, applied: AppliedScenario, under: Callable[[Any], RisksOf]) -> RisksOf:
    """`under` gives the risks under another scenario."""
    frame, options, scenario = applied.frame, applied.options, applied.counterfactual.scenario
    changes = {name: _change_in(value) for name, value in scenario.items()}
    levels = {
        name: change.quantile for name, change in changes.items() if isinstance(change, Change) and change.quantile
    }
    is_cohort = options.design in (None, "cohort")
    if levels and (not is_cohort or options.target is not None or options.among == "exposed"):
        raise ScenarioError(
            "A quantile of the sample does not go with a case-control study, one of cases alone, a target population "
            "or among='exposed'. Give the value itself, as in cap(25)."
        )
    if not levels or options.fixed_covariates or options.variance == "bootstrap":
        return own
    sample, influences, sides = frame.sample, [], []
    mass, part = sample.row_mass, sample.row_mass / sample.by_row(sample.mass)
    for name, level in levels.items():
        values = frame.table.column(name)
        below = values <= changes[name].threshold(values, mass)
        influences.append(sample.person_sums(part * (mass @ below / mass.sum() - below) / mass.sum()))
        spread = np.sqrt(level * (1 - level) * (sample.mass @ sample.weight)) / sample.mass.sum()
        step = min(2 * spread, 0.9 * level, 0.9 * (1 - level))
        down, up = [under({**scenario, name: _at_level(scenario[name], level + h)}) for h in (-step, step)]
        sides.append((down, up, step))

    def risks(times: Floats | None, target: Floats | None) -> Risks:
        slopes = [(up(times, target).values - down(times, target).values) / (2 * h) for down, up, h in sides]
        return with_parameters(own(times, target), np.column_stack(influences), np.stack(slopes).transpose(2, 0, 1))

    return risks


def _change_in(value: Any) -> Any:
    return _change_in(value.value) if isinstance(value, Conditional) else value


def _at_level(value: Any, level: float) -> Any:
    if isinstance(value, Conditional):
        return replace(value, value=_at_level(value.value, level))
    return replace(value, quantile=level)
