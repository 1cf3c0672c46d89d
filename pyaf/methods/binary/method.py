"""method="logistic", "log-binomial" and "poisson": cohorts, cross-sections and case-control studies."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.responses import matched_sets, outcome_name, read_binary, read_count
from pyaf.data.sample import Sample
from pyaf.designs.base import Units
from pyaf.errors import DataError, FormulaError, ModelError, OptionError, ScenarioError, flag, note
from pyaf.inference.risks import PointwiseRisks, Risks, Source
from pyaf.inference.variance import FEW_CLUSTERS
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.binary import risks as binary
from pyaf.methods.binary.options import OPTIONS
from pyaf.methods.cells import column_values
from pyaf.methods.personal import PersonalRisks
from pyaf.methods.regression import Regression
from pyaf.models.conditional import ConditionalFit, fit_conditional
from pyaf.models.diagnostics import check_fit
from pyaf.models.glm import GlmFit, fit_glm
from pyaf.numerics.arrays import Floats, Ints

MODELS = {"logistic": ("binomial", "logit"), "log-binomial": ("binomial", "log"), "poisson": ("poisson", "log")}
RATIOS = {"logistic": "odds ratio", "log-binomial": "risk ratio", "poisson": "risk ratio"}
TABLE_ROWS = 100  # up to this many rows may well be the cells of a table


def method_of(family: str, link: str) -> str:
    """The method that refits a generalised linear model."""
    for name, model in MODELS.items():
        if model == (family, link):
            return name
    raise ModelError(
        f"A {family} model with the {link} link gives no fraction here. Fit a logistic, log-binomial or Poisson model."
    )


class _Unmatched(Fit):
    """A generalised linear model of an outcome without follow-up."""

    def __init__(self, rows: Rows, name: str) -> None:
        frame, (family, link) = rows.frame, MODELS[name]
        if frame.formula.strata:
            raise FormulaError(
                "strata() marks the matched sets of a case-control study, which need method='logistic' and "
                "design='case-control'. In any other study write the variable as an ordinary term."
            )
        self.frame, self.sample, self.name = frame, frame.sample, name
        self.y = read_count(frame) if family == "poisson" else read_binary(frame)
        self.mass = frame.sample.by_row(frame.sample.mass)
        self.fit = fit = fit_glm(self.y, frame.predictors, self.mass, family=family, link=link)
        self.events = int(frame.sample.by_row(frame.sample.frequency) @ self.y)
        is_rate = frame.predictors.offset is not None or self.y.max() > 1
        regression = _regression(
            frame, fit, frame.sample, "rate ratio" if family == "poisson" and is_rate else RATIOS[name]
        )
        self.regressions = [
            replace(
                regression,
                residuals=lambda: (self.y, fit.mean),
                model_holds=family != "poisson" or bool(rows.options.fixed_covariates),
            )
        ]

    def prepare(self, scenario: AppliedScenario) -> Fit:
        check_fit(self.fit.maximum, self.frame.design.names, self.frame.predictors, scenario.predictors)
        return self

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        return self.risks_of_rows(scenario, times, np.ones(len(self.y)) if who is None else self.sample.by_row(who))


def _regression(frame: Frame, fit: GlmFit | ConditionalFit, units: Sample, ratio: str) -> Regression:
    return Regression.of(
        frame.design.names, fit.maximum, lambda: frame.sample.person_sums(fit.influence()), units, ratio
    )


def _by_person(sample: Sample, pair: tuple[Floats, Floats]) -> Risks:
    """The pair of risks with its influence values by row, as the engine wants it."""
    values, influence = pair
    return PointwiseRisks(None, values[None], lambda _: sample.person_sums(influence))


class Standardisation(_Unmatched):
    """A cohort or a cross-section: F and F* are the means of the fitted risks."""

    def __init__(self, rows: Rows, name: str) -> None:
        frame, options = rows.frame, rows.options
        if options.get("prevalence") is not None:
            raise OptionError("prevalence goes with design='case-control'. A cohort estimates the risk itself.")
        if options.fixed_covariates:
            _check_model_based(rows)
            self.units = Units(frame.sample, "from the model, with the covariates fixed")
        super().__init__(rows, name)
        self.description = f"{name.capitalize()} model standardisation"
        self.predicts_outside = frame.sample.person is None
        self.counts = bool(self.y.max() > 1 or frame.sample.size < len(self.y))
        if self.counts:
            self.details = {"Risk": "the expected number of events per subject"}

    def prepare(self, scenario: AppliedScenario) -> Fit:
        super().prepare(scenario)
        options = scenario.options
        like_a_table = self.y.max() > 1 and (self.frame.predictors.offset is not None or len(self.y) <= TABLE_ROWS)
        if like_a_table and options.fixed_covariates is None:
            people = "the bootstrap stands" if options.variance == "bootstrap" else "pass fixed_covariates=False"
            flag(
                "rows-may-be-cells",
                "The variance takes each row for one sampled person. If the rows are the cells of a table of events, "
                f"that is wrong: use fixed_covariates=True. If they are people, {people}.",
                [outcome_name(self.frame)],
            )
        if self.name == "log-binomial" and self.fit.predict(scenario.predictors)[0].max() > 1:
            message = "Under the scenario the model gives some subjects a risk above 1. Consider method='logistic'."
            flag("risk-outside-range", message, scenario.columns)
        return self

    def risks_of_rows(self, scenario: AppliedScenario, times: Floats | None, rows: Floats) -> Risks:
        person = self.sample.person
        size: Floats | float = 1.0
        if person is not None:  # each person counts once, however many of their rows are flagged
            size = 1 / np.maximum(np.bincount(person, rows > 0), 1)[person]
        model_based = None if self.units is None else partial(_model_based, self.fit)
        pair = binary.standardised(self.fit, scenario.predictors, self.mass, rows, size=size, model_based=model_based)
        return _by_person(self.sample, pair)

    def risks_outside(
        self, scenario: AppliedScenario, times: Floats | None, observed: Predictors, changed: Predictors, mass: Floats
    ) -> Risks:
        check_fit(self.fit.maximum, self.frame.design.names, observed, changed)
        values, own, gradient = binary.predicted(self.fit, observed, changed, mass, np.ones(len(mass)))
        influence = np.vstack([self.fit.influence(gradient), own])
        return PointwiseRisks(None, values[None], lambda _: influence)

    def personal_risks(self, scenario: AppliedScenario, times: Floats | None) -> PersonalRisks | None:
        if self.sample.person is not None or self.units is not None:
            return None
        return _FittedRisks(self.fit, self.sample, self.name)


class _FittedRisks:
    """Each person's fitted risk. The parameters are the coefficients."""

    times = None

    def __init__(self, fit: GlmFit, sample: Sample, name: str) -> None:
        self.fit, self.sample, self.is_logistic = fit, sample, name == "logistic"
        self.coefficients, self.observed = fit.coefficients, fit.predictors

    @property
    def parameters(self) -> _FittedRisks:
        return self

    def influence(self, slopes: Floats) -> Floats:
        return self.fit.influence(slopes.T).T

    def sources(self, slopes: Floats) -> tuple[Floats, list[Source]]:
        return slopes, [self.influence(np.eye(slopes.shape[1])).T.__getitem__]

    def keep_products(self, sample: Sample, products: Floats) -> None:
        pass

    def predictor(self, k: int) -> Floats:
        return self.fit.eta

    def risk(self, eta: Floats) -> tuple[Floats, Floats]:
        risk = expit(eta) if self.is_logistic else np.exp(eta)
        return risk, risk * (1 - risk) if self.is_logistic else risk

    def slope(self, k: int, by_eta: Floats, by_columns: Floats) -> Floats:
        return by_columns


