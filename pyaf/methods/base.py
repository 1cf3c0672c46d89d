"""What a method is, what it receives, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.scenario import Counterfactual, rows_moved
from pyaf.data.table import Table
from pyaf.designs.base import Design, Independent, Units
from pyaf.errors import DataError, collect_notes, listing, repeat
from pyaf.inference.facts import GraphFacts
from pyaf.inference.risks import Risks
from pyaf.inference.variance import Variance
from pyaf.methods.personal import PersonalRisks
from pyaf.methods.regression import Regression
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats, Mask
from pyaf.options import Option, Options

T = TypeVar("T")


def _once(kept: dict[Hashable, Any], name: Hashable, work: Callable[[], T]) -> T:
    """Whoever reuses the work is told what was remarked while it was done."""
    if name not in kept:
        with collect_notes() as notes:
            value = work()
        kept[name] = value, notes
    value, notes = kept[name]
    repeat(notes)
    return value


@dataclass(frozen=True)
class Rows:
    """What a method is fitted to: the usable rows of one table, with the options of the study.

    `frame.predictors.x` is the model matrix, `frame.follow_up` or `frame.outcome` the outcome, and
    `frame.sample.mass` each person's weight. `whole` is the table that the rows come from, with its other columns.
    `expected` holds the coefficients of a model that was fitted before, which the new fit must reproduce.
    """

    frame: Frame
    options: Options
    sampling: Design | None = None
    whole: Table | None = None
    expected: pd.Series | None = None
    kept: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def design(self) -> Design:
        """How people were sampled: independently, unless `sampling` says otherwise."""
        return self.sampling or Independent(self.frame.sample)

    def once(self, name: Hashable, work: Callable[[], T]) -> T:
        """Do work, such as fitting a side model, only when it is first asked for."""
        return _once(self.kept, name, work)

    def variance(self, units: Units | None) -> Variance:
        """The design's variance, over a method's own `units` if it has any."""
        # The units are kept with it, so that their id cannot pass to another object.
        return self.once(("variance", id(units)), lambda: (self.design.variance(units, self.options), units))[0]

    def __getstate__(self) -> dict[str, Any]:
        """Fits are not pickled. They are made again when first needed."""
        return vars(self) | {"kept": {}}

    def frame_with(self, names: Collection[str]) -> Frame:
        """The frame, with further columns of the whole table beside those of the model."""
        table, whole = self.frame.table, self.whole or self.frame.table
        further = [name for name in names if name not in table]
        if not further:
            return self.frame
        for name in further:
            whole.series(name)  # which names the columns that there are, if this is none of them
        same_rows = np.array_equal(whole.positions, table.positions)
        rows = slice(None) if same_rows else np.searchsorted(whole.positions, table.positions)
        taken = whole.take(rows, further)
        return replace(self.frame, table=table.replace({name: taken.series(name) for name in further}))


@dataclass(frozen=True)
class AppliedScenario:
    """A scenario applied to a study's rows, with the rest of the question.

    `predictors` is the model matrix under the scenario, and `table` the edited data. `options` holds both the study's
    and the question's. `times` are those to be reported, increasing and distinct; None without follow-up.
    """

    frame: Frame
    counterfactual: Counterfactual
    options: Options
    times: Floats | None
    kept: dict[Hashable, Any] = field(default_factory=dict, repr=False, compare=False)

    @property
    def predictors(self) -> Predictors:
        return self.counterfactual.predictors

    @property
    def table(self) -> Table:
        return self.counterfactual.table

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the data that the scenario changes."""
        return self.counterfactual.columns

    @cached_property
    def differs(self) -> Mask:
        """The columns of the model that the scenario changes."""
        return self.frame.predictors.differs(self.predictors)

    @cached_property
    def moved(self) -> Mask:
        """The rows whose line of the model the scenario changes."""
        return rows_moved(self.frame.predictors, self.predictors, self.differs)

    def once(self, name: Hashable, work: Callable[[], T]) -> T:
        """Do work that all subgroups and times share only when it is first asked for."""
        return _once(self.kept, name, work)


