"""A measure averaged over models: it is estimated in each, never from the averaged coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from pyaf.api.compare import named_measure
from pyaf.data.formula.design import Predictors
from pyaf.engine.analysis import investigate
from pyaf.engine.curves import EVERYBODY, scenario_lines
from pyaf.engine.reporting import Findings
from pyaf.engine.sources import Source
from pyaf.errors import OptionError, collect_notes, counted, listing, warn
from pyaf.exposure.averaging.posterior import mixture
from pyaf.exposure.averaging.submodel import Retained, restricted, with_columns
from pyaf.inference.estimates import Estimates
from pyaf.methods.base import Estimator, Method, Problem
from pyaf.methods.registry import methods
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.options import Options
from pyaf.report.comparison import Comparison
from pyaf.report.result import Result

if TYPE_CHECKING:
    from pyaf.exposure.averaging.model import AveragedCox

OPTIONS = (
    *("times", "since", "origin", "extend", "delay", "share", "among", "by", "population_size"),
    *("level", "interval", "simultaneous", "check_hazards"),
)
_ASSUMPTIONS = (
    "proportional hazards; that one of the models is right; that the forced terms remove confounding, since the "
    "weights reward fit alone"
)


def averaged_measure(
    model: AveragedCox, scenario: Any, name: str, population: str | None, keywords: Mapping[str, Any]
) -> Result | Comparison:
    (measure, variant), options = named_measure(name, population), _options(model, keywords)
    method, retained = variant or methods()["cox"], model.retained
    plan, source = partial(scenario_lines, measure, scenario), Source(replace(model.frame), options)

    def within(columns: Mask, first: bool = False) -> Findings:
        """The scenario is checked against the largest model, and so are proportional hazards, once."""
        own = replace(method, fit=partial(_fit_within, method, columns), proportional=first)
        return investigate(plan, [source], notes, own, few_times=measure.kind == "survival time")

    with collect_notes() as notes:
        notes += model.notes
        best = within(retained.columns[0], first=True)
        parts = [best.estimates]
        for columns in tqdm(retained.columns[1:], "models", leave=False, delay=2, disable=None):
            part = within(columns).estimates
            # A model's covariance holds on to its influence values, which only tests and bands need.
            parts.append(part if options.by or options.simultaneous else replace(part, covariance=_not_kept))
        estimates = _averaged(parts, retained.probability)
        if not _check_exposure(best.fitted.problem, retained):
            estimates = replace(estimates, se=estimates.se * np.nan)
        details = {"Averaged over": f"{counted(len(parts), 'model')}, weighted by BIC ({model.search})"}
        details |= {"Forced": ", ".join(model.space.forced) or "nothing", "Assumes": _ASSUMPTIONS}
        estimator = best.fitted.estimator
        estimator = replace(estimator, description=f"Bayesian model averaging; {estimator.description}")
        coefficients = model.to_frame()[["coefficient", "se", "inclusion"]]
        found = Findings(
            replace(best.fitted, estimator=estimator), estimates, coefficients, {**details, **best.details}, notes
        )
        by = options.by
        return found.results()[EVERYBODY] if by is None else found.comparison("group", f"by {by}", first=1)


def _options(model: AveragedCox, keywords: Mapping[str, Any]) -> Options:
    given = {name: value for name, value in keywords.items() if value is not None}
    options = Options.of({"ties": model.options.ties, "level": model.options.level} | given)
    if unused := [name for name in given if name not in OPTIONS]:
        raise OptionError(
            f"An averaged fraction does not take {listing(unused)}. Its options are {listing(OPTIONS, 20)}; ties, "
            "frequency and id go to average_cox_models."
        )
    if options.by is not None and options.by not in model.frame.table:
        raise OptionError(f"by={options.by!r} is not a column of the formula. Add it there as a candidate.")
    return options


def _fit_within(method: Method, columns: Mask, problem: Problem) -> Estimator:
    frame = problem.once("restricted", lambda: restricted(problem.frame, columns))
    changed = replace(problem.counterfactual, predictors=with_columns(problem.counterfactual.predictors, columns))
    options = replace(problem.options, check_hazards=False)
    return method.fit(replace(problem, frame=frame, counterfactual=changed, options=options))


def _not_kept(which: Ints, when: Ints) -> Floats:
    raise AssertionError("Only by and simultaneous use covariances.")


def _averaged(parts: Sequence[Estimates], probability: Floats) -> Estimates:
    """The mean and covariance of the mixture of the models' estimates."""
    each = np.array([part.estimate for part in parts])
    estimate, se = mixture(probability, each, np.array([part.se for part in parts]) ** 2)

    def covariance(which: Ints, when: Ints) -> Floats:
        gaps = (each - estimate)[:, which, when]
        within = np.tensordot(probability, [part.covariance(which, when) for part in parts], 1)
        return within + (gaps.T * probability) @ gaps

    values = np.tensordot(probability, [part.values for part in parts], 1)
    description = f"within models ({parts[0].description}) plus between them"
    return Estimates(estimate, se, parts[0].df, values, covariance, description)


def _check_exposure(problem: Problem, retained: Retained) -> bool:
    """Warn of the models that lack what the scenario changes. Returns whether any has some of it."""
    old, new = problem.frame.predictors, problem.counterfactual.predictors
    having = (retained.columns & (old.x != new.x).any(axis=0)).any(axis=1) | _moves_baseline(old, new)
    exposure, absent = " and ".join(problem.counterfactual.columns), retained.probability @ ~having
    if not having.any():
        warn(
            f"No model in the window has {exposure}, so the estimate is 0 and has no interval. That does not show "
            "that there is no effect: list the exposure in forced."
        )
    elif absent > 0.01:
        warn(
            f"Models without {exposure} have {absent:.0%} of the probability and count as 0, so the estimate is "
            "shrunk and its interval is unreliable. List the exposure in forced."
        )
    return bool(having.any())


def _moves_baseline(old: Predictors, new: Predictors) -> bool:
    """Whether a scenario changes the strata or the offset, which every model has."""
    if old.strata is not None and new.strata is not None and (old.strata.codes != new.strata.codes).any():
        return True
    return old.offset is not None and bool((old.offset != new.offset).any())
