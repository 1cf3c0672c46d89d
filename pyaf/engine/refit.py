"""Subgroups with a model of their own: `by` with `refit=True`.

A group's people alone are fitted, in the whole study's coding of the terms. Everybody else has the influence 0, so the
group is a domain of the same design, and groups that share clusters or survey strata get their covariance.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.engine.groups import Group
from pyaf.engine.question import Estimator, Question
from pyaf.engine.study import fitted
from pyaf.errors import OptionError, PyafError, ScenarioError, collect_notes, flag, listing, note
from pyaf.inference.risks import Risks
from pyaf.methods.base import AppliedScenario, Fit, Rows
from pyaf.methods.follow_up import past
from pyaf.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Refit:
    """One group's own rows, scenario and fit. `people` are its places among the study's `size` people."""

    label: str
    rows: Rows
    scenario: AppliedScenario
    fit: Fit
    people: Ints
    size: int

    @classmethod
    def of(cls, question: Question, whole: Estimator, group: Group) -> Refit:
        if group.rows is not None or not whole.plain or question.options.fixed_covariates:
            raise OptionError(
                "refit needs groups that people stay in, and does not go with a quantile or with fixed_covariates. "
                "Leave it out, and put an interaction in the formula."
            )
        label, frame = ", ".join(group.values.values()), question.frame
        chosen = np.flatnonzero(frame.sample.by_row(group.people))
        with within(label):
            rows = question.rows.once(("refit", *group.values.items()), lambda: _rows_of(question, whole.fit, group))
            whole_change = whole.scenario.counterfactual
            predictors = _on_own_strata(whole_change.predictors[chosen], rows.frame.predictors)
            change = replace(whole_change, table=whole_change.table.take(chosen), predictors=predictors)
            # The group's column is the same throughout it, so no method needs to balance it.
            options = question.options.updated({"by": None, **whole.fit.settled})
            scenario = AppliedScenario(rows.frame, change, options, question.times)
            fit = fitted(rows, question.method).prepare(scenario)
        return cls(label, rows, scenario, fit, np.flatnonzero(group.people), frame.sample.size)

    def risks(self, times: Floats | None, who: Floats | None) -> Risks:
        """`who` flags people of the whole study. Past the group's own follow-up there is no estimate."""
        inside = None if who is None or who[self.people].all() else who[self.people]
        with within(self.label):
            own = self.fit.risks(self.scenario, times, inside)
        values = own.values
        if times is not None and own.times is not None and not self.scenario.options.extend:
            values = np.where(
                past(times, self.fit.end or self.rows.frame.follow_up.exit.max())[:, None], np.nan, values
            )
        return _InStudy(own.times, values, own, self.people, self.size)


@dataclass(frozen=True)
class _InStudy:
    times: Floats | None
    values: Floats
    own: Risks
    people: Ints
    size: int

    def influence(self, weights: Floats) -> Floats:
        found = np.zeros((2, self.size))
        found[:, self.people] = self.own.influence(weights).T
        return found.T


def _rows_of(question: Question, whole: Fit, group: Group) -> Rows:
    frame = question.frame
    own = frame.reweighted(group.people * 1.0)
    own = replace(own, sampling=frame.sampling, predictors=_on_own_strata(own.predictors, own.predictors))
    return Rows(own, question.rows.options.updated(whole.settled))


def _on_own_strata(predictors: Predictors, observed: Predictors) -> Predictors:
    """Without the strata that nobody of the group is in."""
    if predictors.strata is None or observed.strata is None:
        return predictors
    strata = predictors.strata.with_levels(observed.strata.used_levels())
    if (strata.codes < 0).any():
        raise ScenarioError("The scenario moves people into a stratum that nobody here is in. Merge groups or strata.")
    return replace(predictors, strata=strata)


@contextmanager
def within(label: str) -> Iterator[None]:
    """Name the group in whatever is said inside. A term that is constant in it is expected, and only noted."""
    try:
        with collect_notes(quiet=True) as notes:
            yield
    except PyafError as error:
        raise type(error)(f"In the subgroup {label!r}: {error}") from None
    for finding in notes.findings:
        if finding.code == "aliased-term":
            text = f"{listing(finding.columns)} is constant, or follows from other terms, and is left out."
            flag(finding.code, f"In the subgroup {label!r}: {text}", finding.columns, serious=False)
        else:
            message = f"In the subgroup {label!r}: {finding.message}"
            flag(finding.code, message, finding.columns, serious=finding.severity != "note")
    for text in notes:
        if not notes.has(text):
            note(f"In the subgroup {label!r}: {text}")
