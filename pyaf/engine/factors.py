"""Share out a joint attributable fraction among risk factors (Eide and Gefeller 1995).

With A(S) the fraction when the factors in the set S are removed, a factor's sequential fraction is A(S with it) -
A(S), for the factors S that go before it. Its average fraction is the mean of that over the orders: Shapley's value.
Either is a sum over sets of coefficient x A(S). Where each person's risk follows from their own linear predictor,
`methods.personal` gives the average over all orders without visiting the sets.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from tqdm import tqdm

from pyaf.data.formula.design import FormulaDesign
from pyaf.data.formula.syntax import names_in
from pyaf.engine.lines import Line, Lines, describe_scenario, line
from pyaf.engine.question import Estimator, Question
from pyaf.inference.curves import Curve
from pyaf.inference.measures import ATTRIBUTABLE_FRACTION, Measure
from pyaf.inference.risks import FactoredRisks, PointwiseRisks
from pyaf.methods.follow_up import by_person
from pyaf.methods.personal import shapley_weights, share_out
from pyaf.numerics.arrays import Floats

JOINT = "(joint)"

Factors = Mapping[str, Mapping[str, Any]]  # each factor's label, and its part of the scenario
Orders = Sequence[tuple[int, ...]]
Members = tuple[int, ...]


def factor_lines(measure: Measure, factors: Factors, orders: Orders | None, question: Question) -> Lines:
    """Each factor's share, and then the joint fraction. `orders` is None for the average over all of them."""
    alone = [question.under(scenario) for scenario in factors.values()]
    together = _removed(question, factors, range(len(factors)))
    shares = None if orders is not None else _person_by_person(question, alone, together)
    # The joint fraction is pooled and bounded like its parts, so that they still add up to it.
    joint_measure = replace(ATTRIBUTABLE_FRACTION, scales=measure.scales, topic=measure.topic)
    if shares is None:
        joint = line(joint_measure, question, together)
        curves, fractions = _set_by_set(measure, question, factors, orders, joint.curve)
        described = _describe_orders(list(factors), orders, fractions)
    else:
        *parts, whole = shares
        # The shares add up to the joint risks, which then need no pass over the people of their own.
        already_summed = replace(together, risks=lambda times, who: whole)
        joint = replace(line(joint_measure, question, already_summed), estimator=together)
        curves, described = [Curve.of(measure, part, question.options.share) for part in parts], "all"
    lines = {
        label: Line(curve, measure, describe_scenario(one.scenario), joint.people, None, joint.population)
        for label, curve, one in zip(factors, curves, alone, strict=True)
    }
    return Lines({**lines, JOINT: joint}, [together], {"Orders": described})


def _removed(question: Question, factors: Factors, members: Sequence[int]) -> Estimator:
    scenarios = list(factors.values())
    changes = {column: value for k in members for column, value in scenarios[k].items()}
    return question.under(changes, check_range=False, must_change=False)


def _person_by_person(
    question: Question, alone: Sequence[Estimator], together: Estimator
) -> list[FactoredRisks] | None:
    """As `share_out`; or None unless the effects on the linear predictor add up, and everybody is averaged over."""
    frame = question.frame
    if not (together.plain and question.asks_for_everybody and isinstance(frame.design, FormulaDesign)):
        return None
    for term in [*frame.formula.terms, *((offset,) for offset in frame.formula.offsets)]:
        read = {name for variable in term for name in names_in(variable)}
        touched = sum(bool(read.intersection(one.scenario.columns)) for one in alone)
        if touched > (0 if any(variable in frame.formula.strata for variable in term) else 1):
            return None
    model = together.fit.personal_risks(together.scenario, together.times)
    if model is None:
        return None
    changed = [one.scenario.predictors if together.times is None else by_person(one.scenario)[1] for one in alone]
    return share_out(model, changed)


def _set_by_set(
    measure: Measure, question: Question, factors: Factors, orders: Orders | None, joint: Curve
) -> tuple[list[Curve], dict[Members, Floats]]:
    """The shares, and the fraction of each set that they needed."""
    coefficients = _of_all_orders(len(factors)) if orders is None else _of_orders(orders)
    size, analytic = len(joint.estimate), question.options.variance != "bootstrap"
    fractions: dict[Members, Floats] = {(): np.zeros(size)}
    shares = np.zeros((len(factors), size))
    influences = np.zeros((len(factors), size, len(joint.influence(0)) if analytic else 0))
    progress = tqdm(coefficients.items(), "sets of factors", leave=False, delay=2, disable=None if analytic else True)
    for members, weights in progress:
        curve = line(ATTRIBUTABLE_FRACTION, question, _removed(question, factors, members)).curve
        fractions[members] = curve.estimate
        shares += np.outer(weights, curve.estimate)
        if analytic:
            for k in range(size):
                influences[:, k] += np.outer(weights, curve.influence(k))
    return [_as_curve(measure, question.times, *pair) for pair in zip(shares, influences, strict=True)], fractions


def _as_curve(measure: Measure, times: Floats | None, share: Floats, influence: Floats) -> Curve:
    """A share is the excess over an observed risk that is exactly 1."""
    pairs = np.column_stack([np.ones(len(share)), share])
    return Curve.of(measure, PointwiseRisks(times, pairs, lambda k: np.outer(influence[k], [0, 1])))


def _of_all_orders(count: int) -> dict[Members, Floats]:
    weights, member = shapley_weights(count)
    return {tuple(np.flatnonzero(member[:, s]).tolist()): weights[:, s] for s in range(1, 2**count)}


def _of_orders(orders: Orders) -> dict[Members, Floats]:
    found: dict[Members, Floats] = defaultdict(partial(np.zeros, len(orders[0])))
    for order in orders:
        for k, factor in enumerate(order):
            found[tuple(sorted(order[: k + 1]))][factor] += 1 / len(orders)
            if k:
                found[tuple(sorted(order[:k]))][factor] -= 1 / len(orders)
    return dict(found)


def _describe_orders(labels: list[str], orders: Orders | None, fractions: Mapping[Members, Floats]) -> str:
    if orders is None:
        return "all"
    if len(orders) == 1:
        return ", then ".join(labels)
    gains = []
    for order in orders:
        path = [fractions[tuple(sorted(order[:k]))] for k in range(len(order) + 1)]
        gains.append(np.diff(path, axis=0)[np.argsort(order)])
    pairs = (np.array(gains[::2]) + gains[1::2]) / 2  # each order was drawn together with its reverse
    error = np.nan_to_num(pairs.std(axis=0, ddof=1)).max() / np.sqrt(len(pairs))
    return f"{len(orders):,} drawn at random; that adds a standard error of at most {error:.2g}, not in the intervals"
