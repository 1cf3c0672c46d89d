"""A standard error that owes nothing to any variance formula: refit without each unit in turn."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyaf.arrays import Floats, Ints
from pyaf.audit.program import Program
from pyaf.data.formula.syntax import names_in
from pyaf.data.formula.terms import parse_formula
from pyaf.errors import PyafError

REPLICATES = 400


@dataclass(frozen=True)
class Jackknife:
    se: Floats | None
    description: str


def at_times(native: Program, times: Floats | None) -> dict[str, object]:
    """The keywords that make a native call give its figures at R's times, and do nothing more."""
    if times is None:
        return {}
    return {"times": times, "extend": True} | ({"check_hazards": False} if "ties" in native.steps[-1].keywords else {})


def jackknife(native: Program, times: Floats | None, replicates: int) -> Jackknife:
    """SE^2 = (G-1)/G sum_g (AF_(g) - mean)^2, where AF_(g) is the native estimate without group g.

    With more units than `replicates` they are dealt into that many groups at random, with a fixed seed. The SE then
    has a relative error of about 1/sqrt(2(G-1)).
    """
    step, scope = native.steps[-1], native.scope()
    formula, rows, scenario = step.arguments
    data = rows.value(scope)
    unit, noun = _units(data, formula, dict(step.keywords))
    count = int(unit.max()) + 1
    groups = min(count, replicates)
    group = np.random.default_rng(0).permutation(count)[unit] % groups
    at = at_times(native, times)
    estimates = []
    for left_out in range(groups):
        rest = replace(step, arguments=(formula, data[group != left_out], scenario))
        try:
            estimates.append(rest.run(scope, **at).estimate)
        except PyafError:
            return Jackknife(None, f"No jackknife: the model cannot be fitted without one of the {noun}.")
    se = np.sqrt((groups - 1) * np.var(estimates, axis=0))
    if groups == count:
        return Jackknife(se, f"The jackknife leaves out each of {count:,} {noun} in turn.")
    noise = 100 / np.sqrt(2 * (groups - 1))
    return Jackknife(
        se,
        f"The jackknife leaves out {groups:,} random groups of the {count:,} {noun}; it is good to about {noise:.0f}%.",
    )


def _units(data: pd.DataFrame, formula: str, keywords: dict[str, object]) -> tuple[Ints, str]:
    """Each row's independent unit, numbered from 0."""
    model = parse_formula(formula, list(data.columns))
    candidates = {
        "clusters": [keywords["cluster"]] if "cluster" in keywords else model.cluster and names_in(model.cluster),
        "people": [keywords["id"]] if "id" in keywords else None,
        "matched sets": [name for node in model.strata for name in names_in(node)] if "design" in keywords else None,
    }
    for noun, columns in candidates.items():
        if columns:
            return data.groupby(list(columns), observed=True, dropna=False).ngroup().to_numpy(), noun
    return np.arange(len(data)), "rows"
