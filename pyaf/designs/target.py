"""Standardising to another population: a survey, or a table of prevalences.

The influence values then cover the study's people followed by the target's rows, which are independent samples.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import Column, Factor, as_factor, is_missing
from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.sample import Sample, read_weights
from pyaf.data.scenario import edit_table
from pyaf.data.table import Table
from pyaf.designs.survey import survey_of
from pyaf.errors import DataError, OptionError, PyafError, counted, flag, listing, note
from pyaf.inference.facts import VarianceFacts
from pyaf.inference.risks import PointwiseRisks, Risks
from pyaf.inference.variance import Variance
from pyaf.numerics.arrays import Floats, Ints
from pyaf.options import Options

RisksOf = Callable[[Floats | None, Floats | None], Risks]  # of the times, and of who is averaged over

MAX_CELLS = 200
_UNSUPPORTED = ("by", "among", "fixed_covariates", "death", "prevalence", "standardise_to", "replicate_weights")


@dataclass(frozen=True)
class Target:
    """`table` has the model's columns that the target knows; `variance` is None if its shares are exact.

    `others` has the further columns that a scenario reads.
    """

    table: Table
    mass: Floats
    variance: Variance | None
    description: str
    others: Table

    @classmethod
    def of(cls, frame: Frame, options: Options, reads: Sequence[str] = ()) -> Target | None:
        given = [name for name in options.given() if name.startswith("target_")]
        if options.target is None:
            if given:
                raise OptionError(f"{given[0]} goes with target, the table of the other population.")
            return None
        clash = [name for name in options.given() if name in _UNSUPPORTED]
        if options.variance == "bootstrap":
            clash.append("the bootstrap")
        if options.design not in (None, "cohort"):
            clash.append(f"a {options.design} study")
        if clash:
            raise OptionError(f"A target population does not go with {clash[0]}. Leave one of them out.")
        if len({name in ("target_shares", "target_size") for name in given}) > 1 or given == ["target_size"]:
            raise OptionError(
                "Describe the target either as a table (target_shares, and perhaps target_size) or as a survey "
                "(target_weights, target_cluster, target_strata)."
            )
        with _in_target():
            return _read(frame, options, reads)

    def added_to(self, variance: Variance, people: int) -> Variance:
        terms = [(factor, sample.padded(0, len(self.mass))) for factor, sample in variance.terms]
        if self.variance is None:
            return replace(variance, terms=tuple(terms))
        terms += [(factor, sample.padded(people, 0)) for factor, sample in self.variance.terms]
        return Variance(tuple(terms), replace(variance.facts, with_target=True), min(variance.df, self.variance.df))

    def has_every_column(self, frame: Frame) -> bool:
        absent = [name for name in frame.design.columns if name in frame.table and name not in self.table]
        if absent:
            note(f"The target has no {listing(absent)}: within its groups these are taken to be as in the study.")
        return not absent

    def predictors(self, frame: Frame, scenario: Mapping[str, Any]) -> tuple[Predictors, Predictors]:
        """The target's people in the study's model, as they are and under the scenario."""
        with _in_target():
            table = self.table.replace({name: self.others.series(name) for name in self.others.names})
            edited = edit_table(table, scenario, self.mass, every_source=False)[0]
            return frame.design.replay(self.table), frame.design.replay(edited)

    def check_range(self, frame: Frame) -> None:
        for name in self.table.names:
            ours, theirs = frame.table.column(name), self.table.column(name)
            if isinstance(ours, np.ndarray) and isinstance(theirs, np.ndarray):
                low, high = np.nanmin(ours), np.nanmax(ours)
                if (share := np.average((theirs < low) | (theirs > high), weights=self.mass)) > 0.05:
                    flag(
                        "target-outside-range",
                        f"{share:.0%} of the target has {name} outside the study's range, {low:g} to {high:g}. The "
                        "result extrapolates the model; check that the units are the same.",
                        [name],
                    )

    def by_cell(self, frame: Frame, own_risks: RisksOf) -> RisksOf:
        """The mean of the cells' risks, weighted as in the target."""
        own, theirs = self._cells(frame)
        cells, theirs = np.unique(theirs, return_inverse=True)
        shares = np.bincount(theirs, self.mass) / self.mass.sum()

        def risks(times: Floats | None, _: Floats | None) -> Risks:
            parts = [own_risks(times, (own == cell) * 1.0) for cell in cells]
            each = np.array([part.values for part in parts])
            values = np.tensordot(shares, each, 1)

            def influence(k: int) -> Floats:
                one = np.eye(1, len(values), k)[0]
                inside = sum(share * part.influence(one) for share, part in zip(shares, parts, strict=True))
                return np.vstack([inside, (each[theirs, k] - values[k]) / self.mass.sum()])

            return PointwiseRisks(times, values, influence)

        return risks

    def _cells(self, frame: Frame) -> tuple[Ints, Ints]:
        """The cell of each person of the study, and of each row of the target."""
        own, theirs = {}, {}
        for name in self.table.names:
            ours, other = as_factor(frame.table.column(name)), as_factor(self.table.column(name))
            levels = list(dict.fromkeys([*ours.levels, *other.levels]))
            own[name], theirs[name] = frame.sample.by_person(ours.codes), other.with_levels(levels).codes
        both = pd.concat([pd.DataFrame(own), pd.DataFrame(theirs)])
        codes, cut = both.groupby(list(both)).ngroup().to_numpy(), frame.sample.size
        if (count := len(np.unique(codes[cut:]))) > MAX_CELLS:
            raise DataError(
                f"The target's {listing(own)} make {count:,} groups; the limit is {MAX_CELLS}. Group the measurements "
                "in both tables, or give the target every column of a Cox, logistic, log-binomial or Poisson model."
            )
        if (empty := ~np.isin(codes[cut:], codes[:cut])).any():
            cell = ", ".join(f"{name} = {as_factor(self.table.column(name)[empty]).labels()[0]}" for name in own)
            raise DataError(f"The target has people with {cell}, but the study has none. Match or merge the levels.")
        return codes[:cut], codes[cut:]


