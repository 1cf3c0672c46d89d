"""method="g-estimation" and "two-stage": an instrumental variable in place of measured confounders."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyaf.data.formula.design import FormulaDesign, Predictors
from pyaf.data.formula.syntax import deparse, names_in
from pyaf.data.formula.terms import term_label
from pyaf.data.responses import outcome_name, read_binary
from pyaf.errors import FormulaError, ModelError, OptionError, ScenarioError, listing, note, warn
from pyaf.inference.risks import Risks
from pyaf.inference.variance import sandwich
from pyaf.methods.base import Estimator, Method, Problem
from pyaf.methods.instruments.risks import instrument_risks
from pyaf.methods.instruments.terms import SideModel, Variables, design_at, reference_values
from pyaf.models.diagnostics import check_fit
from pyaf.models.families import find_family
from pyaf.models.glm import check_outcome, fit_glm
from pyaf.models.instruments import Outcome, Solution, Stage, g_estimate, instrument_strength, two_stage
from pyaf.numerics.arrays import Floats, Mask

WEAK_INSTRUMENT = 10


def _outcome(problem: Problem) -> Floats:
    frame, method = problem.frame, problem.options.method
    if frame.formula.strata or frame.formula.offsets or not frame.formula.intercept:
        raise FormulaError(
            f"method={method!r} needs the intercept, and takes no strata() or offset(). Use plain terms."
        )
    if frame.sample.size != len(frame.table):
        raise OptionError(f"method={method!r} takes one row for each person. For repeated rows use cluster=, not id=.")
    y = read_binary(frame)
    check_outcome(y, find_family("binomial"))
    return y


def _side_model(problem: Problem, option: str, example: str) -> SideModel:
    if (text := getattr(problem.options, option)) is None:
        raise OptionError(f"method={problem.options.method!r} needs {option}, such as {example!r}.")
    side, outcome = SideModel.of(problem.frame, option, text), problem.frame.formula.response
    if outcome is not None and set(names_in(outcome)) & set(side.covariates):
        raise FormulaError(f"The outcome {deparse(outcome)} cannot be among the terms of {option}. Remove it there.")
    return side


def _check_covariates(problem: Problem, exposures: Variables, side: SideModel) -> None:
    if inside := [name for name in exposures.names if name in side.covariates]:
        raise FormulaError(f"The exposure {listing(inside)} cannot be among the terms of {side.option}. Remove it.")
    known = {*exposures.names, *side.covariates}
    if absent := [name for name in problem.frame.design.columns if name not in known]:
        raise FormulaError(
            f"{listing(absent)} is in the formula, but not among the terms of {side.option}. Add it there, or the "
            "instrument is not adjusted for it. If it is an exposure, it needs an instrument and a place in the "
            "scenario or on the left of exposure_model."
        )


def _strength(problem: Problem, exposures: Variables, instruments: Floats, covariates: Floats) -> float:
    sample = problem.frame.sample
    strength = instrument_strength(exposures.values, instruments, covariates, sample.mass, sample.frequency.sum())
    if strength < 1e-9:
        raise ModelError(
            f"The instruments say nothing about {listing(exposures.names)} beyond the covariates. Each exposure, and "
            "each level after an exposure's first, needs an instrument of its own that is not in the formula."
        )
    if strength < WEAK_INSTRUMENT:
        warn(
            f"The instrument is weak (F = {strength:.2g}, under {WEAK_INSTRUMENT}). The estimate can be far off, and "
            "its interval cannot be trusted."
        )
    return strength


def _estimator(
    problem: Problem,
    description: str,
    solution: Solution,
    outcome: Outcome,
    shift: Floats,
    names: Sequence[str],
    f: float,
) -> Estimator:
    sample, y = problem.frame.sample, outcome.y

    def risks(times: Floats | None, target: Floats | None) -> Risks:
        return instrument_risks(solution, outcome, shift, sample.mass, np.ones(len(y)) if target is None else target)

    influence = solution.contributions / np.where(sample.mass > 0, sample.mass, np.inf)[:, None]
    se = np.sqrt(np.diag(sandwich(influence, sample)))  # estimating equations have no model-based one
    table = pd.DataFrame({"coefficient": solution.parameters, "se": se, "robust_se": se}, pd.Index(names, name="term"))
    details = {"Instrument strength": f"F = {f:.1f}"}
    return Estimator(description, risks, table, details, events=int(sample.frequency @ y))


def _g_estimation(problem: Problem) -> Estimator:
    frame, mass, y = problem.frame, problem.frame.sample.mass, _outcome(problem)
    side = _side_model(problem, "instrument_model", "gene ~ age")
    exposures = Variables.named(frame, problem.counterfactual.columns)
    instrument_names = {name for node in side.left for name in names_in(node)}
    if not instrument_names or instrument_names & {*frame.design.columns, outcome_name(frame)}:
        raise FormulaError(
            "instrument_model has the instrument on its left, as in 'gene ~ age'. An instrument acts only through "
            "the exposure, so it cannot be in the formula."
        )
    _check_covariates(problem, exposures, side)
    instruments, slopes = side.responses(frame), exposures.slopes(frame, "")
    if len(instruments.binary) != len(slopes):
        raise ModelError(
            "G-estimation needs as many instruments as exposures, counting every level after the first, but there "
            f"are {len(instruments.binary)} and {len(slopes)}. Name several as in 'z1 + z2 ~ age', combine "
            "surplus ones into a numeric score, or use method='two-stage'."
        )
    strength = _strength(problem, exposures, instruments.values, side.frame.predictors.x)
    causal = np.any([slope.any(axis=0) for slope in slopes], axis=0)
    structural = (frame.predictors.x - design_at(frame, reference_values(problem)))[:, causal]
    known = sum(z[:, None] * slope[:, causal] for z, slope in zip(instruments.values.T, slopes, strict=True))
    fitted = [(stage, -slope[:, causal]) for stage, slope in zip(side.fit_each(instruments, mass), slopes, strict=True)]
    outcome = Outcome(y, _association(problem, y, {*exposures.names, *instrument_names, *side.covariates}))
    solution = g_estimate(outcome, structural, known, fitted, mass)
    names = np.array(frame.design.names)[causal].tolist()
    if solution is None:
        raise ModelError(
            f"The estimating equations of {listing(names)} have no single finite solution: the instrument is too weak "
            "for these data, a group has no cases, or a term repeats others. Simplify the formula, or try "
            "method='two-stage'."
        )
    if solution.other_roots:
        warn("The estimating equation has several solutions. This is the one reached from no effect.")
    shift = (frame.predictors.x - problem.counterfactual.predictors.x)[:, causal]
    description = f"Instrumental variable, G-estimation with the {problem.options.link or 'log'} link"
    return _estimator(problem, description, solution, outcome, shift, names, strength)


def _association(problem: Problem, y: Floats, needed: set[str]) -> Stage | None:
    options = problem.options
    if (options.link == "logit") != (options.association_model is not None):
        raise OptionError(
            "link='logit' and association_model go together. The latter is a logistic model of the outcome on the "
            "exposure, the instrument and the covariates, such as 'y ~ x * gene + age'."
        )
    if options.association_model is None:
        return None
    side = _side_model(problem, "association_model", "")
    if side.left not in ((), (problem.frame.formula.response,)):
        raise FormulaError(f"association_model must have the outcome, {outcome_name(problem.frame)}, on its left.")
    if absent := sorted({*needed, *filter(None, [options.by])} - set(side.covariates)):
        warn(
            f"association_model lacks {listing(absent)}. The estimate is biased unless that adds nothing to the model."
        )
    return side.fit(y, problem.frame.sample.mass, True)


def _two_stage(problem: Problem) -> Estimator:
    frame, options, mass, y = problem.frame, problem.options, problem.frame.sample.mass, _outcome(problem)
    side = _side_model(problem, "exposure_model", "x ~ gene + age")
    named = [deparse(node).strip("`") for node in side.left] or list(problem.counterfactual.columns)
    if absent := [name for name in named if name not in frame.design.columns]:
        raise FormulaError(f"exposure_model has {listing(absent)} on its left, which is not a column in the formula.")
    if others := [name for name in problem.counterfactual.columns if name not in named]:
        raise ScenarioError(f"The scenario changes {listing(others)}, which is not on the left of exposure_model.")
    exposures, observed = Variables.named(frame, named), frame.predictors.x
    _check_covariates(problem, exposures, side)
    excluded = _instrument_columns(side, frame.design.columns)
    strength = _strength(problem, exposures, *(side.frame.predictors.x[:, part] for part in (excluded, ~excluded)))
    first = side.fit_each(exposures, mass)
    residuals = exposures.values - np.column_stack([stage.mean for stage in first])
    names, shift = list(frame.design.names), observed - problem.counterfactual.predictors.x
    if options.control_function:
        design, shift = np.column_stack([observed, residuals]), np.column_stack([shift, 0 * residuals])
        changes = [np.broadcast_to(-row, design.shape) for row in np.eye(design.shape[1])[len(names) :]]
        names += [f"(residual {k + 1})" if len(first) > 1 else "(residual)" for k in range(len(first))]
    else:
        changes = exposures.slopes(frame, "With control_function=True any term is allowed. ")
        design = observed - sum(rest[:, None] * change for rest, change in zip(residuals.T, changes, strict=True))
    logit = options.link == "logit"
    fit = fit_glm(y, Predictors(design), mass, family="binomial" if logit else "poisson")
    check_fit(fit.maximum, names, design, design - shift)
    kept = ~fit.maximum.aliased
    solution = two_stage(Stage.of(fit, mass), [(s, change[:, kept]) for s, change in zip(first, changes, strict=True)])
    if logit:
        note("The odds ratio stands in for the risk ratio, so the outcome must be rare.")
    if np.isin(exposures.values, (0, 1)).all(axis=0).any():
        note("For a binary or categorical exposure two stages are an approximation; method='g-estimation' is not.")
    kind = "residual inclusion" if options.control_function else "predictor substitution"
    description = f"Instrumental variable, two-stage {kind} with the {options.link or 'log'} link"
    estimable = np.array(names)[kept].tolist()
    estimator = _estimator(problem, description, solution, Outcome(y), shift[:, kept], estimable, strength)
    assert estimator.coefficients is not None
    return replace(estimator, coefficients=estimator.coefficients.reindex(names))


def _instrument_columns(side: SideModel, modelled: Sequence[str]) -> Mask:
    """Which columns of the first stage hold a variable that the formula does not."""
    design = side.frame.design
    assert isinstance(design, FormulaDesign)
    terms = side.frame.formula.terms
    outside = [term_label(t) for t in terms if any(name not in modelled for v in t for name in names_in(v))]
    return np.isin(design.term_of, outside)


METHODS = {
    "g-estimation": Method(
        _g_estimation, frozenset({"link", "instrument_model", "association_model"}), follow_up=False
    ),
    "two-stage": Method(_two_stage, frozenset({"link", "exposure_model", "control_function"}), follow_up=False),
}
