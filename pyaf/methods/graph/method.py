"""A logistic or a Cox model with `graph=`: a scenario also moves the columns that its own columns cause.

F is the mean of the fitted risks as observed, and F* the mean of g_i from `walk`. With weights w_i that add up to 1,

    influence of person i = w_i (g_i - mean) + sum over the models k of D_k' J_k^-1 s_ik,

where D_k is the gradient of the mean in the coefficients of model k.

In a case-control study every model weights a case by P / cases and a control by (1 - P) / controls, for the
prevalence P. Those totals are fixed, so the influence values are centred among the cases and among the controls.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.responses import outcome_name, read_binary
from pyaf.errors import DataError, FormulaError, OptionError, ScenarioError
from pyaf.inference.facts import GraphFacts
from pyaf.inference.risks import Risks, risks_from
from pyaf.inference.stacking import stacked_influence
from pyaf.methods import references
from pyaf.methods.base import AppliedScenario, Fit, Method, Rows
from pyaf.methods.binary.method import CaseControl, Standardisation
from pyaf.methods.binary.options import OPTIONS
from pyaf.methods.cox.method import CoxStandardisation
from pyaf.methods.cox.pointwise import CoxAtTimes
from pyaf.methods.graph.links import check_links
from pyaf.methods.graph.nodes import NodeModel, Terms
from pyaf.methods.graph.outcomes import BinaryOutcome, Outcome, SurvivalOutcome
from pyaf.methods.graph.routes import whole_route
from pyaf.methods.graph.structure import Graph
from pyaf.methods.graph.walk import Step, Walk
from pyaf.methods.regression import Regression
from pyaf.models.diagnostics import check_fit
from pyaf.models.glm import fit_glm
from pyaf.numerics.arrays import Floats

MOST_TIMES = 50
MOST_VALUES = 30_000_000  # times x people

# F* as a signed sum of the risks along some routes. The route without steps gives F.
Signed = Sequence[tuple[float, Sequence[Step]]]
Routes = Callable[["AlongGraph", AppliedScenario], Signed]


def _whole(fit: AlongGraph, scenario: AppliedScenario) -> Signed:
    return [(1, whole_route(fit.graph, fit.nodes, scenario))]


class AlongGraph(Fit):
    """`plain` is the outcome's own fit, which refuses what it would refuse without a graph."""

    rests_on_ratios = False

    def __init__(self, rows: Rows, plain: Fit, scale: Floats | None = None) -> None:
        self.frame = frame = rows.frame
        if frame.sample.person is not None:
            raise OptionError("A graph needs one row for each person, with the values at entry. Leave id out.")
        self.plain = plain
        self.routes: Routes = _whole
        self.scale = np.ones(frame.sample.size) if scale is None else scale
        self.mass = frame.sample.mass * self.scale
        self.graph = Graph.of(rows.options.graph or (), frame)
        self.nodes = {name: NodeModel.of(name, one, frame, self.mass) for name, one in self.graph.formulas.items()}
        self.regressions, self.events, self.units = plain.regressions, plain.events, plain.units
        self.description = f"{plain.description}, along a causal graph"
        self.details = {"Graph": "; ".join(formula.text for formula in self.graph.formulas.values())}
        outcome = outcome_name(frame) if frame.event is None else frame.event.status
        causes = {**self.graph.parents, outcome: [name for name in frame.design.columns if name in frame.table]}
        self.graph_facts = GraphFacts({name: list(parents) for name, parents in causes.items()}, outcome)
        for node in self.nodes.values():
            node.check()
        check_links(self.graph, self.nodes, frame, self.scale)

    def along(self, routes: Routes) -> AlongGraph:
        """The same models, with another meaning of F*."""
        other = copy(self)
        other.routes = routes
        return other

    def outcome(self, scenario: AppliedScenario, times: Floats | None) -> Outcome:
        raise NotImplementedError

    def prepare(self, scenario: AppliedScenario) -> Fit:
        self.plain.prepare(scenario)
        self.routes(self, scenario)
        return self

    def most_times(self, scenario: AppliedScenario) -> int | None:
        return int(np.clip(MOST_VALUES // self.frame.sample.size, 1, MOST_TIMES))

    def risks(self, scenario: AppliedScenario, times: Floats | None, who: Floats | None) -> Risks:
        if times is not None and len(times) * len(self.mass) > MOST_VALUES:
            raise OptionError(
                f"With a graph, times x people may be up to {MOST_VALUES:,}, but this needs {len(times):,} times for "
                f"{len(self.mass):,} people. Ask for a risk at a few times, with times=."
            )
        outcome = self.outcome(scenario, times)
        share = np.ones(len(self.mass)) if who is None else who
        share = share / (self.mass @ share)
        observed, observed_influence = self._mean([(1, [])], outcome, share)
        changed, changed_influence = self._mean(self.routes(self, scenario), outcome, share)
        return risks_from(times, observed, changed, (observed_influence, changed_influence))

    def _mean(self, routes: Signed, outcome: Outcome, share: Floats) -> tuple[Floats, Floats]:
        """The mean at each time, and its influence values (people, times)."""
        walk = Walk(Terms(self.frame.design, self.frame.predictors), outcome, self._check_estimable)
        weight = self.mass * share
        try:
            risk = np.sum([sign * walk.risks(steps, self.frame.table, sign * weight) for sign, steps in routes], axis=0)
        except (DataError, FormulaError) as error:
            raise ScenarioError(
                f"Along the graph a column takes values at which a model cannot be evaluated. {error} A measurement "
                "that must stay positive can enter the graph as a column of its logarithms."
            ) from None
        mean = risk @ weight
        return mean, self.in_sample(stacked_influence(((risk - mean[:, None]) * share).T, walk.gradients))

    def _check_estimable(self, predictors: Predictors) -> None:
        regression = self.regressions[0]
        assert regression.maximum is not None
        check_fit(regression.maximum, regression.names, self.frame.predictors, predictors)

    def in_sample(self, influence: Floats) -> Floats:
        """From derivatives in `mass` to derivatives in the sample's own weights."""
        return influence


class _Cohort(AlongGraph):
    def __init__(self, rows: Rows) -> None:
        plain = Standardisation(rows, "logistic")
        super().__init__(rows, plain)
        self._outcome = BinaryOutcome(plain.fit)

    def outcome(self, scenario: AppliedScenario, times: Floats | None) -> Outcome:
        return self._outcome


class _CaseControl(AlongGraph):
    sample_is_population = False

    def __init__(self, rows: Rows) -> None:
        frame, prevalence = rows.frame, rows.options.get("prevalence")
        if frame.formula.strata:
            raise OptionError(
                "Matched controls are no sample of the population, so they cannot show how one column moves another. "
                "A graph or a mediator needs an unmatched study."
            )
        if prevalence is None:
            raise OptionError(
                "With a graph or mediators a case-control study needs the disease's prevalence, to weight its cases "
                "and controls. Give it, as in prevalence=0.01."
            )
        plain, self.y = CaseControl(rows), read_binary(frame)
        mass = frame.sample.mass
        scale = np.where(self.y == 1, prevalence / (mass @ self.y), (1 - prevalence) / (mass @ (1 - self.y)))
        super().__init__(rows, plain, scale * mass.sum())
        fit = fit_glm(self.y, frame.predictors, self.mass)
        self._outcome = BinaryOutcome(fit)
        weighted = Regression.of(
            frame.design.names, fit.maximum, lambda: self.in_sample(fit.influence()), frame.sample, "odds ratio"
        )
        self.regressions = [replace(weighted, model_covariance=None, model_holds=False)]

    def outcome(self, scenario: AppliedScenario, times: Floats | None) -> Outcome:
        return self._outcome

    def in_sample(self, influence: Floats) -> Floats:
        centred = influence.copy()
        for group in (self.y == 1, self.y == 0):
            centred[group] -= np.average(influence[group], axis=0, weights=self.mass[group])
        return centred * self.scale[:, None]


class _Survival(AlongGraph):
    def __init__(self, rows: Rows) -> None:
        plain = CoxStandardisation(rows)
        super().__init__(rows, plain)
        self._fit = plain.fits[0]

    def outcome(self, scenario: AppliedScenario, times: Floats | None) -> Outcome:
        assert times is not None
        frame = self.frame
        return SurvivalOutcome(CoxAtTimes(self._fit, frame.predictors, frame.sample, times, scenario.options.origin))


def _logistic(rows: Rows) -> Fit:
    return _CaseControl(rows) if rows.options.design == "case-control" else _Cohort(rows)


_CITED = [references.FERGUSON_GRAPHS]
_OF_COX = {"graph", "ties", "origin", "check_hazards", "standardise_to"}
METHODS: list[Method] = []  # none by name: `graph=` chooses these in place of the plain ones
WITH_GRAPH = {
    "logistic": Method("logistic", _logistic, False, OPTIONS, {"graph", "design"}, [references.GREENLAND, *_CITED]),
    "cox": Method("cox", _Survival, True, {}, _OF_COX, [references.CHEN_2010, *_CITED], proportional=True),
}