def _model_based(fit: GlmFit, gradient: Floats) -> Floats:
    """Influence values with each residual replaced by its standard deviation under the model."""
    mean, slope = fit.predict(fit.predictors)
    variance = fit.family.variance(mean)
    spread = slope / np.sqrt(np.where(variance > 0, variance, np.inf))
    return fit.predictors.x @ (fit.maximum.covariance @ gradient) * spread[:, None]


def _check_model_based(rows: Rows) -> None:
    sample, options = rows.frame.sample, rows.options
    conflicts = {
        "cluster": sample.cluster is not None,
        "id": sample.person is not None,
        "small_sample": options.small_sample,
    }
    for name, given in conflicts.items():
        if given:
            raise OptionError(f"fixed_covariates takes the variance from the model, so it cannot use {name}. Drop one.")


class CaseControl(_Unmatched):
    """F*/F is a mean over the cases of the odds ratio of the change, or with a known prevalence of its risk ratio."""

    topic = "case-control"
    sample_is_population = False

    def __init__(self, rows: Rows) -> None:
        sample, self.prevalence = rows.frame.sample, known_prevalence(rows)
        super().__init__(rows, "logistic")
        is_sound = self.fit.maximum.converged and not self.fit.maximum.diverging.any()
        if is_sound and abs(self.mass @ self.fit.residual) > 1e-6 * (self.mass @ self.y):
            raise ModelError(
                "A case-control model needs an intercept, which absorbs the sampling. Remove the '0' or '-1'."
            )
        self.absolute = self.prevalence is not None
        if self.prevalence is None:
            self.description = "Logistic model, case-control (Bruzzi; the disease is taken to be rare)"
        else:
            self.description = f"Logistic model, case-control with a disease prevalence of {self.prevalence:g}"
        self.units = case_control_units(sample, self.y)

    def prepare(self, scenario: AppliedScenario) -> Fit:
        _refuse_refit(self.prevalence, scenario)
        return super().prepare(scenario)

    def risks_of_rows(self, scenario: AppliedScenario, times: Floats | None, rows: Floats) -> Risks:
        if self.prevalence is None:
            pair = binary.from_cases(self.fit, self.frame.predictors, scenario.predictors, self.y, self.mass, rows)
        else:
            pair = binary.with_prevalence(self.fit, scenario.predictors, self.y, self.mass, rows, self.prevalence)
        return _by_person(self.sample, pair)


