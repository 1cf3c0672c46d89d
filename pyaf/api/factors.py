"""Several risk factors: fractions that add up to the joint one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
from tqdm import tqdm

from pyaf.api.fractions import takes_options
from pyaf.engine.analysis import investigate, open_sources
from pyaf.engine.curves import Fitted, Line, Setup, line
from pyaf.errors import OptionError, ScenarioError, collect_notes, listing, suggest
from pyaf.inference.curves import TabulatedCurve
from pyaf.inference.measures import ATTRIBUTABLE_FRACTION, AVERAGE_FRACTION, SEQUENTIAL_FRACTION, Measure
from pyaf.numerics.arrays import Floats
from pyaf.options import Options
from pyaf.report.comparison import Comparison

JOINT = "(joint)"
MAX_EXACT = 12
DEFAULT_ORDERINGS = 200
MAX_ORDERINGS = 100_000

# Each factor's share as a sum over sets of factors: set -> its coefficient for each factor.
Coefficients = dict[tuple[int, ...], Floats]


@takes_options
def sequential_fractions(
    model: Any,
    data: Any,
    scenario: Mapping[str, Any],
    *,
    factors: Mapping[str, Sequence[str]] | None = None,
    **options: Any,
) -> Comparison:
    """What each factor adds to the joint attributable fraction when they are removed in the scenario's order.

    Each column of the scenario is a factor, unless `factors` maps labels to groups of its columns.
    """
    parts = _factors(scenario, factors)
    return _partition(SEQUENTIAL_FRACTION, model, data, parts, [tuple(range(len(parts)))], options)


@takes_options
def average_fractions(
    model: Any,
    data: Any,
    scenario: Mapping[str, Any],
    *,
    factors: Mapping[str, Sequence[str]] | None = None,
    orderings: int | None = None,
    **options: Any,
) -> Comparison:
    """Each factor's sequential fraction, averaged over the orders of removal (Eide and Gefeller 1995; Shapley).

    Up to 12 factors all orders count. Beyond that, or if it is given, `orderings` (default 200) are drawn with `seed`.
    """
    parts, orders = _factors(scenario, factors), None
    if orderings is not None or len(parts) > MAX_EXACT:
        orderings = DEFAULT_ORDERINGS if orderings is None else orderings
        if not isinstance(orderings, int | np.integer) or not 4 <= orderings <= MAX_ORDERINGS or orderings % 2:
            raise OptionError(f"orderings must be an even number from 4 to {MAX_ORDERINGS:,}, not {orderings!r}.")
        seed = Options.of({"seed": options.get("seed"), "variance": "bootstrap"}).seed
        options = options if options.get("variance") == "bootstrap" else options | {"seed": None}
        rng = np.random.default_rng(seed or 0)
        drawn = [tuple(rng.permutation(len(parts)).tolist()) for _ in range(orderings // 2)]
        orders = [order[::step] for order in drawn for step in (1, -1)]  # a reversed order cancels most of the noise
    return _partition(AVERAGE_FRACTION, model, data, parts, orders, options)


def _factors(scenario: Any, groups: Mapping[str, Sequence[str]] | None) -> dict[str, dict[str, Any]]:
    if not isinstance(scenario, Mapping):
        raise ScenarioError(
            "The scenario must map each factor's column to its target, as in {'smoking': 0, 'bmi': 22}."
        )
    if not isinstance(groups, Mapping | None):
        raise OptionError("factors must map labels to lists of columns, as in {'diet': ['salt', 'fat']}.")
    home: dict[str, str] = {}
    for label, columns in (groups or {}).items():
        for column in [columns] if isinstance(columns, str) else columns:
            if column not in scenario:
                raise OptionError(f"factors names {column!r}. {suggest(column, scenario, 'columns of the scenario')}")
            if home.setdefault(column, str(label)) != str(label):
                raise OptionError(f"factors puts {column!r} in two groups. Keep one.")
    if taken := [label for label in home.values() if label in scenario and label not in home]:
        raise OptionError(f"The label {taken[0]!r} in factors is also a factor of its own. Choose another.")
    parts: dict[str, dict[str, Any]] = {}
    for column, value in scenario.items():
        parts.setdefault(home.get(column, str(column)), {})[column] = value
    if len(parts) < 2 or JOINT in parts:
        raise ScenarioError(
            f"Sharing out needs two or more factors, none named {JOINT}, not {listing(parts) or 'none'}."
        )
    return parts


def _exact(count: int) -> Coefficients:
    """Shapley's weights: a set of s factors counts for each member, and against each of the others."""
    found = {}
    for size in range(1, count + 1):
        inside = 1 / (count * comb(count - 1, size - 1))
        outside = 0 if size == count else -1 / (count * comb(count - 1, size))
        for members in combinations(range(count), size):
            found[members] = np.where(np.isin(np.arange(count), members), inside, outside)
    return found


