"""Estimate all the scenarios of a study in one question, so that they share the fit, or the bootstrap's refits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pyaf.data.scenario import columns_read
from pyaf.engine.answer import Answer, answer
from pyaf.engine.effective_units import multiplier
from pyaf.engine.groups import EVERYBODY, subgroups
from pyaf.engine.lines import Line, Lines, line
from pyaf.engine.question import Estimator, Question
from pyaf.engine.results import Results
from pyaf.engine.second_look import look_again
from pyaf.engine.study import Study
from pyaf.errors import Notes, PyafError, collect_notes
from pyaf.inference.measures import Measure
from pyaf.inference.results import ResultData
from pyaf.options import Options
from pyaf.paper.records import ALL

Row = tuple[str, str]  # an exposure and a level
Cell = tuple[str, str, str]  # those and a group


@dataclass
class Cells:
    """Each cell's result, or the error that it met. `notes` concern all cells, and `own_notes` single ones."""

    results: dict[Cell, ResultData] = field(default_factory=dict)
    failures: dict[Cell, PyafError] = field(default_factory=dict)
    notes: list[Notes] = field(default_factory=list)
    own_notes: list[tuple[Cell, Notes]] = field(default_factory=list)


@dataclass
class _Plan:
    """A line for each cell that has one. The first table decides which cells those are.

    A scenario for which the method makes a fit of its own, as "ipw" does, is `deferred` to another question.
    """

    measure: Measure
    scenarios: Mapping[Row, Any]
    wanted: list[Cell]
    failures: dict[Cell, PyafError] = field(default_factory=dict)
    deferred: list[Cell] = field(default_factory=list)
    is_settled: bool = False

    def __call__(self, question: Question) -> Lines:
        groups = subgroups(question.frame, question.options.group_columns)
        estimators: dict[Row, Estimator] = {}
        lines: dict[Cell, Line] = {}
        failures: dict[Cell, PyafError] = {}
        for cell in self.wanted:
            row, group = cell[:2], cell[2]
            if group != EVERYBODY and group not in groups:
                continue
            try:
                if row not in estimators:
                    estimators[row] = question.under(self.scenarios[row])
                if not self.is_settled and lines and estimators[row].fit is not estimators[next(iter(lines))[:2]].fit:
                    self.deferred.append(cell)
                    continue
                lines[cell] = line(self.measure, question, estimators[row], groups.get(group))
            except PyafError as error:
                failures[cell] = error
        if not self.is_settled:
            self.wanted, self.failures, self.is_settled = list(lines), failures, True
        if not lines:
            raise next(iter(failures.values()))
        rows = list(dict.fromkeys(cell[:2] for cell in lines))
        checked = [row for row in rows if row[1] == ALL] or rows[:1]  # a level's scenario is part of its exposure's
        return Lines({repr(cell): one for cell, one in lines.items()}, [estimators[row] for row in checked], {}, groups)


def estimate_cells(
    study: Study, options: Options, measure: Measure, scenarios: Mapping[Row, Any], groups: list[str]
) -> Cells:
    """What fails after the lines are made, as in a later imputation, is traced to its cells by asking one by one."""
    found, reads = Cells(), [name for scenario in scenarios.values() for name in columns_read(scenario)]
    waiting = [[(*row, group) for row in scenarios for group in groups]]
    while waiting:
        plan = _Plan(measure, scenarios, waiting.pop())
        try:
            with collect_notes(options.acknowledge) as notes:
                answered = answer(plan, study, options, reads)
                results = Results(answered, notes).by_label()
            found.results |= dict(zip(plan.wanted, results.values(), strict=True))
            found.notes.append(notes)
            found.own_notes += _own_notes(answered, dict(zip(plan.wanted, results.values(), strict=True)), notes)
        except PyafError as error:
            if plan.is_settled and len(plan.wanted) > 1:
                waiting += [[cell] for cell in reversed(plan.wanted)]
            else:
                found.failures |= dict.fromkeys(plan.wanted, error)
        found.failures |= plan.failures
        if plan.deferred:
            waiting.append(plan.deferred)
    return found


def _own_notes(answered: Answer, results: Mapping[Cell, ResultData], shared: Notes) -> list[tuple[Cell, Notes]]:
    """The findings about each cell's own estimate, which do not say whose they are."""
    found = []
    for k, (cell, result) in enumerate(results.items()):
        own = answered.lines.by_label[repr(cell)]
        with collect_notes(answered.question.options.acknowledge) as notes:
            multiplier(answered, own, answered.estimates.df[k])
            if cell[1:] == (ALL, EVERYBODY) and own.estimator is not None:
                alone = replace(answered, lines=Lines({EVERYBODY: own}, [own.estimator]))
                look_again(alone, result, shared.findings)
        found.append((cell, notes))
    return found