@contextmanager
def _in_target() -> Iterator[None]:
    try:
        yield
    except PyafError as error:
        message = f"In the target population: {error}"
        if "= in Python" in message:
            message += " For a target, give such options to pyaf.read, or mend the file."
        raise type(error)(message) from None


def _read(frame: Frame, options: Options, reads: Sequence[str]) -> Target:
    from pyaf.data.files import read

    whole = Table.of(read(options.target) if isinstance(options.target, str | os.PathLike) else options.target)
    names = [name for name in frame.design.columns if name in whole and name in frame.table]
    absent = {name.casefold(): name for name in frame.design.columns if name not in whole}
    for name in (name for name in whole.names if name.casefold() in absent and name not in names):
        raise DataError(f"The column {name!r} is {absent[name.casefold()]!r} in the study. Use the same names.")
    if not names:
        raise DataError(f"No column is one of the model's, {listing(frame.design.columns)}. Use the same names.")
    column, weight = options.target_shares or options.target_weights, np.ones(len(whole))
    if column is not None:
        weight = read_weights(whole, column, "weights")
    elif len(whole) < 30:
        flag(
            "target-rows-as-people",
            f"The target's {counted(len(whole), 'row')} count as one person each. If they are groups, name the column "
            "of their shares with target_shares=.",
        )
    missing = np.isnan(weight) | np.any([is_missing(whole.column(name)) for name in names], axis=0)
    for name in filter(None, (options.target_cluster, options.target_strata)):
        missing |= whole.series(name).isna().to_numpy()
    if missing.any() and options.target_shares is not None:
        raise DataError(f"A value is missing in {whole.where(missing)}. Complete the table.")
    if missing.any():
        note(f"{counted(missing.sum(), 'row')} of the target population had missing values and are left out.")
    if not len(rows := np.flatnonzero(~missing & (weight > 0))):
        raise DataError("No row is complete and has a positive weight.")
    table, weight = whole.take(rows, names), weight[rows]
    columns = {name: _coded_like(frame.table.column(name), table.column(name), name) for name in names}
    table, ones = table.replace({}, columns), np.ones(len(rows))
    others = whole.take(rows, [name for name in reads if name in whole and name not in names])
    if options.target_shares is None:
        design = [
            None if name is None else whole.series(name) for name in (options.target_strata, options.target_cluster)
        ]
        survey = survey_of(whole, table, Sample(weight, ones), *design)
        survey.refuse_lonely("Merge it with a similar stratum.")
        return Target(
            table, weight, survey.variance(None, options), f"the target's {counted(len(rows), 'row')}", others
        )
    if not np.isclose(weight.sum(), [1, 100, options.target_size or 1], rtol=0.011).any():
        raise DataError(
            f"The shares {column!r} add up to {weight.sum():g}, not to 1, 100 or target_size. Give every group a row, "
            "the unexposed too."
        )
    if options.target_size is None:
        return Target(table, weight, None, "the target's table of shares, taken as exact", others)
    if options.target_size < 2:
        raise OptionError("target_size must be the number of people from whom the shares were estimated.")
    counts = weight / weight.sum() * options.target_size
    description = f"the target's table of shares, from {options.target_size:,} people"
    return Target(table, counts, Variance(((1.0, Sample(ones, counts)),), VarianceFacts()), description, others)


def _coded_like(ours: Column, theirs: Column, name: str) -> Column:
    if not isinstance(ours, Factor):
        if isinstance(theirs, Factor):
            raise DataError(f"{name!r} holds categories, but numbers in the study. Code it the same way in both.")
        return theirs
    found = as_factor(theirs)
    if unknown := [level for level in found.used_levels() if level not in ours.levels]:
        raise DataError(f"{name!r} has {listing(unknown)}, but the study's levels are {listing(ours.levels)}.")
    return replace(found.with_levels(ours.levels), kind=ours.kind)
