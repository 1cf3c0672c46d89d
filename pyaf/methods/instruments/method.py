"""method="g-estimation" and "two-stage": an instrumental variable in place of measured confounders."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from pyaf.data.formula.design import FormulaDesign, Predictors
from pyaf.data.formula.syntax import deparse, names_in
from pyaf.data.formula.terms import term_label
from pyaf.data.responses import outcome_name, read_binary
from pyaf.errors import FormulaError, ModelError, OptionError, ScenarioError, flag, listing, note
from pyaf.inference.risks import Risks
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.instruments.options import OPTIONS
from pyaf.methods.instruments.risks import instrument_risks
from pyaf.methods.instruments.terms import SideModel, Variables, design_at, reference_values
from pyaf.methods.regression import Regression
from pyaf.models.diagnostics import check_fit
from pyaf.models.families import find_family
from pyaf.models.glm import GlmFit, check_outcome, fit_glm
from pyaf.models.instruments import Outcome, Solution, Stage, g_estimate, instrument_strength, two_stage
from pyaf.numerics.arrays import Floats, Mask
from pyaf.options import Option

WEAK_INSTRUMENT = 10


class _Instrumented(Fit):
    """The causal model depends on which columns are the exposures, so it is solved when first asked for, and kept."""

    def __init__(self, rows: Rows, name: str, option: str, example: str) -> None:
        frame = rows.frame
        if frame.formula.strata or frame.formula.offsets or not frame.formula.intercept:
            raise FormulaError(
                f"method={name!r} needs the intercept, and takes no strata() or offset(). Use plain terms."
            )
        if frame.sample.size != len(frame.table):
            raise OptionError(
                f"method={name!r} takes one row for each person. For repeated rows use cluster=, not id=."
            )
        self.rows, self.y = rows, read_binary(frame)
        check_outcome(self.y, find_family("binomial"))
        if rows.options.get(option) is None:
            raise OptionError(f"method={name!r} needs {option}, such as {example!r}.")
        self.side, self.events = _side_model(rows, option), int(frame.sample.frequency @ self.y)

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        return self.prepare(scenario).risks(scenario, times, who)


class _Solved(Fit):
    """`causal` flags the model's columns that the solution's parameters belong to; any further ones never move."""

    def __init__(
        self,
        rows: Rows,
        description: str,
        solution: Solution,
        outcome: Outcome,
        causal: Mask,
        names: list[str],
        f: float,
    ) -> None:
        self.description, self.solution, self.outcome, self.causal = description, solution, outcome, causal
        sample = rows.frame.sample
        influence = solution.contributions / np.where(sample.mass > 0, sample.mass, np.inf)[:, None]
        ratio = "causal odds ratio" if rows.options.get("link") == "logit" else "causal risk ratio"
        # Estimating equations have no model-based covariance.
        self.regressions = [Regression(names, solution.parameters, None, lambda: influence, sample, ratio)]
        self.details, self.events = {"Instrument strength": f"F = {f:.1f}"}, int(sample.frequency @ outcome.y)

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        mass, shift = scenario.frame.sample.mass, _shift(scenario, len(self.causal))[:, self.causal]
        return instrument_risks(self.solution, self.outcome, shift, mass, np.ones(len(mass)) if who is None else who)


def _shift(scenario: AppliedScenario, width: int) -> Floats:
    """The observed columns less the scenario's, and then zeros for the control functions."""
    shift = scenario.frame.predictors.x - scenario.predictors.x
    return np.pad(shift, ((0, 0), (0, width - shift.shape[1])))


def _side_model(rows: Rows, option: str) -> SideModel:
    side, outcome = SideModel.of(rows.frame, option, rows.options.get(option)), rows.frame.formula.response
    if outcome is not None and set(names_in(outcome)) & set(side.covariates):
        raise FormulaError(f"The outcome {deparse(outcome)} cannot be among the terms of {option}. Remove it there.")
    return side


def _check_covariates(rows: Rows, exposures: Variables, side: SideModel) -> None:
    if inside := [name for name in exposures.names if name in side.covariates]:
        raise FormulaError(f"The exposure {listing(inside)} cannot be among the terms of {side.option}. Remove it.")
    known = {*exposures.names, *side.covariates}
    if absent := [name for name in rows.frame.design.columns if name not in known]:
        raise FormulaError(
            f"{listing(absent)} is in the formula, but not among the terms of {side.option}. Add it there, or the "
            "instrument is not adjusted for it. If it is an exposure, it needs an instrument and a place in the "
            "scenario or on the left of exposure_model."
        )


