"""Degrees of freedom for an interval that rests on few clusters, or on a few heavy weights.

A fraction contrasts the cases whom the scenario changes with the other cases. If unit g holds the weight c_g of either
kind, that kind counts as n = (sum of c_g)^2 / sum of c_g^2 equal units (Kish 1965). Where the design makes n small, the
estimated variance, a sum of squares, rests on fewer units still: (sum of c_g^2)^2 / sum of c_g^4. The interval takes
that many degrees of freedom. validation/whole_studies measures its coverage.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyaf.checks.estimates import FEW_EFFECTIVE_UNITS, flag_few_units
from pyaf.checks.subgroups import outcome_by_row
from pyaf.data.sample import Sample
from pyaf.engine.answer import Answer
from pyaf.engine.lines import Line
from pyaf.errors import flag
from pyaf.inference.intervals import quantile
from pyaf.numerics.arrays import Floats


class Effective(NamedTuple):
    """The number of equal units behind a total, and behind the estimate of its variance."""

    units: float = np.inf
    df: float = np.inf


def multiplier(answer: Answer, line: Line, df: Floats) -> tuple[Floats, Floats]:
    """A line's degrees of freedom, and the number of standard errors that its interval reaches to each side."""
    question, level = answer.question, answer.question.options.level
    design, by = question.rows.design, question.options.group_columns
    if line.group is not None:
        df = np.minimum(df, design.df(line.group.people))
        if (df < 1).any():
            named = ", ".join(line.group.values.values())
            message = f"The subgroup {named!r} lies in one sampling unit of each stratum, so it has no interval."
            flag("limits-missing", f"{message} Merge it with another.", by)
            return df, np.full(len(df), np.nan)
    if design.is_simple or not answer.checked:
        return df, quantile(level, df)
    (units, own_df), who = _fewest_units(answer, line)
    # A survey's own degrees of freedom allow for its number of units, so only a clearly smaller number counts.
    if units >= FEW_EFFECTIVE_UNITS or units - 1 >= df.min() / 2:
        return df, quantile(level, df)
    sampling = question.frame.sampling
    clustered = question.frame.sample.cluster is not None
    column = sampling.cluster if clustered else sampling.weights
    flag_few_units(who, units, own_df, clustered, [column] if column else [])
    df = np.minimum(df, own_df)
    return df, quantile(level, df)


def _fewest_units(answer: Answer, line: Line) -> tuple[Effective, str]:
    """The smallest effective number, and whose it is."""
    scenario = (line.estimator or answer.lines.estimators[0]).scenario
    sample, events = scenario.frame.sample, outcome_by_row(scenario)

    def of_cases() -> dict[str, Effective]:
        changed, others = (sample.person_sums(events * 1.0 * side) for side in (scenario.moved, ~scenario.moved))
        return {"The exposed cases": _kish(sample, changed), "The unexposed cases": _kish(sample, others)}

    found = dict(scenario.once("effective units", of_cases))
    if line.group is not None:
        found[f"The people of the subgroup {', '.join(line.group.values.values())!r}"] = _kish(
            sample, line.group.people
        )
    who = min(found, key=found.__getitem__)
    return found[who], who


def _kish(sample: Sample, amount: Floats) -> Effective:
    """Infinite unless it is under half of what these people would give with equal weights, scattered at random."""
    people = np.flatnonzero(amount)
    if not len(people):
        return Effective()
    held, copies = sample.weight[people], sample.frequency[people]
    expected = 1 / (1 / copies.sum() + 1 / (sample.clusters or np.inf))
    if sample.cluster is not None:
        held = np.bincount(sample.cluster[people], held * copies)
        copies = np.ones(len(held))
    squares = (held / held.max()) ** 2
    units = (copies @ held / held.max()) ** 2 / (copies @ squares)
    if units >= expected / 2:
        return Effective()
    return Effective(float(units), float((copies @ squares) ** 2 / (copies @ squares**2)))
