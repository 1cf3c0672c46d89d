"""method="logistic", "log-binomial" and "poisson": cohorts, cross-sections and case-control studies."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.responses import matched_sets, read_binary, read_count
from pyaf.data.sample import Sample
from pyaf.errors import DataError, FormulaError, ModelError, OptionError, ScenarioError, counted, note, warn
from pyaf.inference.risks import PointwiseRisks, Risks
from pyaf.inference.variance import FEW_CLUSTERS, sandwich
from pyaf.methods.base import Estimator, Method, Problem, Units, coefficient_table
from pyaf.methods.binary import risks as binary
from pyaf.models.conditional import ConditionalFit, fit_conditional
from pyaf.models.diagnostics import check_fit
from pyaf.models.glm import GlmFit, fit_glm
from pyaf.numerics.arrays import Floats, Ints

MODELS = {"logistic": ("binomial", "logit"), "log-binomial": ("binomial", "log"), "poisson": ("poisson", "log")}
_TABLE_ROWS = 100  # up to this many rows may well be the cells of a table


def method_of(family: str, link: str) -> str:
    """The method that refits a generalised linear model."""
    for name, model in MODELS.items():
        if model == (family, link):
            return name
    raise ModelError(
        f"A {family} model with the {link} link gives no fraction here. Fit a logistic, log-binomial or Poisson model."
    )


def _estimator(
    problem: Problem,
    description: str,
    fit: GlmFit | ConditionalFit,
    y: Floats,
    pair: Callable[[Floats], tuple[Floats, Floats]],
    units: Units | None = None,
) -> Estimator:
    """Wrap `pair`, a function of the target's rows."""
    frame, sample = problem.frame, problem.frame.sample

    def risks(times: Floats | None, target: Floats | None) -> Risks:
        values, influence = pair(np.ones(len(y)) if target is None else sample.by_row(target))
        return PointwiseRisks(None, values[None], lambda _: sample.person_sums(influence))

    robust = sandwich(sample.person_sums(fit.influence()), sample if units is None else units.sample)
    table = coefficient_table(frame.design.names, fit.maximum, robust)
    return Estimator(description, risks, table, events=int(sample.by_row(sample.frequency) @ y), units=units)


def _fit_unmatched(problem: Problem, name: str) -> tuple[GlmFit, Floats, Floats]:
    frame, sample, (family, link) = problem.frame, problem.frame.sample, MODELS[name]
    if frame.formula.strata:
        raise FormulaError(
            "strata() marks the matched sets of a case-control study, which need method='logistic' and "
            "design='case-control'. In any other study write the variable as an ordinary term."
        )
    y, mass = (read_count if family == "poisson" else read_binary)(frame), sample.by_row(sample.mass)
    if len(y) <= _TABLE_ROWS and sample.weight.mean() >= 5 and not (sample.weight % 1).any():
        warn(
            f"The weights are taken as sampling weights of {counted(sample.frequency.sum(), 'subject')}. If they "
            "count the people in each row, give them as frequency= instead: the interval will be much narrower."
        )
    fit = problem.once(name, partial(fit_glm, y, frame.predictors, mass, family=family, link=link))
    check_fit(fit.maximum, frame.design.names, frame.predictors.x, problem.counterfactual.predictors.x)
    return fit, y, mass


def _cohort(problem: Problem, name: str) -> Estimator:
    frame, options, changed = problem.frame, problem.options, problem.counterfactual.predictors
    if options.prevalence is not None:
        raise OptionError("prevalence goes with design='case-control'. A cohort estimates the risk itself.")
    fit, y, mass = _fit_unmatched(problem, name)
    like_a_table = y.max() > 1 and (frame.predictors.offset is not None or len(y) <= _TABLE_ROWS)
    if like_a_table and options.fixed_covariates is None:
        people = "the bootstrap stands" if options.variance == "bootstrap" else "pass fixed_covariates=False"
        warn(
            "The variance takes each row for one sampled person. If the rows are the cells of a table of events, "
            f"that is wrong: use fixed_covariates=True. If they are people, {people}."
        )
    if name == "log-binomial" and fit.predict(changed)[0].max() > 1:
        warn("Under the scenario the model gives some subjects a risk above 1. Consider method='logistic'.")
    units, model_based = None, None
    if options.fixed_covariates:
        _check_model_based(problem)
        units = Units(frame.sample, "from the model, with the covariates fixed")
        model_based = partial(_model_based, fit)
    person = frame.sample.person
    size = 1.0 if person is None else 1 / np.bincount(person)[person]
    pair = partial(binary.standardised, fit, changed, mass, size=size, model_based=model_based)
    estimator = _estimator(problem, f"{name.capitalize()} model standardisation", fit, y, pair, units)
    if person is None:
        estimator = replace(estimator, risks_outside=partial(_risks_outside, fit, frame))
    counts = y.max() > 1 or frame.sample.size < len(y)
    return replace(estimator, details={"Risk": "the expected number of events per subject"}) if counts else estimator


def _risks_outside(
    fit: GlmFit, frame: Frame, times: Floats | None, observed: Predictors, changed: Predictors, mass: Floats
) -> Risks:
    check_fit(fit.maximum, frame.design.names, observed.x, changed.x)
    values, own, gradient = binary.predicted(fit, observed, changed, mass, np.ones(len(mass)))
    influence = np.vstack([fit.influence(gradient), own])
    return PointwiseRisks(None, values[None], lambda _: influence)


