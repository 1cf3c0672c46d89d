"""A measure averaged over models: it is estimated in each, never from the averaged coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from pyaf.api.calls import named_measure, reported
from pyaf.data.scenario import baseline_moves, columns_read
from pyaf.engine.answer import Answer, answer
from pyaf.engine.lines import scenario_lines
from pyaf.engine.results import Results
from pyaf.engine.study import study_of
from pyaf.errors import OptionError, collect_notes, counted, flag, listing
from pyaf.exposure.averaging.posterior import mixture
from pyaf.exposure.averaging.submodel import FittedModels, Retained, restricted, with_columns
from pyaf.exposure.keywords import AveragedKeywords, names_of
from pyaf.inference.estimates import Estimates
from pyaf.inference.risks import Risks
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.registry import methods
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.options import Options
from pyaf.report.comparison import Comparison
from pyaf.report.result import Result

OPTIONS = names_of(AveragedKeywords)
_ASSUMPTIONS = (
    "proportional hazards; that one of the models is right; that the forced terms remove confounding, since the "
    "weights reward fit alone"
)


def averaged_measure(
    model: FittedModels,
    coefficients: pd.DataFrame,
    scenario: Any,
    name: str,
    population: str | None,
    keywords: Mapping[str, Any],
) -> Result | Comparison:
    (measure, variant), options = named_measure(name, population), _options(model, keywords)
    method, retained = variant or methods()["cox"], model.retained
    plan, frame = partial(scenario_lines, measure, scenario), replace(model.frame)

    def within(columns: Mask, first: bool = False) -> Answer:
        """The scenario is checked against the largest model, and so are proportional hazards, once."""
        own = replace(method, fit=partial(_Submodel, method, columns), proportional=first)
        study = study_of([Rows(frame, options)], own, check=False)
        return answer(plan, study, options, columns_read(scenario), few_times=measure.over_time)

    with collect_notes(options.acknowledge) as notes:
        notes += model.notes
        best = within(retained.columns[0], first=True)
        parts = [best.estimates]
        for columns in tqdm(retained.columns[1:], "models", leave=False, delay=2, disable=None):
            part = within(columns).estimates
            # A covariance that is not cheap holds on to the influence values, which only tests and bands need.
            is_kept = part.cheap or options.by or options.simultaneous
            parts.append(part if is_kept else replace(part, covariance=_not_kept))
        estimates, estimator = _averaged(parts, retained.probability), best.lines.estimators[0]
        if not _check_exposure(estimator.scenario, retained):
            estimates = replace(estimates, se=estimates.se * np.nan)
        details = {"Averaged over": f"{counted(len(parts), 'model')}, weighted by BIC ({model.search})"}
        details |= {"Forced": ", ".join(model.space.forced) or "nothing", "Assumes": _ASSUMPTIONS}
        found = replace(best, estimates=estimates, coefficients=coefficients)
        return reported(Results(found, notes, details, f"Bayesian model averaging; {estimator.fit.description}"))


def _options(model: FittedModels, keywords: Mapping[str, Any]) -> Options:
    given = {name: value for name, value in keywords.items() if value is not None}
    options = Options.of({"ties": model.options.ties, "level": model.options.level} | given)
    if unused := [name for name in given if name not in OPTIONS]:
        raise OptionError(
            f"An averaged fraction does not take {listing(unused)}. Its options are {listing(OPTIONS, 20)}; ties, "
            "frequency and id go to average_cox_models."
        )
    for name in options.group_columns:
        if name not in model.frame.table:
            raise OptionError(f"by={name!r} is not a column of the formula. Add it there as a candidate.")
    return options


class _Submodel(Fit):
    """A method's fit to some of the model's columns, which answers scenarios that were applied to all of them."""

    def __init__(self, method: Method, columns: Mask, rows: Rows) -> None:
        self.columns, self.frame = columns, restricted(rows.frame, columns)
        self.inner = inner = method.fit(Rows(self.frame, rows.options))
        self.description, self.details, self.topic = inner.description, inner.details, inner.topic
        self.absolute, self.timed = inner.absolute, inner.timed

    def _within(self, scenario: AppliedScenario) -> AppliedScenario:
        def restrict() -> AppliedScenario:
            changed = replace(scenario.counterfactual, predictors=with_columns(scenario.predictors, self.columns))
            return AppliedScenario(self.frame, changed, scenario.options, scenario.times)

        return scenario.once("submodel", restrict)

    def prepare(self, scenario: AppliedScenario) -> Fit:
        self.inner.prepare(self._within(scenario))
        return self

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        return self.inner.risks(self._within(scenario), times, who)

    def most_times(self, scenario: AppliedScenario) -> int | None:
        return self.inner.most_times(scenario)


def _not_kept(which: Ints, when: Ints) -> Floats:
    raise OptionError("The covariance of a whole averaged curve is not kept. Name the times that you need in times=.")


def _averaged(parts: Sequence[Estimates], probability: Floats) -> Estimates:
    """The mean and covariance of the mixture of the models' estimates."""
    each = np.array([part.estimate for part in parts])
    estimate, se = mixture(probability, each, np.array([part.se for part in parts]) ** 2)

    def covariance(which: Ints, when: Ints) -> Floats:
        gaps = (each - estimate)[:, which, when]
        within = np.tensordot(probability, [part.covariance(which, when) for part in parts], 1)
        return within + (gaps.T * probability) @ gaps

    values = np.tensordot(probability, [part.values for part in parts], 1)
    risks = np.array([part.values @ np.array([[1, 1], [0, -1]]) for part in parts])
    risk_se = mixture(probability, risks, np.array([part.risk_se for part in parts]) ** 2)[1]
    facts, cheap = replace(parts[0].facts, between_models=True), all(part.cheap for part in parts)
    return Estimates(estimate, se, parts[0].df, values, risk_se, covariance, facts, cheap)


def _check_exposure(scenario: AppliedScenario, retained: Retained) -> bool:
    """Warn of the models that lack what the scenario changes. Returns whether any has some of it."""
    old, new = scenario.frame.predictors, scenario.predictors
    having = (retained.columns & scenario.differs).any(axis=1) | baseline_moves(old, new).any()
    exposure, absent = " and ".join(scenario.columns), retained.probability @ ~having
    if not having.any():
        flag(
            "exposure-not-forced",
            f"No model in the window has {exposure}, so the estimate is 0 and has no interval. That does not show "
            "that there is no effect: list the exposure in forced.",
            scenario.columns,
        )
    elif absent > 0.01:
        flag(
            "exposure-not-forced",
            f"Models without {exposure} have {absent:.0%} of the probability and count as 0, so the estimate is "
            "shrunk and its interval is unreliable. List the exposure in forced.",
            scenario.columns,
        )
    return bool(having.any())
