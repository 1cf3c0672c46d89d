"""A binary exposure that is recorded with a known sensitivity and specificity (Lyles and Lin 2010).

Each person is entered twice: as exposed, with the weight w = P(exposed | record, outcome, covariates), and as unexposed
with 1 - w. The logistic model and the risks are those of these rows. The model of w is stacked beneath them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pyaf.data.columns import Factor, as_factor
from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.responses import read_binary
from pyaf.data.scenario import apply_scenario
from pyaf.errors import DataError, FormulaError, ModelError, OptionError, ScenarioError, listing
from pyaf.inference.risks import PointwiseRisks, Risks
from pyaf.inference.stacking import Equations, stacked_influence
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.binary import risks as binary
from pyaf.methods.binary.method import case_control_units, known_prevalence
from pyaf.methods.binary.options import OPTIONS
from pyaf.methods.regression import Regression
from pyaf.models.diagnostics import check_fit
from pyaf.models.glm import fit_glm
from pyaf.models.misclassification import fit_true_exposure
from pyaf.numerics.arrays import Floats, Ints, Mask

NAME = "misclassified"
GROUPS = ("controls", "cases")  # in the order of the outcome's codes


class ImpossibleRatesError(DataError):
    """The data cannot have been recorded with this sensitivity and specificity."""


@dataclass(frozen=True)
class Exposure:
    """The `column`, and its two values as labels. Sensitivity is the chance that the value `exposed` is recorded so."""

    column: str
    unexposed: str
    exposed: str

    @classmethod
    def of(cls, frame: Frame, scenario: Any) -> Exposure:
        """In a 0/1 or logical column the exposed have 1. In any other they have what the scenario removes."""
        changed = apply_scenario(frame, scenario)
        column = changed.columns[0]
        levels = as_factor(frame.table.column(column)).used_levels()
        left = as_factor(changed.table.column(column)).used_levels()
        if len(changed.columns) > 1 or len(levels) != 2 or len(left) != 1 or left[0] not in levels:
            raise ScenarioError(
                "A correction for misclassification needs one exposure with two values, which the scenario sets to "
                f"one of them, as in {{'smoker': 0}}. Here it changes {listing(changed.columns)}, and {column!r} holds "
                f"{listing(levels, 4)}."
            )
        if levels in (("0", "1"), ("FALSE", "TRUE")):
            return cls(column, *levels)
        return cls(column, left[0], levels[levels[0] == left[0]])

    def recorded(self, frame: Frame) -> Mask:
        values = frame.table.column(self.column)
        values = values if isinstance(values, Factor) else as_factor(values)
        return np.asarray(np.array(values.levels) == self.exposed)[values.codes]

    def predictors(self, frame: Frame, value: str) -> Predictors:
        """The model's rows if everybody had this value."""
        return apply_scenario(frame, {self.column: value}, check_range=False, must_change=False).predictors


@dataclass(frozen=True)
class ErrorRates:
    """Each pair holds the value in the controls, or non-cases, and that in the cases."""

    sensitivity: tuple[float, float]
    specificity: tuple[float, float]


def misclassified_method(exposure: Exposure, rates: ErrorRates) -> Method:
    cited = [references.LYLES_LIN, references.MAGDER_HUGHES]
    return Method(NAME, partial(Misclassified, exposure=exposure, rates=rates), False, OPTIONS, {"design"}, cited)