def _model_based(fit: GlmFit, gradient: Floats) -> Floats:
    """Influence values with each residual replaced by its standard deviation under the model."""
    mean, slope = fit.predict(fit.predictors)
    variance = fit.family.variance(mean)
    spread = slope / np.sqrt(np.where(variance > 0, variance, np.inf))
    return fit.predictors.x @ (fit.maximum.covariance @ gradient) * spread[:, None]


def _check_model_based(problem: Problem) -> None:
    sample, options = problem.frame.sample, problem.options
    conflicts = {
        "cluster": sample.cluster is not None,
        "id": sample.person is not None,
        "small_sample": options.small_sample,
    }
    for name, given in conflicts.items():
        if given:
            raise OptionError(f"fixed_covariates takes the variance from the model, so it cannot use {name}. Drop one.")


def _case_control(problem: Problem) -> Estimator:
    frame, changed, prevalence = problem.frame, problem.counterfactual.predictors, problem.options.prevalence
    if prevalence is not None and not 0 < prevalence < 1:
        raise OptionError(f"prevalence must lie between 0 and 1, such as 0.05, not {prevalence:g}.")
    fit, y, mass = _fit_unmatched(problem, "logistic")
    if abs(mass @ fit.residual) > 1e-6 * (mass @ y):
        raise ModelError("A case-control model needs an intercept, which absorbs the sampling. Remove the '0' or '-1'.")
    if prevalence is None:
        description = "Logistic model, case-control (Bruzzi; the disease is taken to be rare)"
        pair = partial(binary.from_cases, fit, frame.predictors, changed, y, mass)
    else:
        description = f"Logistic model, case-control with a disease prevalence of {prevalence:g}"
        pair = partial(binary.with_prevalence, fit, changed, y, mass, prevalence=prevalence)
    who = "independent cases and controls" if frame.sample.cluster is None else f"{frame.sample.clusters:,} clusters"
    units = Units(frame.sample, who, _fixed_groups(frame.sample, y))
    return replace(_estimator(problem, description, fit, y, pair, units), absolute=prevalence is not None)


def _fixed_groups(sample: Sample, y: Floats) -> Ints | None:
    """Cases and controls, unless some cluster holds both: then whole clusters were sampled."""
    case = (sample.person_sums(y) > 0).astype(np.intp)
    if sample.cluster is not None and (np.bincount(sample.cluster, case) % np.bincount(sample.cluster)).any():
        return None
    return case


def _matched(problem: Problem) -> Estimator:
    frame, sample, changed = problem.frame, problem.frame.sample, problem.counterfactual.predictors
    if problem.options.prevalence is not None:
        raise OptionError("prevalence cannot be used with matched sets, whose baseline risks are unknown. Drop it.")
    sets, weight = matched_sets(frame)
    if (
        changed.strata is None
        or frame.predictors.strata is None
        or (changed.strata.codes != frame.predictors.strata.codes).any()
    ):
        raise ScenarioError("The scenario changes the matched sets. The effect of a matching variable is unknown.")
    y, units = read_binary(frame), _matched_units(frame, sets)
    fit = problem.once("matched", partial(fit_conditional, y == 1, frame.predictors, sets, weight, sample.frequency))
    check_fit(fit.maximum, frame.design.names, frame.predictors.x, changed.x)
    if idle := np.count_nonzero(~fit.informative):
        note(
            f"{idle:,} of the {len(weight):,} matched sets lack a case or a control, and say nothing about the odds "
            "ratios. Their cases still count in the fraction."
        )
    if len(weight) < FEW_CLUSTERS:
        note("With a few large strata, write the variable as an ordinary term in place of strata().")
    pair = partial(binary.from_cases, fit, frame.predictors, changed, y, sample.mass)
    description = "Conditional logistic model, matched case-control (the disease is taken to be rare)"
    estimator = _estimator(problem, description, fit, y, pair, units)
    return replace(estimator, absolute=False, details={"Matched sets": f"{len(weight):,}"})


def _matched_units(frame: Frame, sets: Ints) -> Units:
    """The sets are independent, or else the clusters that hold them."""
    sample = frame.sample
    if sample.size != len(sets):
        raise OptionError("With matched sets each row is one member of one set. Leave id out.")
    if sample.cluster is None:
        return Units(replace(sample, cluster=sets), f"{sets.max() + 1:,} matched sets")
    if (split := sample.cluster != pd.Series(sample.cluster).groupby(sets).transform("first").to_numpy()).any():
        raise DataError(
            f"The cluster changes within a matched set ({frame.table.where(split)}). Use clusters that hold whole sets."
        )
    return Units(sample, f"{sample.clusters:,} clusters of matched sets")


def _logistic(problem: Problem) -> Estimator:
    if problem.options.design != "case-control":
        return _cohort(problem, "logistic")
    if problem.options.fixed_covariates:
        raise OptionError(
            "A case-control study samples the covariates, so they cannot be fixed. Drop fixed_covariates."
        )
    return (_matched if problem.frame.formula.strata else _case_control)(problem)


_OPTIONS = frozenset({"fixed_covariates"})
METHODS = {
    "logistic": Method(_logistic, _OPTIONS | {"design", "prevalence"}, follow_up=False),
    "log-binomial": Method(partial(_cohort, name="log-binomial"), _OPTIONS, follow_up=False),
    "poisson": Method(partial(_cohort, name="poisson"), _OPTIONS, follow_up=False),
}
