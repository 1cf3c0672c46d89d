"""The attributable fraction from a nested case-control sample."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import Factor
from pyaf.data.table import Table
from pyaf.engine.curves import EVERYBODY, Setup, scenario_lines
from pyaf.engine.reporting import Findings
from pyaf.engine.sources import check_same_fit, extras_of
from pyaf.errors import DataError, ModelError, OptionError, ScenarioError, check_switch, collect_notes, listing, warn
from pyaf.exposure.nested.case_rates import CaseRates, member_scores
from pyaf.exposure.nested.model import LIKELIHOODS, NestedModel, SampledSets
from pyaf.inference import measures
from pyaf.inference.estimates import analytic
from pyaf.inference.risks import Risks
from pyaf.inference.variance import Variance
from pyaf.methods.base import Estimator, Method, Problem
from pyaf.models.conditional import ConditionalLikelihood
from pyaf.models.cox import TIES
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats, Ints, group_sums
from pyaf.options import Options
from pyaf.report.comparison import Comparison
from pyaf.report.result import Result

OPTIONS = ("by", "among", "share", "level", "interval")
ASSUMPTIONS = (
    "controls drawn at random from those at risk; a correct model for the hazard ratios; independent censoring; no "
    "unmeasured confounding; no covariate affected by earlier exposure. It is not a share of the risk by a given time"
)
_ATTRIBUTABLE = replace(
    measures.ATTRIBUTABLE_HAZARD,
    name="Attributable fraction of the event rate",
    definition="1 - event rate under the scenario / observed rate, both over the cohort's observed person-time",
    reversed_meaning=measures.ATTRIBUTABLE_HAZARD.reversed_meaning.replace(
        "see prevented_hazard", "use prevented=True"
    ),
)
_PREVENTED = replace(
    measures.PREVENTED_HAZARD,
    name="Prevented fraction of the event rate",
    definition="1 - observed event rate / rate under the scenario, both over the cohort's observed person-time",
    reversed_meaning=measures.PREVENTED_HAZARD.reversed_meaning.replace("see attributable_hazard", "drop prevented"),
)


@dataclass(frozen=True, kw_only=True)
class _Variance(Variance):
    covariance_of: Callable[[Floats], Floats]

    def of_influence(self, influence: Floats) -> Floats:
        return self.covariance_of(influence)

    def of_risks(self, risks: Risks) -> Floats:
        return self.covariance_of(risks.influence(np.ones(1)))[None]


def nested_fraction(
    model: str | NestedModel,
    data: Any,
    scenario: Mapping[str, Any] | None = None,
    *,
    id: str | None = None,
    firth: bool | None = None,
    prevented: bool = False,
    **options: Any,
) -> Any:
    """The share of a cohort's event rate that a scenario would remove, from a nested case-control sample.

    The person-time stays as it was observed, and exposures may change over time: each counts as at its set's time.
    The sample must hold all the cohort's cases, or a random part of them.

    model: a formula such as "case ~ exposure + strata(set)", or what `nested_cox` returned for these data.
    id: the column that names the person. The interval needs it, since people recur across sets.
    firth: use Firth's correction for the hazard ratios.
    prevented: give the share that a protective exposure averts instead.
    by, among, share, level, interval: as in `pyaf.attributable_fraction`. A case counts in its group at its event.

    Returns a `Result`, or with `by` a `Comparison`.
    """
    if scenario is None:
        raise ScenarioError("Give the model, the sample and then the scenario, as in (model, sample, {'exposed': 0}).")
    chosen = replace(Options.of(options), design="case-control")
    if unused := [name for name, value in options.items() if name not in OPTIONS and value is not None]:
        raise OptionError(
            f"nested_fraction does not use {listing(unused)}. It gives one fraction of the rate for the whole "
            f"follow-up, from the exact likelihood; its options are {listing(['id', 'firth', 'prevented', *OPTIONS])}."
        )
    measure = _PREVENTED if check_switch("prevented", prevented) else _ATTRIBUTABLE
    with collect_notes() as notes:
        formula, likelihood = _model(model, firth)
        table = Table.of(data)
        sample = SampledSets.of(formula, table, extras_of(chosen))
        person = _people(sample, table, id)
        method = Method(partial(_fit, sample, person, likelihood), frozenset(), follow_up=False)
        fitted = scenario_lines(measure, scenario, Setup(sample.frame, chosen, method, None))
        coefficients = fitted.estimator.coefficients
        if isinstance(model, NestedModel):
            check_same_fit(model.coefficients, coefficients)
        who = "each row a different person" if id is None else "people may recur across sets"
        how = f"the cases' variation, the inverse information and their covariance; {who}"
        variance = _Variance((), how, covariance_of=fitted.problem.fits["rates"].covariance_of)
        found = analytic([line.curve for line in fitted.lines.values()], variance)
        if (unknown := ~(found.se > 0)).any():
            groups = "" if chosen.by is None else f" in {listing(np.array(list(fitted.lines))[unknown[:, 0]])}"
            warn(f"The scenario changes too few cases{groups} for a standard error.")
        findings = Findings(fitted, replace(found, se=np.where(unknown, np.nan, found.se)), coefficients, {}, notes)

        def recounted(name: str, result: Result) -> Result:
            people = fitted.lines[name].people
            rows = slice(None) if people is None else people
            return replace(result, subjects=len(np.unique(person[rows])), events=int(sample.case[rows].sum()))

        if chosen.by is None:
            return recounted(EVERYBODY, findings.results()[EVERYBODY])
        compared: Comparison = findings.comparison("group", f"by {chosen.by}", first=1)
        return replace(compared, results={name: recounted(name, one) for name, one in compared.results.items()})


def _model(model: Any, firth: bool | None) -> tuple[str, str]:
    """The formula and the likelihood."""
    firth = None if firth is None else check_switch("firth", firth)
    if not isinstance(model, NestedModel):
        return model, "firth" if firth else "exact"
    if model.likelihood in TIES and model.sample.cases.max() > 1:
        raise ModelError(
            f"With several cases in a set, ties={model.likelihood!r} biases the fraction towards 0. Pass the formula."
        )
    if firth not in (None, model.likelihood == "firth"):
        raise OptionError("firth conflicts with the fitted model. Leave it out, or pass the formula to fit anew.")
    return model.sample.frame.formula.text, "firth" if model.likelihood == "firth" else "exact"


def _people(sample: SampledSets, table: Table, id: str | None) -> Ints:
    used = sample.frame.table
    if id is None:
        warn(
            "Without id= every row is taken for a different person, which distorts the interval unless the event is "
            "rare. Name the person's column; if the cohort had one row each, sample_risk_sets gives id='cohort_row'."
        )
        return np.arange(len(used))
    if not isinstance(id, str):
        raise OptionError("id must be the name of one column.")
    person = pd.factorize(table.series(id).iloc[used.positions])[0]
    if (person < 0).any():
        raise DataError(f"{id} is missing in {used.where(person < 0)}. Every member of a set needs it.")
    if (twice := pd.Index(sample.sets * len(used) + person).duplicated()).any():
        raise DataError(f"One {id} occurs twice in a set ({used.where(twice)}). id must name the person.")
    return person


def _fit(sample: SampledSets, person: Ints, likelihood: str, problem: Problem) -> Estimator:
    frame, changed = sample.frame, problem.counterfactual.predictors
    _check_not_matched(sample, problem)
    maximum = sample.fit(likelihood)
    check_fit(maximum, frame.design.names, frame.predictors.x, changed.x)
    by_row = member_scores(ConditionalLikelihood(sample.case, frame.predictors, sample.sets), maximum.parameters)
    scores = group_sums(person, by_row, person.max() + 1)
    rates = CaseRates(sample.case, person, frame.predictors, changed, maximum.parameters, maximum.covariance, scores)
    problem.fits["rates"] = rates
    return Estimator(
        f"Nested case-control, {LIKELIHOODS[likelihood]}, averaged over the cases",
        rates.risks,
        NestedModel(sample, maximum, likelihood, problem.options.level).to_frame()[["coefficient", "se"]],
        {"Assumes": ASSUMPTIONS, "Sets": f"{len(sample.cases):,}"},
        absolute=False,
        topic="case-control",
    )


def _check_not_matched(sample: SampledSets, problem: Problem) -> None:
    """The sets say nothing about a column that is constant within each, even if it enters an interaction."""
    table, changed = sample.frame.table, problem.counterfactual.predictors.strata
    member = np.zeros(sample.sets.max() + 1, np.intp)
    member[sample.sets] = np.arange(len(table))
    for name in problem.counterfactual.columns:
        column = table.column(name)
        values = column.codes if isinstance(column, Factor) else column
        if np.array_equal(values, values[member[sample.sets]]):
            raise ScenarioError(
                f"{name} is the same for all members of each set, as a matching variable is, so its effect is unknown. "
                "Change another column."
            )
    strata = sample.frame.predictors.strata
    if strata is None or changed is None or (changed.codes != strata.codes).any():
        raise ScenarioError("The scenario changes the sets. Keep the exposure out of strata().")
