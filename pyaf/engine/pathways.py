"""The lines of a mediation analysis (O'Connell and Ferguson 2022; Sjölander 2018).

With the exposure A, its value 0 under the scenario, and the mediators M, F* is the risk of

    direct           Y(0, M)
    through M_j      Y(A, M_j(0), the other M)
    total            Y(0)

and the indirect fraction is the total less the direct one.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from pyaf.engine.lines import Lines, line
from pyaf.engine.question import Question
from pyaf.engine.study import fitted
from pyaf.errors import FormulaError, ScenarioError, listing
from pyaf.inference.measures import DIRECT_FRACTION, INDIRECT_FRACTION, PATHWAY_FRACTION, TOTAL_FRACTION
from pyaf.methods.base import AppliedScenario, Method, Rows
from pyaf.methods.graph.method import AlongGraph, Routes, Signed
from pyaf.methods.graph.routes import direct_route, route_through, whole_route


def pathway_lines(scenario: Any, question: Question) -> Lines:
    """The direct fraction, that through each mediator, and then the indirect and the total fraction."""
    applied, fit = question.apply(scenario), _graph_fit(question.rows, question.method)
    _check_mediators(fit, applied)
    total = question.under(applied.counterfactual)
    parts: dict[str, tuple[Any, Routes]] = {"direct": (DIRECT_FRACTION, _direct)}
    for name in fit.graph.parents:
        parts[f"through {name}"] = PATHWAY_FRACTION, partial(_through, name)
    parts["indirect"] = INDIRECT_FRACTION, _indirect
    lines = {}
    for label, (measure, routes) in parts.items():
        variant = replace(question.method, name=label, fit=partial(_along, question.method, routes))
        estimator = replace(question, method=variant).under(applied.counterfactual)
        lines[label] = line(measure, question, estimator)
    return Lines({**lines, "total": line(TOTAL_FRACTION, question, total)}, [total])


def _graph_fit(rows: Rows, method: Method) -> AlongGraph:
    fit = fitted(rows, method)
    assert isinstance(fit, AlongGraph)
    return fit


def _along(method: Method, routes: Routes, rows: Rows) -> AlongGraph:
    return _graph_fit(rows, method).along(routes)


def _direct(fit: AlongGraph, scenario: AppliedScenario) -> Signed:
    return [(1, direct_route(scenario))]


def _through(name: str, fit: AlongGraph, scenario: AppliedScenario) -> Signed:
    return [(1, route_through(fit.nodes[name], scenario))]


def _indirect(fit: AlongGraph, scenario: AppliedScenario) -> Signed:
    """F less the difference between the direct and the total F*."""
    return [(1, []), (-1, direct_route(scenario)), (1, whole_route(fit.graph, fit.nodes, scenario))]


def _check_mediators(fit: AlongGraph, scenario: AppliedScenario) -> None:
    mediators = fit.graph.parents
    for name, parents in mediators.items():
        if name in scenario.columns:
            raise ScenarioError(f"{name} is a mediator, so the scenario cannot set it. Name only the exposure.")
        if others := [parent for parent in parents if parent in mediators]:
            raise FormulaError(
                f"The mediator {listing(others)} is among the causes of the mediator {name}, so the pathways cannot be "
                "told apart. For such factors use average_fractions with graph=."
            )
        if name not in scenario.frame.design.columns:
            raise FormulaError(f"The mediator {name} is not in the outcome's formula. Add it there.")
        if not set(parents) & set(scenario.columns):
            raise FormulaError(f"The formula of {name} lacks the exposure {listing(scenario.columns)}. Add it there.")
