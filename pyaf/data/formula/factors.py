"""The functions of a formula that make or rearrange factors."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from pyaf.data.columns import Factor, as_factor, format_number
from pyaf.data.formula.values import Basis, Memory, Value, numeric, scalar
from pyaf.errors import FormulaError, listing, suggest
from pyaf.numerics.arrays import Floats


def categories(value: Value) -> Factor:
    return as_factor(numeric(value) if isinstance(value, Basis) else value)


def _texts(value: Value) -> list[str]:
    return [text for text in categories(value).labels() if text is not None]


def _named(factor: Factor, labels: Value | None) -> Factor:
    if labels is None:
        return factor
    names = _texts(labels)
    if len(names) != len(factor.levels):
        raise FormulaError(f"there are {len(factor.levels)} levels but {len(names)} labels")
    return replace(factor, levels=tuple(names)).with_levels(list(dict.fromkeys(names)))


def factor(
    memory: Memory,
    x: Value,
    levels: Value | None = None,
    labels: Value | None = None,
    ordered: Value | None = None,
) -> Factor:
    found = categories(x)
    known = memory.learn(lambda: found.used_levels() if levels is None else tuple(dict.fromkeys(_texts(levels))))
    if levels is None and (unseen := sorted(set(found.used_levels()) - set(known))):
        raise FormulaError(f"nobody has the level {unseen[0]!r}. {suggest(unseen[0], known, 'levels')}")
    in_order = found.kind == "ordered" if ordered is None else scalar(ordered, "ordered")
    return _named(replace(found.with_levels(known), kind="ordered" if in_order else "factor"), labels)


def ordered(memory: Memory, x: Value, levels: Value | None = None, labels: Value | None = None) -> Factor:
    return factor(memory, x, levels, labels, np.ones(1))


def relevel(memory: Memory, x: Value, ref: Value) -> Factor:
    """A numeric `ref` is a position among the levels, as in R."""
    if not isinstance(x, Factor):
        raise FormulaError('relevel needs a factor; write relevel(factor(x), ref = "...")')

    def learn() -> str:
        if not isinstance(ref, Factor):
            position = scalar(ref, "ref")
            if position not in range(1, len(x.levels) + 1):
                raise FormulaError(f"a numeric ref is a position; put one of {listing(x.levels)} in quotes")
            return x.levels[int(position) - 1]
        name = ", ".join(_texts(ref))
        if name not in x.levels:
            raise FormulaError(f"there is no level {name!r}. {suggest(name, x.levels, 'levels')}")
        return name

    first = memory.learn(learn)
    return replace(x.with_levels([first, *(level for level in x.levels if level != first)]), kind="factor")


def cut(
    memory: Memory,
    x: Value,
    breaks: Value,
    labels: Value | None = None,
    include_lowest: Value | bool = False,
    right: Value | bool = True,
) -> Factor | Floats:
    values, closed_right = numeric(x), bool(scalar(right, "right"))
    edges = memory.learn(lambda: _edges(memory, values, numeric(breaks)))
    codes = np.searchsorted(edges, values, "left" if closed_right else "right") - 1
    codes[codes == len(edges) - 1] = -1
    digits = next((d for d in range(3, 13) if len({f"{e:.{d}g}" for e in edges}) == len(edges)), 15)
    texts = [f"{edge + 0.0:.{digits}g}" if np.isfinite(edge) else format_number(edge) for edge in edges]
    names = [f"({a},{b}]" if closed_right else f"[{a},{b})" for a, b in pairwise(texts)]
    if scalar(include_lowest, "include.lowest"):
        end = 0 if closed_right else -1
        codes[values == edges[end]] = end % len(names)
        names[end] = f"[{names[end][1:-1]}]"
    if isinstance(labels, Factor) and labels.kind == "logical":
        return np.where(codes < 0, np.nan, codes + 1)
    return _named(Factor(codes, tuple(names)), labels)


def _edges(memory: Memory, x: Floats, breaks: Floats) -> Floats:
    if len(breaks) == 1 and breaks[0] in range(2, 1001):
        sample = memory.sample(x)[0]
        breaks = np.linspace(sample.min(), sample.max(), int(breaks[0]) + 1)
        breaks[[0, -1]] += np.ptp(sample) / 1000 * np.array([-1, 1])
    edges = np.sort(breaks)
    if len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise FormulaError("breaks must be different cut points, or a number of intervals")
    return edges


def cross(parts: list[Factor], separator: str = ", ") -> Factor:
    """One level for each combination that occurs, the first factor varying slowest."""
    joint = parts[0]
    for part in parts[1:]:
        size = len(part.levels)
        missing = (joint.codes < 0) | (part.codes < 0)
        codes, pairs = pd.factorize(np.where(missing, np.nan, joint.codes * size + part.codes), sort=True)
        names = [joint.levels[pair // size] + separator + part.levels[pair % size] for pair in map(int, pairs)]
        if len(set(names)) < len(names):
            raise FormulaError(f"two combinations of levels read the same when joined by {separator!r}; rename one")
        joint = Factor(codes, tuple(names))
    return Factor(joint.codes, joint.levels)


def strata(names: list[str], values: list[Value]) -> Factor:
    """Levels read `name=value` unless every part is already a category, as in R."""
    parts = [categories(value) for value in values]
    if not all(isinstance(value, Factor) and value.kind != "logical" for value in values):
        parts = [
            replace(part, levels=tuple(f"{name}={level}" for level in part.levels))
            for name, part in zip(names, parts, strict=True)
        ]
    return cross(parts)


def interaction(*parts: Value) -> Factor:
    joint = cross([categories(part) for part in parts], ".")
    rank = np.lexsort([categories(part).codes for part in parts])
    return joint.with_levels([joint.levels[code] for code in pd.unique(joint.codes[rank]) if code >= 0])
