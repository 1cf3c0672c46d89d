"""Put a result's question again, with unmeasured confounding allowed for.

Nothing is computed for this until it is asked for. A result only keeps the arguments of its call, and neither saves nor
pickles them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pyaf.checks.subgroups import outcome_by_row
from pyaf.data.columns import Factor
from pyaf.data.scenario import columns_read
from pyaf.engine.answer import Answer, answer, ask
from pyaf.engine.groups import EVERYBODY, Group, subgroups
from pyaf.engine.lines import Line, Lines, line
from pyaf.engine.question import Estimator, Question
from pyaf.engine.results import Results
from pyaf.engine.study import Study, study_and_question
from pyaf.errors import DataError, OptionError, PyafError, ScenarioError, collect_notes, note
from pyaf.inference.confounding import MixedRisks, SplitRisks
from pyaf.inference.measures import Measure
from pyaf.inference.results import ResultData
from pyaf.inference.risks import Risks
from pyaf.methods.base import AppliedScenario
from pyaf.numerics.arrays import Floats, spread_out
from pyaf.options import Options

MOST_TIMES, FEWEST_TIMES = 200, 20  # of a whole curve, since each time costs a pass over the people
_MOST_WORK = 10_000_000  # people x times

_UNSUITED_OPTIONS = {
    "target": "It needs the exposed's share of the study's own people",
    "refit": "It needs one model for everybody; analyse the subgroup by itself, or put an interaction in the formula",
    "delay": "Before the delay the exposed's risk is the observed one, which no confounder distorts",
    "graph": "Along a graph each link could be confounded, so no one factor describes the bias",
    "fixed_covariates": "Its interval needs influence values",
}
_INSTRUMENTAL = ("g-estimation", "two-stage")


@dataclass(frozen=True)
class Asked:
    """The arguments of a call, and the `label` of one of its results.

    `values` are that result's pairs (F, F - F*) in the first table, by which a change of the data is noticed.
    """

    model: Any
    data: Any
    scenario: Any
    keywords: Mapping[str, Any]
    measure: Measure
    label: str
    values: Floats

    @property
    def is_harmful(self) -> bool:
        """Whether the scenario lowers the risk, by the last time that has an estimate."""
        excess = self.values[:, 1][np.isfinite(self.values[:, 1])]
        return not len(excess) or bool(excess[-1] >= 0)


@dataclass(frozen=True)
class Reopened:
    """The study and the options of a call, which have been found to suit an analysis of confounding.

    `highest_unexposed_risk` is that of the exposed under the scenario, by the last time; NaN if the design hides it.
    """

    asked: Asked
    study: Study
    options: Options
    highest_unexposed_risk: float

    @classmethod
    def of(cls, asked: Asked) -> Reopened:
        changed = "The data have changed since this result was computed. Run the analysis again."
        with collect_notes(quiet=True):  # the result has said it all
            try:
                study, options = study_and_question(asked.model, asked.data, asked.keywords)
                question = ask(study, options, columns_read(asked.scenario), asked.measure.over_time)
                estimator, group = question.under(asked.scenario), _group(question, asked.label)
                first = line(asked.measure, question, estimator, group)
            except PyafError as error:
                raise DataError(f"{changed} It now fails with: {error}") from None
        values = first.curve.values
        if values.shape != asked.values.shape or not np.allclose(values, asked.values, 1e-9, 1e-14, equal_nan=True):
            raise DataError(changed)
        _check_question(question, estimator, group)
        _check_reference(estimator.scenario)
        if options.interval == "propagation":  # which follows the fitted ratio, and not the corrected one
            options = replace(options, interval=None)
        return cls(asked, study, options, _highest_unexposed_risk(estimator, first))

    def answer(self, measure: Measure, mixtures: Mapping[str, Floats], **options: Any) -> tuple[Answer, ResultData]:
        """A line of the `measure` for each labelled mixture, and the result of the first. `options` are replaced."""
        asked = self.asked
        plan = partial(_lines, measure, asked.scenario, asked.label, mixtures)
        with collect_notes(self.options.acknowledge, quiet=True) as notes:
            found = answer(
                plan,
                self.study,
                self.options.updated(options),
                columns_read(asked.scenario),
                few_times=measure.over_time,
            )
            return found, next(iter(Results(found, notes).by_label().values()))


def _group(question: Question, label: str) -> Group | None:
    if label == EVERYBODY:
        return None
    groups = subgroups(question.frame, question.options.group_columns)
    if label not in groups:
        raise DataError(f"Nobody is in the subgroup {label!r}.")
    return groups[label]


def _highest_unexposed_risk(estimator: Estimator, first: Line) -> float:
    fit, times = estimator.fit, estimator.times
    exposed = estimator.scenario.frame.sample.by_person(estimator.scenario.moved)
    exposed = exposed if first.people is None else exposed & first.people
    if not fit.sample_is_population or not fit.absolute or fit.counts or not exposed.any():
        return np.nan
    with collect_notes(quiet=True):
        values = estimator.risks(None if times is None else times[-1:], exposed * 1.0).values
    return float(values[-1, 0] - values[-1, 1])


def _lines(measure: Measure, scenario: Any, label: str, mixtures: Mapping[str, Floats], question: Question) -> Lines:
    estimator, group = _thinned(question, question.under(scenario)), _group(question, label)
    lines: dict[str, Line] = {}
    for name, mixture in mixtures.items():
        mixed = replace(estimator, risks=partial(_mixed, estimator, mixture), plain=False)
        lines[name] = line(measure, question, mixed, group)
    return Lines(lines, [estimator])


def _thinned(question: Question, estimator: Estimator) -> Estimator:
    times = estimator.times
    most = int(np.clip(_MOST_WORK / question.frame.sample.size, FEWEST_TIMES, MOST_TIMES))
    if times is None or question.options.times is not None or len(times) <= most:
        return estimator
    note(f"The curve is given at {most:,} of the {len(times):,} event times. Name others with times=.")
    return replace(estimator, times=times[spread_out(len(times), most)], smooth=True)


def _mixed(estimator: Estimator, mixture: Floats, times: Floats | None, who: Floats | None) -> Risks:
    scenario, whole = estimator.scenario, estimator.risks(times, who)
    sample = scenario.frame.sample
    who = np.ones(sample.size) if who is None else who
    if not estimator.fit.sample_is_population:
        events = outcome_by_row(scenario) * 1.0
        exposed, everybody = (who * sample.person_sums(part) for part in (events * scenario.moved, events))
        return MixedRisks(SplitRisks.of_cases(whole, *_share(exposed, everybody, sample.mass)), mixture)
    exposed = who * sample.by_person(scenario.moved)
    share, influence = _share(exposed, who, sample.mass)
    return MixedRisks(SplitRisks.of_people(whole, estimator.risks(times, exposed), share, influence), mixture)


def _share(part: Floats, whole: Floats, mass: Floats) -> tuple[float, Floats]:
    """The ratio of two totals over people, with its influence values."""
    if not part.any():
        raise DataError("Nobody here is exposed, or no case is, so there is no risk ratio for a confounder to distort.")
    share = float(mass @ part / (mass @ whole))
    return share, (part - share * whole) / (mass @ whole)


def _check_question(question: Question, estimator: Estimator, group: Group | None) -> None:
    for name, reason in _UNSUITED_OPTIONS.items():
        if question.options.get(name) is not None and question.options.get(name) is not False:
            raise OptionError(f"An analysis of confounding does not go with {name}. {reason}. Leave {name} out.")
    if question.method.name in _INSTRUMENTAL:
        raise OptionError(
            "An instrument already allows for unmeasured confounding of the exposure. To see what confounding could "
            "explain, analyse the data without it."
        )
    if not estimator.plain:
        raise ScenarioError(
            "With a quantile of the sample it is uncertain who is exposed, so confounding cannot be analysed. Give the "
            "value itself, as in cap(25)."
        )
    if group is not None and group.rows is not None:
        raise OptionError("An analysis of confounding needs subgroups that people stay in. Use the value at entry.")
    sample, moved = question.frame.sample, estimator.scenario.moved
    if estimator.fit.sample_is_population and (varies := sample.by_row(sample.by_person(moved)) != moved).any():
        raise DataError(
            f"Exposure changes within one person ({question.frame.table.where(varies)}), so the exposed have no one "
            "risk ratio for a confounder to distort. Use the exposure at entry."
        )


def _check_reference(scenario: AppliedScenario) -> None:
    """The exposed must be compared with people who are unexposed, and not with others who are moved as well."""
    for name in scenario.columns:
        columns = scenario.frame.table.column(name), scenario.table.column(name)
        old, new = (column.codes if isinstance(column, Factor) else column for column in columns)
        moved = scenario.moved & (old != new)
        targets = np.unique(new[moved])
        is_measured = not isinstance(columns[0], Factor)
        if (is_measured and len(targets) > 1) or np.isin(targets, old[moved]).any():
            raise ScenarioError(
                f"The scenario shifts {name!r}, so there is no one group of unexposed people against whom a confounder "
                "could be described. Move the exposed to one value, as with a constant or cap(25)."
            )
