"""A question put to one table of a study: apply a scenario, and get the two risks for any times and people."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pyaf.data.formula.evaluate import FALLBACKS
from pyaf.data.frame import Frame
from pyaf.data.scenario import Counterfactual, apply_scenario
from pyaf.designs.target import RisksOf, Target
from pyaf.engine.groups import Entrants, earliest_entrants
from pyaf.engine.quantiles import with_quantile_error
from pyaf.engine.study import fitted
from pyaf.errors import note
from pyaf.inference.risks import Risks
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.graph.structure import Graph
from pyaf.numerics.arrays import Floats, spread_out
from pyaf.options import Options

MOST_TIMES_BY_CELL = 50


@dataclass(frozen=True)
class Estimator:
    """A fit under one scenario. `risks(times, who)` gives the pair, and `times` are those that will be reported.

    It is `plain` if `risks` is the fit's own, with no quantile or target population added.
    """

    scenario: AppliedScenario
    fit: Fit
    risks: RisksOf
    times: Floats | None
    smooth: bool
    plain: bool


@dataclass(frozen=True)
class Question:
    """Everything of a question but its scenario. `frame` is that of the `rows`, with the columns that it reads."""

    rows: Rows
    frame: Frame
    method: Method
    options: Options
    times: Floats | None
    target: Target | None = None
    entrants: Entrants | None = None

    @classmethod
    def of(
        cls, rows: Rows, method: Method, options: Options, times: Floats | None, reads: Collection[str] = ()
    ) -> Question:
        """`reads` are the names in the scenario's expressions: columns, or constants such as pi."""
        whole = rows.whole or rows.frame.table
        columns = [name for name in reads if name in whole or name not in FALLBACKS]
        frame = rows.frame_with([*options.group_columns, *columns])
        entrants = earliest_entrants(frame, options.origin) if options.standardise_to == "origin" else None
        return cls(rows, frame, method, options, times, Target.of(frame, options, list(reads)), entrants)

    def apply(self, scenario: Any, **checks: bool) -> AppliedScenario:
        """`checks` go to `apply_scenario`, unless the scenario has been applied to this frame already."""
        if not isinstance(scenario, Counterfactual):
            scenario = apply_scenario(self.frame, scenario, upstream=self._upstream, **checks)
        return AppliedScenario(self.frame, scenario, self.options, self.times)

    @property
    def asks_for_everybody(self) -> bool:
        """Whether the risks are those of all people, counted from the origin."""
        options = self.options
        return self.entrants is None and options.among != "exposed" and options.since in (None, options.origin)

    @property
    def _upstream(self) -> set[str]:
        """The columns that reach the outcome only through the nodes of a graph."""
        if self.options.graph is None:
            return set()
        modelled = self.frame.design.columns
        return Graph.of(self.options.graph, self.frame).ancestors(modelled) - set(modelled)

    def under(self, scenario: Any, **checks: bool) -> Estimator:
        applied = self.apply(scenario, **checks)
        fit = fitted(self.rows, self.method).prepare(applied)
        own, most = partial(fit.risks, applied), fit.most_times(applied)
        risks = with_quantile_error(own, applied, self._risks_under)
        if self.target is not None:
            risks, by_cell = _standardised(self.target, applied, fit, risks)
            most = MOST_TIMES_BY_CELL if by_cell else most
        times, smooth = self.times, fit.smooth
        if times is not None and self.options.times is None:
            if fit.end is not None and times[0] <= fit.end:
                times = times[times <= fit.end]
            if most is not None and len(times) > most:
                note(f"The curve is given at {most:,} of the {len(times):,} event times. Name others with times=.")
                times, smooth = times[spread_out(len(times), most)], True
        return Estimator(applied, fit, risks, times, smooth, risks is own)

    def _risks_under(self, scenario: Any) -> RisksOf:
        applied = self.apply(scenario, check_range=False, must_change=False)
        return partial(fitted(self.rows, self.method).prepare(applied).risks, applied)

    def of_resample(self, frame: Frame) -> Question:
        """The same question to a reweighted frame, whose models are fitted anew."""
        entrants = None if self.entrants is None else earliest_entrants(frame, self.options.origin, self.entrants.by)
        return replace(self, rows=Rows(frame, self.options), frame=frame, entrants=entrants)


def _standardised(target: Target, applied: AppliedScenario, fit: Fit, own: RisksOf) -> tuple[RisksOf, bool]:
    """The risks in the target population, and whether they had to be taken cell by cell from the study's."""
    frame = applied.frame
    if not target.has_every_column(frame) or not fit.predicts_outside:
        return target.by_cell(frame, own), True
    observed, changed = target.predictors(frame, applied.counterfactual.scenario)
    target.check_range(frame)

    def risks(times: Floats | None, who: Floats | None) -> Risks:
        return fit.risks_outside(applied, times, observed, changed, target.mass)

    return risks, False