def _of_orders(orders: Sequence[tuple[int, ...]]) -> Coefficients:
    found: Coefficients = defaultdict(partial(np.zeros, len(orders[0])))
    for order in orders:
        for k, factor in enumerate(order):
            found[tuple(sorted(order[: k + 1]))][factor] += 1 / len(orders)
            if k:
                found[tuple(sorted(order[:k]))][factor] -= 1 / len(orders)
    return dict(found)


def _partition(
    measure: Measure,
    model: Any,
    data: Any,
    parts: dict[str, dict[str, Any]],
    orders: Sequence[tuple[int, ...]] | None,
    keywords: Mapping[str, Any],
) -> Comparison:
    options = Options.of(keywords)
    if clash := {"by", "among"}.intersection(options.given()):
        raise OptionError(f"{measure.name}s do not take {listing(clash)}: each factor has exposed of its own.")
    coefficients = _exact(len(parts)) if orders is None else _of_orders(orders)
    with collect_notes() as notes:
        plan = partial(_plan, measure, parts, coefficients, orders)
        findings = investigate(plan, open_sources(model, data, options), notes, few_times=True)
        return findings.comparison("factor", "of each factor")


def _plan(
    measure: Measure,
    parts: dict[str, dict[str, Any]],
    coefficients: Coefficients,
    orders: Sequence[tuple[int, ...]] | None,
    setup: Setup,
) -> Fitted:
    scenarios = list(parts.values())

    def fit(members: Sequence[int], check: bool = False) -> Any:
        changes = {column: value for k in members for column, value in scenarios[k].items()}
        return setup.fit(changes, check_range=check, must_change=check)

    alone = [line(ATTRIBUTABLE_FRACTION, *fit([k], check=True)).scenario for k in range(len(parts))]
    problem, estimator = fit(range(len(parts)))
    joint = line(ATTRIBUTABLE_FRACTION, problem, estimator)
    size = len(joint.curve.estimate)
    fractions: dict[tuple[int, ...], Floats] = {(): np.zeros(size)}
    estimates, influences = np.zeros((len(parts), size)), np.zeros((len(parts), size, len(joint.curve.influence(0))))
    analytic = setup.options.variance != "bootstrap"
    for members, weights in tqdm(
        coefficients.items(), "sets of factors", leave=False, delay=2, disable=None if analytic else True
    ):
        curve = line(ATTRIBUTABLE_FRACTION, *fit(members)).curve
        fractions[members] = curve.estimate
        estimates += np.outer(weights, curve.estimate)
        for k in range(size * analytic):
            influences[:, k] += np.outer(weights, curve.influence(k))
    lines = {
        label: Line(TabulatedCurve(estimates[k], influences[k].T), measure, alone[k]) for k, label in enumerate(parts)
    }
    # The joint fraction is pooled and bounded like its parts, so that they still add up to it.
    lines[JOINT] = replace(joint, measure=replace(joint.measure, kind="part"))
    details = {**estimator.details, "Orders": _describe_orders(list(parts), orders, fractions.__getitem__)}
    return Fitted(problem, replace(estimator, details=details), lines)


def _describe_orders(
    labels: list[str], orders: Sequence[tuple[int, ...]] | None, fraction: Callable[[tuple[int, ...]], Floats]
) -> str:
    if orders is None:
        return "all"
    if len(orders) == 1:
        return ", then ".join(labels)
    gains = [
        np.diff([fraction(tuple(sorted(o[:k]))) for k in range(len(o) + 1)], axis=0)[np.argsort(o)] for o in orders
    ]
    pairs = (np.array(gains[::2]) + gains[1::2]) / 2
    error = np.nan_to_num(pairs.std(axis=0, ddof=1)).max() / np.sqrt(len(pairs))
    return f"{len(orders):,} drawn at random; that adds a standard error of at most {error:.2g}, not in the intervals"
