"""The sampling error of a quantile that a scenario takes from the data.

The risks' slope in the quantile's level p is a central difference over its own confidence interval (as in
Woodruff 1952), so no density is estimated; a person's influence on the level is (p - 1{x <= q}) / total weight.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyaf.data.changes import Change
from pyaf.data.frame import Frame
from pyaf.errors import ScenarioError
from pyaf.inference.combined import with_parameters
from pyaf.inference.risks import Risks
from pyaf.methods.base import Estimator
from pyaf.numerics.arrays import Floats
from pyaf.options import Options


def with_quantile_error(
    estimator: Estimator, scenario: Mapping[str, Any], frame: Frame, options: Options, refit: Callable[[Any], Estimator]
) -> Estimator:
    """`refit` gives the estimator under another scenario."""
    levels = {name: one.quantile for name, one in scenario.items() if isinstance(one, Change) and one.quantile}
    if levels and (options.design == "case-control" or options.target is not None or options.among == "exposed"):
        raise ScenarioError(
            "A quantile of the sample does not go with a case-control study, a target population or among='exposed'. "
            "Give the value itself, as in cap(25)."
        )
    if not levels or options.fixed_covariates or options.variance == "bootstrap":
        return estimator
    sample, influences, sides = frame.sample, [], []
    mass, part = sample.row_mass, sample.row_mass / sample.by_row(sample.mass)
    for name, level in levels.items():
        values = frame.table.column(name)
        below = values <= scenario[name].threshold(values, mass)
        influences.append(sample.person_sums(part * (mass @ below / mass.sum() - below) / mass.sum()))
        spread = np.sqrt(level * (1 - level) * (sample.mass @ sample.weight)) / sample.mass.sum()
        step = min(2 * spread, 0.9 * level, 0.9 * (1 - level))
        down, up = [refit({**scenario, name: replace(scenario[name], quantile=level + h)}) for h in (-step, step)]
        sides.append((down, up, step))

    def risks(times: Floats | None, target: Floats | None) -> Risks:
        slopes = [
            (up.risks(times, target).values - down.risks(times, target).values) / (2 * h) for down, up, h in sides
        ]
        return with_parameters(
            estimator.risks(times, target), np.column_stack(influences), np.stack(slopes).transpose(2, 0, 1)
        )

    return replace(estimator, risks=risks)