class Fit:
    """A method with its models fitted. A subclass sets `description` and writes `risks`; the rest is optional.

    Attributes
    ----------
    description
        The estimator in a few words.
    regressions
        Its regression models, that of the outcome first. They give the coefficients and the ratios.
    details
        Further lines for the summary.
    absolute
        False if the design cannot estimate risks themselves (case-control), so that the pair has an arbitrary scale.
    sample_is_population
        False if the people are not a sample of the population that the risks describe.
    cases_only
        Whether the study has only cases, whose events are then the population that attributable cases are counted in.
    predicts_outside
        Whether it has `risks_outside`. If not, a target population is matched to the study's people cell by cell.
    rests_on_ratios
        False if the regressions are only an aid, so that the estimate can disagree with their ratios.
    prevalent
        Whether the risks are prevalences, and not cumulative.
    counts
        Whether the risks are expected numbers of events, which may exceed 1.
    events
        The number of cases, for an outcome without times.
    units
        The independent units, if the method knows more about them than the design does.
    timed, smooth, end
        Whether there is a value for each time, whether the curve has no steps, and the last time with an estimate
        if that is not the end of follow-up.
    settled
        The options that the method chose from the data, and that a bootstrap keeps.
    topic
        Chooses the references of a report, if the method's own are not the right ones.
    graph_facts
        The causal graph that a scenario follows, if there is one.
    """

    description: str = ""
    regressions: Sequence[Regression] = ()
    details: Mapping[str, str] = {}
    absolute: bool = True
    sample_is_population: bool = True
    cases_only: bool = False
    predicts_outside: bool = False
    rests_on_ratios: bool = True
    prevalent: bool = False
    counts: bool = False
    events: int | None = None
    units: Units | None = None
    timed: bool = True
    smooth: bool = False
    end: float | None = None
    settled: Mapping[str, Any] = {}
    topic: str | None = None
    graph_facts: GraphFacts | None = None

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        """The observed risk and that under the scenario at increasing `times`, with their influence values.

        They are averaged over the people flagged 1 in `who`, or over all if it is None.
        """
        raise NotImplementedError

    def check(self) -> None:
        """Report what is wrong with the fit whatever the scenario. `prepare` reports it too, or refuses."""
        for regression in self.regressions:
            if regression.maximum is not None:
                check_fit(regression.maximum, regression.names)

    def prepare(self, scenario: AppliedScenario) -> Fit:
        """Refuse a scenario that the fit cannot answer, and return the fit that answers it.

        That is this one, unless side models or details depend on which column is the exposure.
        """
        return self

    def expect(self, scenarios: Sequence[AppliedScenario], times: Floats | None) -> None:
        """Everybody's risks under these scenarios will be asked for next, so work that they share can be done now."""

    def risks_of_rows(self, scenario: AppliedScenario, times: Floats | None, rows: Floats) -> Risks:
        """As `risks`, for a group that people enter and leave, flagged by row."""
        raise DataError(
            f"by={listing(scenario.options.group_columns)} changes within one person, but this risk follows each "
            "person from entry. Use its value at entry, or split the person-time with attributable_hazard or "
            "method='poisson'."
        )

    def risks_outside(
        self, scenario: AppliedScenario, times: Floats | None, observed: Predictors, changed: Predictors, mass: Floats
    ) -> Risks:
        """As `risks`, over other people, whose influence values follow the study's."""
        raise NotImplementedError

    def personal_risks(self, scenario: AppliedScenario, times: Floats | None) -> PersonalRisks | None:
        """Each person's risk as a function of their linear predictor, if it is one. It makes shares fast."""
        return None

    def quadrature(self, scenario: AppliedScenario, end: float) -> tuple[Floats, Floats] | None:
        """Increasing times and weights that integrate the risks up to `end`; None if they step at the events only."""
        return None

    def most_times(self, scenario: AppliedScenario) -> int | None:
        """Where each time costs a pass over the data, the number to which the grid of event times is thinned."""
        return None

    @cached_property
    def coefficients(self) -> pd.DataFrame | None:
        """One table for all the regressions."""
        tables = [regression.table for regression in self.regressions]
        if len(tables) > 1:
            return pd.concat(tables)
        return tables[0] if tables else None


@dataclass(frozen=True)
class Method:
    """An estimator of the two risks. Pass it as `method=`, or make its name known with `register_method`.

    Parameters
    ----------
    name
        What `method=` and the results call it.
    fit
        Takes `Rows` to a `Fit`. It sees no scenario.
    follow_up
        Whether its outcome is Surv(...), or else a plain column.
    options
        Its own keywords. It finds their values with `rows.options.get(name)`.
    accepts
        Those of the shared keywords "design", "ties", "cause", "censored", "origin", "delay", "fixed_covariates",
        "standardise_to" and "check_hazards" that it honours. Any other of them is refused, and never ignored.
    references
        The papers that a report cites for it.
    proportional
        Whether it assumes proportional hazards, which are then tested.
    timed
        False if it gives one value for the whole follow-up.
    """

    name: str
    fit: Callable[[Rows], Fit]
    follow_up: bool
    options: Mapping[str, Option] = field(default_factory=dict)
    accepts: Collection[str] = ()
    references: Sequence[str] = ()
    proportional: bool = False
    timed: bool = True