def known_prevalence(rows: Rows) -> float | None:
    prevalence = rows.options.get("prevalence")
    if prevalence is not None and not 0 < prevalence < 1:
        raise OptionError(f"prevalence must lie between 0 and 1, such as 0.05, not {prevalence:g}.")
    return prevalence


def _refuse_refit(prevalence: float | None, scenario: AppliedScenario) -> None:
    if prevalence is not None and scenario.options.refit:
        raise OptionError(
            "The prevalence is that of everybody, so it does not go with refit. Analyse each subgroup by itself, with "
            "its own prevalence."
        )


def case_control_units(sample: Sample, y: Floats) -> Units:
    who = "independent cases and controls" if sample.cluster is None else f"{sample.clusters:,} clusters"
    return Units(sample, who, _fixed_groups(sample, y))


def _fixed_groups(sample: Sample, y: Floats) -> Ints | None:
    """Cases and controls, unless some cluster holds both: then whole clusters were sampled."""
    case = (sample.person_sums(y) > 0).astype(np.intp)
    if sample.cluster is not None and (np.bincount(sample.cluster, case) % np.bincount(sample.cluster)).any():
        return None
    return case


class Matched(Fit):
    """Bruzzi's formula with the odds ratios of a conditional logistic model, or with a prevalence its risk ratios."""

    description = "Conditional logistic model, matched case-control (the disease is taken to be rare)"
    topic = "case-control"
    absolute = sample_is_population = False

    def __init__(self, rows: Rows) -> None:
        self.frame = frame = rows.frame
        self.prevalence = known_prevalence(rows)
        sets, weight = matched_sets(frame)
        self.y, self.units = read_binary(frame), _matched_units(frame, sets)
        self.fit = fit_conditional(self.y == 1, frame.predictors, sets, weight, frame.sample.frequency)
        if idle := np.count_nonzero(~self.fit.informative):
            note(
                f"{idle:,} of the {len(weight):,} matched sets lack a case or a control, and say nothing about the "
                "odds ratios. Their cases still count in the fraction."
            )
        if len(weight) < FEW_CLUSTERS:
            note("With a few large strata, write the variable as an ordinary term in place of strata().")
        self.regressions = [_regression(frame, self.fit, self.units.sample, "odds ratio")]
        self.events, self.details = int(frame.sample.frequency @ self.y), {"Matched sets": f"{len(weight):,}"}
        self.sets = sets
        if self.prevalence is not None:
            self.absolute = True
            self.details = {**self.details, "Intercept": "one for all sets, from the prevalence"}
            self.description = (
                f"Conditional logistic model, matched case-control with a disease prevalence of {self.prevalence:g}"
            )
            note(
                "The prevalence gives all matched sets one intercept, as if what was matched on did not affect the "
                "risk. If it does, the cases' risks are higher than assumed, and the correction for a common disease "
                "is too small."
            )

    def prepare(self, scenario: AppliedScenario) -> Fit:
        _refuse_refit(self.prevalence, scenario)
        observed, changed = self.frame.predictors, scenario.predictors
        if changed.strata is None or observed.strata is None or (changed.strata.codes != observed.strata.codes).any():
            raise ScenarioError("The scenario changes the matched sets. The effect of a matching variable is unknown.")
        check_fit(self.fit.maximum, self.frame.design.names, observed, changed)
        return self

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        sample, rows = self.frame.sample, np.ones(len(self.y)) if who is None else who
        arguments = self.fit, self.frame.predictors, scenario.predictors, self.y, sample.mass, rows
        if self.prevalence is None:
            return _by_person(sample, binary.from_cases(*arguments))
        if scenario.options.group_columns:
            scenario.once("matched subgroups", partial(self._check_subgroups, scenario))
        return _by_person(sample, binary.matched_with_prevalence(*arguments, self.prevalence))

    def _check_subgroups(self, scenario: AppliedScenario) -> None:
        for name in scenario.options.group_columns:
            if pd.Series(column_values(scenario.frame.table, name)).groupby(self.sets).nunique().max() == 1:
                flag(
                    "matched-subgroups",
                    f"The sets are matched on {name}, so the study cannot show how the risk differs between its "
                    "groups, and all get the same intercept. Analyse each group by itself, with its own prevalence.",
                    [name],
                )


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


def _logistic(rows: Rows) -> Fit:
    if rows.options.design != "case-control":
        return Standardisation(rows, "logistic")
    if rows.options.fixed_covariates:
        raise OptionError(
            "A case-control study samples the covariates, so they cannot be fixed. Drop fixed_covariates."
        )
    return Matched(rows) if rows.frame.formula.strata else CaseControl(rows)


_CITED = [references.GREENLAND]
METHODS = [
    Method("logistic", _logistic, False, OPTIONS, {"fixed_covariates", "design"}, _CITED),
    Method("log-binomial", partial(Standardisation, name="log-binomial"), False, {}, {"fixed_covariates"}, _CITED),
    Method("poisson", partial(Standardisation, name="poisson"), False, {}, {"fixed_covariates"}, _CITED),
]