def _strength(rows: Rows, exposures: Variables, instruments: Floats, covariates: Floats) -> float:
    sample = rows.frame.sample
    strength = instrument_strength(exposures.values, instruments, covariates, sample.mass, sample.frequency.sum())
    if strength < 1e-9:
        raise ModelError(
            f"The instruments say nothing about {listing(exposures.names)} beyond the covariates. Each exposure, and "
            "each level after an exposure's first, needs an instrument of its own that is not in the formula."
        )
    if strength < WEAK_INSTRUMENT:
        flag(
            "weak-instrument",
            f"The instrument is weak (F = {strength:.2g}, under {WEAK_INSTRUMENT}). The estimate can be far off, and "
            "its interval cannot be trusted.",
            exposures.names,
        )
    return strength


class GEstimation(_Instrumented):
    """psi makes the instrument, given the covariates, unrelated to the outcome with the exposure's effect removed."""

    description = "Instrumental variable, G-estimation"

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows, "g-estimation", "instrument_model", "gene ~ age")

    def prepare(self, scenario: AppliedScenario) -> Fit:
        reference, groups = reference_values(scenario), scenario.options.groups_in_one_fit
        solve = partial(_g_estimation, self.rows, self.y, self.side, reference, groups)
        return self.rows.once((tuple(reference.items()), groups), solve)


def _g_estimation(rows: Rows, y: Floats, side: SideModel, reference: dict[str, Any], groups: Sequence[str]) -> _Solved:
    frame, mass = rows.frame, rows.frame.sample.mass
    exposures = Variables.named(frame, list(reference))
    instrument_names = {name for node in side.left for name in names_in(node)}
    if not instrument_names or instrument_names & {*frame.design.columns, outcome_name(frame)}:
        raise FormulaError(
            "instrument_model has the instrument on its left, as in 'gene ~ age'. An instrument acts only through "
            "the exposure, so it cannot be in the formula."
        )
    _check_covariates(rows, exposures, side)
    instruments, slopes = side.responses(frame), exposures.slopes(frame, "")
    if len(instruments.binary) != len(slopes):
        raise ModelError(
            "G-estimation needs as many instruments as exposures, counting every level after the first, but there "
            f"are {len(instruments.binary)} and {len(slopes)}. Name several as in 'z1 + z2 ~ age', combine "
            "surplus ones into a numeric score, or use method='two-stage'."
        )
    strength = _strength(rows, exposures, instruments.values, side.frame.predictors.x)
    causal = np.any([slope.any(axis=0) for slope in slopes], axis=0)
    structural = (frame.predictors.x - design_at(frame, reference))[:, causal]
    known = sum(z[:, None] * slope[:, causal] for z, slope in zip(instruments.values.T, slopes, strict=True))
    fitted = [(stage, -slope[:, causal]) for stage, slope in zip(side.fit_each(instruments, mass), slopes, strict=True)]
    outcome = Outcome(y, _association(rows, y, {*exposures.names, *instrument_names, *side.covariates, *groups}))
    solution = g_estimate(outcome, structural, known, fitted, mass)
    names = np.array(frame.design.names)[causal].tolist()
    if solution is None:
        raise ModelError(
            f"The estimating equations of {listing(names)} have no single finite solution: the instrument is too weak "
            "for these data, a group has no cases, or a term repeats others. Simplify the formula, or try "
            "method='two-stage'."
        )
    if solution.other_roots:
        flag(
            "several-solutions",
            "The estimating equation has several solutions. This is the one reached from no effect.",
        )
    description = f"Instrumental variable, G-estimation with the {rows.options.get('link') or 'log'} link"
    return _Solved(rows, description, solution, outcome, causal, names, strength)


def _association(rows: Rows, y: Floats, needed: set[str]) -> Stage | None:
    options = rows.options
    if (options.get("link") == "logit") != (options.get("association_model") is not None):
        raise OptionError(
            "link='logit' and association_model go together. The latter is a logistic model of the outcome on the "
            "exposure, the instrument and the covariates, such as 'y ~ x * gene + age'."
        )
    if options.get("association_model") is None:
        return None
    side = _side_model(rows, "association_model")
    if side.left not in ((), (rows.frame.formula.response,)):
        raise FormulaError(f"association_model must have the outcome, {outcome_name(rows.frame)}, on its left.")
    if absent := sorted(needed - set(side.covariates)):
        flag(
            "association-model-incomplete",
            f"association_model lacks {listing(absent)}. The estimate is biased unless that adds nothing to the model.",
            absent,
        )
    return side.fit(y, rows.frame.sample.mass, True)


