"""Make the model: the factors that the scenario changes, with all their parameters, and what to say about them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pyaf.errors import OptionError, ScenarioError, flag, is_number, listing, note, suggest
from pyaf.tables.assessment.cells import Cells, check_spelling
from pyaf.tables.assessment.exposures import ExposureTable
from pyaf.tables.assessment.joining import Joined, Joiner
from pyaf.tables.assessment.labels import Labels, is_age, key
from pyaf.tables.assessment.model import Factor, Model
from pyaf.tables.assessment.parameters import Input, ParameterList, Source, on_log_scale
from pyaf.tables.assessment.ratios import Correlation, Ratios, add_ratios
from pyaf.tables.assessment.risks import RiskTable
from pyaf.tables.assessment.scenarios import Scenario, ScenarioValue, read_scenario, reduce
from pyaf.tables.assessment.terms import TermMaker


@dataclass(frozen=True)
class Question:
    """The keywords of `burden` that shape the model."""

    scenario: Mapping[str, ScenarioValue] | None
    lag: float | Mapping[str, float] | None
    correlation: Correlation | None
    published_z: float
    draw_minimum: bool


def build_model(exposures: ExposureTable | None, risks: RiskTable, cells: Cells, question: Question) -> Model:
    """Parameters are made in the order of their keys. The factors are then put in that of the risks table."""
    joiner, names = Joiner(exposures, risks, cells), risks.factors
    changes, lags = _changes(question.scenario, exposures, names), _lags(question.lag, names, cells)
    joined = {name: joiner.join(name, lags.get(name, 0)) for name in names.keys if name in changes}
    parameters = ParameterList()
    matched = [one.risks for one in joined.values()]
    ratios = add_ratios(risks, matched, question.correlation, question.published_z, parameters)
    maker, factors = TermMaker(exposures, risks, ratios, parameters, question.draw_minimum), {}
    for name, one in joined.items():
        scenario = Scenario(f"{one.risks.factor} at its scenario prevalences")
        if (change := changes[name]) is not None:
            scenario = read_scenario(one.risks.factor, change, one.levels, one.has_curve)
        factors[name] = Factor(one.risks.factor, scenario.words, maker.terms(one, scenario))
    centre, sd, above = on_log_scale(cells.count, cells.lower, cells.upper, question.published_z)
    count = parameters.add(centre[None], parameters.source(Source("burden")), sd=sd, above=above)
    order = sorted(factors, key=lambda name: risks.sheet.number[names.rows_of(name)].min())
    model = Model(
        [factors[name] for name in order],
        parameters.finish(),
        Input(count, np.arange(len(cells))),
        cells.labels["outcome"].codes,
    )
    _report_known(model, risks, list(joined.values()))
    _report_untouched(model, cells)
    for k, name in enumerate(order):
        _check_fractions(model, k, cells)
        _check_correlation(model, k, joined[name], ratios)
    return model


def _changes(
    scenario: Mapping[str, ScenarioValue] | None, exposures: ExposureTable | None, names: Labels
) -> dict[str, ScenarioValue | None]:
    """Each factor that changes, with None where the exposure table gives its new prevalences."""
    from_table: dict[str, ScenarioValue | None] = {}
    if exposures is not None:
        codes = np.unique(exposures.factors.codes[~np.isnan(exposures.target)])
        from_table = dict.fromkeys(exposures.factors.keys[code] for code in codes)
    if scenario is None:
        return dict.fromkeys(names.keys, reduce(1)) | from_table
    if not isinstance(scenario, Mapping) or not scenario:
        raise ScenarioError(f"The scenario maps factors to changes, as in {{{names.shown[0]!r}: pyaf.reduce(0.25)}}.")
    for name, value in scenario.items():
        if key(name) not in names.keys:
            raise ScenarioError(
                f"The scenario names {name!r}, which is no factor. {suggest(name, names.shown, 'factors')}"
            )
        if value is None or [key(other) for other in scenario].count(key(name)) > 1:
            raise ScenarioError(f"The scenario needs one change for {name!r}, such as 'remove'.")
        if key(name) in from_table:
            note(f"The scenario names {name!r}, so its scenario_prevalence is not used.")
    changes = from_table | {key(name): value for name, value in scenario.items()}
    if unchanged := [shown for name, shown in zip(names.keys, names.shown, strict=True) if name not in changes]:
        note(f"The scenario leaves these as they are, so they have no rows: {listing(unchanged)}.")
    return changes


def _lags(lag: float | Mapping[str, float] | None, names: Labels, cells: Cells) -> dict[str, float]:
    lags = {} if lag is None else lag if isinstance(lag, Mapping) else dict.fromkeys(names.shown, lag)
    for name, years in lags.items():
        if key(name) not in names.keys:
            raise OptionError(f"lag names {name!r}, which is no factor. {suggest(name, names.shown, 'factors')}")
        if not is_number(years) or not 0 <= years < 150:
            raise OptionError(f"lag is a number of years, such as 10, not {years!r}.")
    if any(lags.values()):
        if cells.sheet is None or "year" not in cells.strata or not any(map(is_age, cells.strata)):
            raise OptionError("A lag needs a burden table, and the columns 'year' and 'age' among the strata.")
        calendar = cells.labels["year"]
        single = np.array([year.isdigit() for year in calendar.keys])[calendar.codes]
        cells.sheet.refuse(~single, "needs a single calendar year, such as 2020, from which to count the lag.")
    return {key(name): float(years) for name, years in lags.items()}


def _report_known(model: Model, risks: RiskTable, joined: list[Joined]) -> None:
    """Name the inputs that have no uncertainty. A ratio is seldom known, so that draws a warning."""
    sd = model.parameters.sd
    if not sd.any() and not model.parameters.half_range.any():
        note("There is no interval, because no input was given with its uncertainty.")
        return
    rows = np.unique(np.concatenate([one.risks.table.ravel() for one in joined]))
    rows = rows[rows >= 0]
    if (known := ~risks.uncertain[rows] & ~risks.is_reference[rows]).any():
        problem = "has no limits, so its ratio is taken as known and the intervals are too narrow."
        flag("ratio-without-limits", risks.sheet.sentence(known, problem, rows), ["lower", "upper"])
    if (known := ~np.isnan(risks.crude[rows]) & np.isnan(risks.crude_lower[rows])).any():
        note(risks.sheet.sentence(known, "has a crude ratio without limits, which is taken as known.", rows))
    measured, names = {one.risks.factor for one in joined if one.exposure is not None}, []
    for factor in (factor for factor in model.factors if factor.name in measured and factor.terms):
        inputs = factor.terms[0].inputs
        certain = ~sd[inputs["share" if "share" in inputs else "mean"].slots].any(axis=0)
        if certain.any():
            names.append(factor.name if certain.all() else f"{factor.name} in some strata")
    if names:
        note(f"These exposures are taken as known: {listing(names)}.")


def _report_untouched(model: Model, cells: Cells) -> None:
    outcomes = cells.labels["outcome"]
    touched = np.zeros(len(outcomes.keys), bool)
    for term in (term for factor in model.factors for term in factor.terms):
        touched[outcomes.codes[term.cells]] = True
    if cells.sheet is not None and not touched.all():
        names = listing(np.array(outcomes.shown)[~touched])
        note(
            f"No factor has a ratio for {names}, which counts in the total burden and adds nothing to the attributable."
        )
        for code in np.flatnonzero(~touched).tolist():
            check_spelling(cells, "outcome", code, np.flatnonzero(touched))


def _check_fractions(model: Model, factor: int, cells: Cells) -> None:
    """A curve that is read far beyond its data, or in the wrong unit, gives an absurd risk."""
    for term in model.factors[factor].terms:
        fractions = model.estimates[factor, term.cells]
        if "minimum" in term.inputs and (absurd := ~((fractions < 0.99) & (fractions > -99))).any():
            flag(
                "extreme-curve",
                f"The curve of {model.factors[factor].name!r} changes the mean risk more than 100-fold for "
                f"{cells.describe(term.cells[absurd.argmax()])}. Check that the dose, 'per' and 'minimum' are in one "
                "unit, or give a 'maximum'.",
                ["per", "minimum"],
            )


def _check_correlation(model: Model, factor: int, joined: Joined, ratios: Ratios) -> None:
    """A correlation of 1 gives the widest interval only if the fraction moves the same way with every ratio."""
    if not ratios.assumed[joined.risks.table].any():
        return
    for term in model.factors[factor].terms:
        sample = slice(None, None, 1 + len(term.cells) // 2000)
        values = {name: one.take(sample).values(model.parameters.centre) for name, one in term.inputs.items()}
        sd = term.inputs["ratio"].take(sample).values(model.parameters.sd)
        moves = term.slopes(values, None, {"ratio": sd})["ratio"] * sd
        if (np.abs(moves.sum(axis=0)) < 0.95 * np.abs(moves).sum(axis=0) - 1e-9).any():
            flag(
                "correlation-narrows-interval",
                f"The fraction of {joined.risks.factor!r} rises with some of its ratios and falls with others, so "
                "taking them as fully correlated makes the interval too narrow. Give their correlation, or the "
                "columns study_cases, study_size and study_design.",
                ["level"],
            )
            return
