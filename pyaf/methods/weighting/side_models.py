"""The models behind inverse probability weights: who has the scenario's exposure, and who is under observation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyaf.data.columns import Factor, as_factor
from pyaf.data.formula.design import Predictors
from pyaf.data.formula.syntax import Name, deparse, names_in
from pyaf.data.formula.terms import Formula, parse_formula, term_label
from pyaf.data.frame import Frame
from pyaf.data.outcomes import FollowUp, Ranks
from pyaf.data.table import Table
from pyaf.errors import DataError, FormulaError, ModelError, OptionError, ScenarioError, listing
from pyaf.methods.base import AppliedScenario
from pyaf.methods.cells import column_values, follows, number_cells
from pyaf.methods.weighting.risks import exit_clock
from pyaf.methods.weighting.working_models import Arrivals, ExposureWeights, Hazard, Presence
from pyaf.models.cox import fit_cox
from pyaf.models.glm import GlmFit, fit_glm
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.numerics.newton import Maximum
from pyaf.options import Options

MAX_TARGET_LEVELS = 50
HOPELESS = 1e6  # a weight that only separation gives
_CATEGORIES = "Weighting needs an exposure in categories: store them in a column, merge levels, or use method='cox'."


def _predictors(frame: Frame, formula: Formula, option: str, baseline: bool) -> Predictors:
    if formula.cluster is not None:
        raise FormulaError(f"cluster() has no place in {option}. Put it in the main formula, or use cluster=.")
    response = frame.formula.response
    if used := sorted(_columns(formula) & set(names_in(response) if response else ()) & set(frame.table.names)):
        raise FormulaError(f"{option} cannot depend on the outcome. Remove {listing(used)} from it.")
    return frame.side_model(formula, baseline=baseline)[1]


def _columns(formula: Formula) -> set[str]:
    return set(formula.names_read)


def _formula(terms: list[str]) -> Formula:
    return parse_formula("~ " + (" + ".join(dict.fromkeys(terms)) or "1"))


def _given(options: Options, option: str, example: str) -> Formula | None:
    text = options.get(option)
    if text is not None and "~" not in text:
        raise FormulaError(f"{option} needs a '~' before its terms, as in {example!r}.")
    return None if text is None else parse_formula(text)


def _check_converged(maximum: Maximum, option: str) -> None:
    """Infinite and aliased coefficients do no harm in themselves: only the weights count, and they are checked."""
    if not maximum.converged and not maximum.diverging.any():
        raise ModelError(f"The fit of {option} did not converge. Look for extreme values, or give a simpler {option}.")


def censoring_formula(frame: Frame, options: Options) -> Formula:
    """By default the terms of the main formula."""
    main, given = frame.formula, _given(options, "censoring_model", "~ smoking + age")
    if given is not None and given.response is not None:
        raise FormulaError("censoring_model has nothing before its '~': the outcome is being censored.")
    return given or _formula(list(map(term_label, main.terms)))


def fit_censoring(
    frame: Frame, followed: FollowUp, present: Mask, formula: Formula, ties: str
) -> tuple[Hazard, Factor | None]:
    """A Cox model of the censoring of those `present`, or Kaplan-Meier curves if it has no covariates; and its strata.

    Those who remain at a stratum's last time are all censored there whatever their covariates, so that jump is left
    out: it says nothing about the coefficients, and no weight needs it.
    """
    predictors, sample = _predictors(frame, formula, "censoring_model", baseline=True), frame.sample
    stratum = np.zeros(sample.size, np.intp) if predictors.strata is None else predictors.strata.codes
    clock = exit_clock(followed)
    last = np.zeros(stratum.max() + 1, np.intp)
    np.maximum.at(last, stratum, clock)
    censored = present & ~followed.event & (clock < last[stratum])
    follow_up = Ranks(np.arange(clock.max() + 1.0), None, clock).follow_up(censored)
    if not censored.any() or (not predictors.x.shape[1] and predictors.offset is None):
        return Hazard.product_limit(RiskSets.of(follow_up, stratum), stratum, sample.mass), predictors.strata
    fit = fit_cox(follow_up, predictors, sample.weight, sample.frequency, ties=ties)
    _check_converged(fit.maximum, "censoring_model")
    return Hazard.of_cox(fit, predictors), predictors.strata


def fit_presence(frame: Frame, present: Mask, formula: Formula) -> Presence | None:
    """Who is at risk at the origin, by the terms of the censoring model; None if everybody is."""
    if present.all():
        return None
    predictors = replace(_predictors(frame, formula, "censoring_model", baseline=False), offset=None)
    fit = fit_glm(~present, predictors, frame.sample.mass)
    _check_converged(fit.maximum, "censoring_model")
    if (hopeless := _hopeless(fit, present)).any():
        raise ModelError(
            f"By the terms of censoring_model, {frame.table.where(hopeless)} had no chance of being at risk at the "
            "origin, so the weights blow up. Choose another origin, simplify censoring_model, or use method='cox'."
        )
    return Presence(present, fit, _odds(fit) * present)


def _hopeless(fit: GlmFit, standing_in: Mask) -> Mask:
    """Without separation, an odd extreme value among those who are stood in for gives nobody a weight."""
    return (fit.eta > np.log(HOPELESS)) & (standing_in | fit.maximum.diverging.any())


def _odds(fit: GlmFit) -> Floats:
    return np.exp(np.minimum(fit.eta, np.log(HOPELESS)))


def _without(frame: Frame, exposures: set[str]) -> Formula:
    terms = [tuple(v for v in term if not exposures & set(names_in(v))) for term in frame.formula.terms]
    kept = [term_label(term) for term in terms if term]
    known = _columns(_formula(kept)) | exposures
    loose = [name for name in frame.design.columns if name in frame.table and name not in known]
    return _formula([*kept, *(deparse(Name(name)) for name in loose)])


def exposure_formula(applied: AppliedScenario) -> Formula:
    """By default the main formula with the exposure taken out of every term."""
    frame, exposures = applied.frame, set(applied.columns)
    given = _given(applied.options, "exposure_model", "smoking ~ age + sex")
    given = given or _without(frame, exposures)
    if given.response is not None and [given.response] != list(map(Name, exposures)):
        raise FormulaError(
            f"exposure_model explains {deparse(given.response)}, but the scenario changes "
            f"{listing(sorted(exposures))}. Before the '~' write that column's name, or nothing."
        )
    if used := exposures & _columns(given):
        raise FormulaError(f"exposure_model cannot have the exposure {listing(sorted(used))} among its terms.")
    for by in applied.options.groups_in_one_fit:
        if by not in _columns(given) | exposures:
            where = "the formula" if applied.options.get("exposure_model") is None else "exposure_model"
            raise OptionError(f"The weights must balance each subgroup. Add {by} to {where}.")
    return given


@dataclass(frozen=True)
class Exposure:
    """Everybody's level of the scenario's columns, as observed (`home`) and under it (`moved`).

    `fits` keeps the models of the exposure for later questions.
    """

    applied: AppliedScenario
    predictors: Predictors
    covariates: tuple[str, ...]
    home: Ints
    moved: Ints
    formula: str
    fits: dict[object, GlmFit]

    @classmethod
    def of(cls, applied: AppliedScenario, formula: Formula, fits: dict[object, GlmFit]) -> Exposure:
        frame, changed = applied.frame, applied.counterfactual
        columns = [(column_values(frame.table, name), column_values(changed.table, name)) for name in changed.columns]
        home, moved = number_cells(columns, frame.sample.size)
        covariates = tuple(name for name in _columns(formula) if name in frame.table)
        predictors = _predictors(frame, formula, "exposure_model", baseline=False)
        exposure = cls(applied, predictors, covariates, home, moved, formula.text, fits)
        if (empty := moved > home.max()).any():
            level = exposure._describe(changed.table, int(empty.argmax()))
            raise ScenarioError(
                f"Nobody was observed with {level}, so nobody can be weighted to stand for it. {_CATEGORIES}"
            )
        if not follows(moved, home):
            raise ScenarioError(
                "For weighting, the new exposure must follow from the old one alone, but people with the same "
                "exposure get different ones here. Use method='cox' or 'wkm', or by= for a subgroup."
            )
        if (levels := len(np.unique(moved[moved != home]))) > MAX_TARGET_LEVELS:
            raise ScenarioError(f"The scenario moves people to {levels:,} different exposures. {_CATEGORIES}")
        return exposure

    def _describe(self, table: Table, person: int) -> str:
        names = self.applied.columns
        return ", ".join(f"{name} = {as_factor(table.column(name)[[person]]).labels()[0]}" for name in names)

    def describe(self, level: int) -> str:
        return self._describe(self.applied.frame.table, int((self.home == level).argmax()))

    @cached_property
    def everybody(self) -> ExposureWeights:
        return self._weights(np.ones(len(self.home)), self.home != self.moved, np.ones(len(self.home)))

    def weights(self, target: Floats | None) -> ExposureWeights:
        """A subgroup is those with some exposure levels and given values of some of the model's covariates.

        The people who stand in for it share those values, but need not be in it.
        """
        if target is None:
            return self.everybody
        inside, alike = target > 0, np.ones(len(target), bool)
        for name in self.covariates:
            values = column_values(self.applied.frame.table, name)
            same = values == values[inside.argmax()]
            alike &= same if same[inside].all() else True
        exposed = np.isin(self.home, self.home[inside]) | np.array_equal(alike, inside)
        if not np.array_equal(alike & exposed, target):
            raise OptionError(
                "The weights must balance each group of the population. Add the columns that define the groups to "
                "exposure_model, or use method='cox'."
            )
        return self._weights(1.0 * inside, (self.home != self.moved) & exposed, 1.0 * alike)

    def _weights(self, target: Floats, moves: Mask, scale: Floats) -> ExposureWeights:
        scenario, arrivals = target * (self.home == self.moved), []
        for level in np.unique(self.moved[moves & (scale > 0)]).tolist():
            arrivals.append(self._arrivals(level, moves & (self.moved == level), scale))
            scenario[arrivals[-1].people] += arrivals[-1].odds
        return ExposureWeights(target, scenario, tuple(arrivals))

    def _arrivals(self, level: int, arriving: Mask, scale: Floats) -> Arrivals:
        frame, there = self.applied.frame, self.home == level
        if not scale[there].any():
            raise DataError(
                f"In a subgroup nobody has {self.describe(level)}, so nobody can be weighted to stand for it. Merge "
                "subgroups, or use method='cox'."
            )
        people = np.flatnonzero(arriving | there)
        key = self.formula, np.packbits(arriving).tobytes(), np.packbits(there).tobytes()
        if key not in self.fits:
            self.fits[key] = fit_glm(~there[people], self.predictors[people], frame.sample.mass[people])
        fit = self.fits[key]
        _check_converged(fit.maximum, "exposure_model")
        hopeless = np.zeros(len(there), bool)
        hopeless[people] = _hopeless(fit, there[people])
        if hopeless.any():
            raise ModelError(
                f"By exposure_model, {frame.table.where(hopeless)} had no chance of {self.describe(level)}, so the "
                "weights blow up. Look for extreme values there, merge categories or remove terms in exposure_model, "
                "leave such subjects out, or extrapolate with method='cox'."
            )
        return Arrivals(level, people, fit, _odds(fit) * (there * scale)[people])