class TwoStage(_Instrumented):
    """The exposure is regressed on the instrument, and the outcome on the predicted exposure or on the residual."""

    description = "Instrumental variable, two-stage"

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows, "two-stage", "exposure_model", "x ~ gene + age")

    def prepare(self, scenario: AppliedScenario) -> Fit:
        named = [deparse(node).strip("`") for node in self.side.left] or list(scenario.columns)
        if absent := [name for name in named if name not in self.rows.frame.design.columns]:
            raise FormulaError(
                f"exposure_model has {listing(absent)} on its left, which is not a column in the formula."
            )
        if others := [name for name in scenario.columns if name not in named]:
            raise ScenarioError(f"The scenario changes {listing(others)}, which is not on the left of exposure_model.")
        solved, second, names = self.rows.once(
            tuple(named), partial(_two_stage, self.rows, self.y, self.side, named, scenario)
        )
        design = second.predictors.x
        check_fit(second.maximum, names, design, design - _shift(scenario, len(names)))
        return solved


def _two_stage(
    rows: Rows, y: Floats, side: SideModel, named: list[str], scenario: AppliedScenario
) -> tuple[_Solved, GlmFit, list[str]]:
    """The solution, and the second stage with the names of its columns."""
    frame, options, mass = rows.frame, rows.options, rows.frame.sample.mass
    exposures, observed = Variables.named(frame, named), frame.predictors.x
    _check_covariates(rows, exposures, side)
    excluded = _instrument_columns(side, frame.design.columns)
    strength = _strength(rows, exposures, *(side.frame.predictors.x[:, part] for part in (excluded, ~excluded)))
    first = side.fit_each(exposures, mass)
    residuals = exposures.values - np.column_stack([stage.mean for stage in first])
    names = list(frame.design.names)
    if options.get("control_function"):
        design = np.column_stack([observed, residuals])
        changes = [np.broadcast_to(-row, design.shape) for row in np.eye(design.shape[1])[len(names) :]]
        names += [f"(residual {k + 1})" if len(first) > 1 else "(residual)" for k in range(len(first))]
    else:
        changes = exposures.slopes(frame, "With control_function=True any term is allowed. ")
        design = observed - sum(rest[:, None] * change for rest, change in zip(residuals.T, changes, strict=True))
    logit = options.get("link") == "logit"
    fit = fit_glm(y, Predictors(design), mass, family="binomial" if logit else "poisson")
    if not fit.maximum.converged or fit.maximum.diverging.any():
        check_fit(fit.maximum, names, design, design - _shift(scenario, len(names)))
    kept = ~fit.maximum.aliased
    solution = two_stage(Stage.of(fit, mass), [(s, change[:, kept]) for s, change in zip(first, changes, strict=True)])
    if logit:
        note("The odds ratio stands in for the risk ratio, so the outcome must be rare.")
    if np.isin(exposures.values, (0, 1)).all(axis=0).any():
        note("For a binary or categorical exposure two stages are an approximation; method='g-estimation' is not.")
    kind = "residual inclusion" if options.get("control_function") else "predictor substitution"
    description = f"Instrumental variable, two-stage {kind} with the {options.get('link') or 'log'} link"
    estimable = np.array(names)[kept].tolist()
    solved = _Solved(rows, description, solution, Outcome(y), kept, estimable, strength)
    solved.coefficients = solved.regressions[0].table.reindex(names)
    return solved, fit, names


def _instrument_columns(side: SideModel, modelled: Sequence[str]) -> Mask:
    """Which columns of the first stage hold a variable that the formula does not."""
    design = side.frame.design
    assert isinstance(design, FormulaDesign)
    terms = side.frame.formula.terms
    outside = [term_label(t) for t in terms if any(name not in modelled for v in t for name in names_in(v))]
    return np.isin(design.term_of, outside)


def _own(*names: str) -> dict[str, Option]:
    return {name: OPTIONS[name] for name in ("link", *names)}


_CITED = [references.DAHLQWIST_INSTRUMENTS]
METHODS = [
    Method("g-estimation", GEstimation, False, _own("instrument_model", "association_model"), references=_CITED),
    Method("two-stage", TwoStage, False, _own("exposure_model", "control_function"), references=_CITED),
]