class Misclassified(Fit):
    """The logistic model of the true exposure's effect, in a cohort or a case-control study."""

    def __init__(self, rows: Rows, exposure: Exposure, rates: ErrorRates) -> None:
        self.frame, self.exposure = rows.frame, exposure
        frame, sample = rows.frame, rows.frame.sample
        _check_design(rows)
        self.y, self.prevalence = read_binary(frame), known_prevalence(rows)
        recorded, group = exposure.recorded(frame), self.y.astype(np.intp)
        shares = _true_shares(exposure, rates, recorded, group, sample.mass)

        exposed, unexposed = (exposure.predictors(frame, value) for value in (exposure.exposed, exposure.unexposed))
        by_row = np.array(rates.sensitivity)[group], np.array(rates.specificity)[group]
        self.truth = fit_true_exposure(recorded, _exposure_terms(exposed, unexposed, self.y), *by_row, sample.mass)
        if self.truth.at_edge:
            raise ImpossibleRatesError(
                f"At some values of the covariates, the share recorded with {exposure.column} = {exposure.exposed} is "
                "not between 1 - specificity and the sensitivity, so nobody or everybody there would be truly exposed. "
                "Check the two rates, or merge rare levels."
            )
        weight = self.truth.exposed
        self.mass = np.concatenate([weight, 1 - weight]) * np.tile(sample.mass, 2)
        self.fit = fit_glm(np.tile(self.y, 2), exposed.followed_by(unexposed), self.mass)

        maximum = self.fit.maximum
        values = np.where(maximum.aliased, np.nan, maximum.parameters)
        self.regressions = [
            Regression(frame.design.names, values, None, self._on_coefficients, sample, "odds ratio", maximum=maximum)
        ]
        self.events, self.rests_on_ratios = int(sample.frequency @ self.y), False
        self.is_case_control = rows.options.design == "case-control"
        self.description = "Logistic model standardisation, corrected for misclassification"
        if self.is_case_control:
            self.sample_is_population, self.absolute = False, self.prevalence is not None
            self.units = case_control_units(sample, self.y)
            disease = "a rare disease" if self.prevalence is None else f"a disease prevalence of {self.prevalence:g}"
            self.description = f"Logistic model, case-control with {disease}, corrected for misclassification"
        others = "controls" if self.is_case_control else "non-cases"
        self.details = {
            "Misclassification": f"{exposure.column} = {exposure.exposed} is recorded with a sensitivity of "
            f"{_rate_in_words(rates.sensitivity, others)} and a specificity of "
            f"{_rate_in_words(rates.specificity, others)}, taken as known",
            "Truly exposed": f"{shares[1]:.1%} of the cases and {shares[0]:.1%} of the {others}",
        }

    def prepare(self, scenario: AppliedScenario) -> Fit:
        if self.exposure.column in scenario.options.group_columns:
            raise OptionError(f"by={self.exposure.column!r} would group people by the faulty record. Leave it out.")
        if self.prevalence is not None and scenario.options.refit:
            raise OptionError("The prevalence is that of everybody, so it does not go with refit. Leave refit out.")
        check_fit(self.fit.maximum, self.frame.design.names, self.fit.predictors, _twice(scenario.predictors))
        return self

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        fit, changed, y = self.fit, _twice(scenario.predictors), np.tile(self.y, 2)
        target = np.ones(len(y)) if who is None else np.tile(who, 2)
        if not self.is_case_control:
            values, by_row = binary.standardised(fit, changed, self.mass, target)
        elif self.prevalence is None:
            values, by_row = binary.from_cases(fit, fit.predictors, changed, y, self.mass, target)
        else:
            values, by_row = binary.with_prevalence(fit, changed, y, self.mass, target, self.prevalence)
        influence = self._by_person(by_row)
        return PointwiseRisks(None, values[None], lambda _: influence)

    def _on_coefficients(self) -> Floats:
        return self._by_person(self.fit.influence())

    def _by_person(self, by_row: Floats) -> Floats:
        """From the derivatives in the weights of the doubled rows to those in each person's, which also moves w."""
        as_exposed, as_unexposed = np.split(by_row, 2)
        weight = self.truth.exposed[:, None]
        gradient = self.truth.gradient(self.frame.sample.mass[:, None] * (as_exposed - as_unexposed))
        own = weight * as_exposed + (1 - weight) * as_unexposed
        return stacked_influence(own, [(Equations(self.truth.influence), gradient)])


def _twice(predictors: Predictors) -> Predictors:
    return predictors.followed_by(predictors)


def _exposure_terms(exposed: Predictors, unexposed: Predictors, y: Floats) -> Floats:
    """The terms of the true exposure's model: the covariates, and the outcome times whatever holds the exposure.

    Odds ratios are symmetric, so the latter are the ones that the outcome's model implies.
    """
    effect = unexposed.change_to(exposed, unexposed.differs(exposed))
    columns = np.vstack([unexposed.x.T, effect, y * effect])
    return np.vstack([np.ones(len(y)), columns[np.ptp(columns, axis=1) > 0]]).T


def _true_shares(exposure: Exposure, rates: ErrorRates, recorded: Mask, group: Ints, mass: Floats) -> list[float]:
    """(p + Sp - 1)/(Se + Sp - 1) in the controls and in the cases, for the recorded share p."""
    shares = []
    for code, name in enumerate(("non-cases", "cases")):
        sensitivity, specificity, members = rates.sensitivity[code], rates.specificity[code], group == code
        if not members.any():
            raise DataError(f"There are no {name} in the {len(group):,} rows used. Check the coding of the outcome.")
        if not (sensitivity <= 1 and specificity <= 1 and sensitivity + specificity > 1):
            raise ImpossibleRatesError(
                f"A sensitivity of {sensitivity:g} and a specificity of {specificity:g} must each be at most 1, and "
                "add up to more than 1; otherwise the record is no better than chance."
            )
        share = float(np.average(recorded[members], weights=mass[members]))
        if not 1 - specificity < share < sensitivity:
            raise ImpossibleRatesError(
                f"{share:.1%} of the {name} are recorded with {exposure.column} = {exposure.exposed}. With a "
                f"sensitivity of {sensitivity:g} and a specificity of {specificity:g} that share must lie between "
                f"{1 - specificity:.1%} and {sensitivity:.1%}. Check the two rates."
            )
        shares.append((share + specificity - 1) / (sensitivity + specificity - 1))
    return shares


def _rate_in_words(pair: tuple[float, float], others: str) -> str:
    return in_groups({name: f"{rate:g}" for name, rate in zip(GROUPS, pair, strict=True)}, others, pair[0] == pair[1])


def in_groups(texts: Mapping[str, str], others: str, is_shared: bool) -> str:
    return texts["cases"] if is_shared else f"{texts['cases']} in the cases ({texts['controls']} in the {others})"


def _check_design(rows: Rows) -> None:
    frame, options = rows.frame, rows.options
    if frame.formula.strata:
        raise FormulaError(
            "A correction for misclassification does not go with matched sets. Remove strata(), and write what was "
            "matched on as ordinary terms."
        )
    if frame.sample.size != len(frame.table):
        raise OptionError("A correction for misclassification needs one row for each person. Use cluster, not id.")
    if options.design not in (None, "cohort", "case-control"):
        raise OptionError(f"A correction for misclassification does not go with design={options.design!r}.")
    if options.design != "case-control" and options.get("prevalence") is not None:
        raise OptionError("prevalence goes with design='case-control'. A cohort estimates the risk itself.")
    if not frame.formula.intercept:
        raise ModelError("A correction for misclassification needs an intercept. Remove the '0' or '-1'.")
