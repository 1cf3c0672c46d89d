"""Complex surveys: strata, sampling units (`cluster`) and subpopulations."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import label
from pyaf.data.frame import Frame
from pyaf.data.sample import Sample, as_column
from pyaf.data.scenario import read_condition
from pyaf.data.table import Table
from pyaf.designs.base import Design, Units
from pyaf.designs.bootstrap import Resampling, group_of_clusters
from pyaf.errors import DataError, OptionError, counted, listing, note
from pyaf.inference.facts import VarianceFacts
from pyaf.inference.variance import Variance, within_strata
from pyaf.numerics.arrays import Floats, Ints, Mask, split_groups
from pyaf.options import Options


@dataclass(frozen=True)
class Survey(Design):
    """`sample` has the sampling units as its clusters; `sizes` counts those of each stratum in the whole survey.

    `lonely_strata` names the strata in use that have one unit, and `lonely` is the rule for them.
    """

    stratum: Ints
    sizes: Floats
    lonely_strata: tuple[str, ...] = ()
    lonely: str | None = None

    def refuse_lonely(self, fix: str) -> None:
        if self.lonely_strata:
            raise DataError(
                f"The survey stratum {listing(self.lonely_strata)} has one sampling unit, so its variance cannot be "
                f"estimated. {fix}"
            )

    def variance(self, units: Units | None, options: Options) -> Variance:
        """Units drawn with replacement within strata."""
        self.refuse_own_units(units, options)
        df = self.df(None)
        if df < 1:
            raise DataError("The rows used lie in one sampling unit per stratum, which leaves no variance to estimate.")
        is_simple = len(self.sizes) == 1 and self.sample.cluster is None
        facts = VarianceFacts(
            design="subpopulation" if is_simple else "survey",
            units=float(self.sizes.sum()),
            strata=len(self.sizes),
            df=df,
        )
        if not self.lonely_strata:
            return Variance(within_strata(self.sample, self.stratum, self.sizes), facts, df)
        facts = replace(facts, lonely=self.lonely, lonely_strata=len(self.lonely_strata))
        return Variance(self._terms_with_lonely_units(), facts, df)

    def _terms_with_lonely_units(self) -> tuple[tuple[float, Sample], ...]:
        """The rules of R's survey. Under "remove" and "certainty" a lonely unit adds nothing."""
        sample, is_lonely = self.sample, self.sizes[self.stratum] < 2
        others = replace(sample, weight=np.where(is_lonely, 0, sample.weight))
        terms = within_strata(others, self.stratum, np.maximum(self.sizes, 2))
        if self.lonely == "adjust":  # its distance from the grand mean, which is 0 for influence values
            return *terms, (1.0, replace(sample, weight=np.where(is_lonely, sample.weight, 0)))
        if self.lonely == "average":
            strata = len(np.unique(self.stratum))
            return tuple((factor * strata / (strata - len(self.lonely_strata)), units) for factor, units in terms)
        return terms

    def df(self, people: Mask | None) -> float:
        """The sampling units less the strata, of those that hold any of the people."""
        chosen, sample = slice(None) if people is None else people, self.sample
        if sample.cluster is None:
            units = sample.frequency[chosen].sum()
        else:
            units = np.count_nonzero(np.bincount(sample.cluster[chosen]))
        return float(units - np.count_nonzero(np.bincount(self.stratum[chosen])))

    def resampling(self, units: Units | None) -> Resampling:
        """One draw fewer than each stratum has units (Rao and Wu 1988), since strata may have only two.

        A lonely unit is in every resample, and so adds nothing to the variance.
        """
        if self.lonely_strata and self.lonely not in ("remove", "certainty"):
            raise OptionError(
                f"The bootstrap cannot resample a stratum's only unit, so it does not go with lonely={self.lonely!r}. "
                "Leave variance out, or use lonely='certainty'."
            )
        group = self.stratum if self.sample.cluster is None else group_of_clusters(self.sample, self.stratum)
        members = split_groups(group, len(self.sizes))
        draws = np.maximum(self.sizes - 1, 1)
        return Resampling(self.sample, members, self.sizes, draws, "sampling units within strata")


def subpopulation_rows(data: Any, options: Options) -> Mask | None:
    if options.subpopulation is None:
        return None
    text, table = options.subpopulation, Table.of(data)
    if not isinstance(text, str):
        raise OptionError('subpopulation must be a condition in a string, such as "age >= 40".')
    value = read_condition(text, table)
    if value is None:
        raise OptionError(f'subpopulation={text!r} is not true or false for each row. Write it as in "age >= 40".')
    if not (value == 1).any():
        raise DataError(f"Nobody is in the subpopulation {text!r}.")
    unknown = f"; for {counted(np.isnan(value).sum(), 'row')} it is unknown" if np.isnan(value).any() else ""
    note(f"The subpopulation {text} has {(value == 1).sum():,} of the {len(table):,} rows{unknown}.")
    return value == 1


def describe_survey(data: Any, frame: Frame, options: Options) -> Survey | None:
    """The design of all rows of `data`: units whose rows were left out still count."""
    if options.survey_strata is None and options.lonely is not None:
        raise OptionError("lonely goes with survey_strata, the column of a survey's strata.")
    if options.survey_strata is None and options.subpopulation is None:
        return None
    if options.small_sample is not None:
        raise OptionError("A survey's variance has its own small-sample factor. Leave small_sample out.")
    table = Table.of(data)

    def column(option: str) -> pd.Series | None:
        given = getattr(options, option)
        extended, name = as_column(table, getattr(frame.sampling, option, None) if given is None else given, option)
        return None if name is None else extended.series(name)

    strata, unit = column("survey_strata"), column("cluster")
    counts = column("frequency") if frame.people is None else pd.Series(frame.people)
    if unit is None and frame.sample.cluster is not None:
        raise OptionError("In a survey the sampling units must be a column, not an expression in cluster().")
    survey = survey_of(table, frame.table, frame.sample, strata, unit, column("id"), counts)
    if options.lonely is None:
        survey.refuse_lonely(
            "If you removed rows, pass the whole survey with subpopulation=. Otherwise merge it with a similar "
            "stratum, or choose a rule with lonely=, such as 'adjust'."
        )
    return replace(survey, lonely=options.lonely)


def survey_of(
    table: Table,
    analysed: Table,
    sample: Sample,
    strata: pd.Series | None,
    unit: pd.Series | None,
    person: pd.Series | None = None,
    counts: pd.Series | None = None,
) -> Survey:
    """The columns are those of the whole `table`; `sample` describes the rows `analysed`."""
    used = np.searchsorted(table.positions, analysed.positions)
    stratum, names = (np.zeros(len(table), np.intp), ["all"]) if strata is None else pd.factorize(strata)
    clustered, unit = unit is not None, person if unit is None else unit
    code = np.arange(len(table)) if unit is None else pd.factorize(unit)[0]
    known = np.flatnonzero((stratum >= 0) & (code >= 0))
    key = stratum * len(table) + code  # units are often numbered 1, 2 within each stratum
    first = known[np.unique(key[known], return_index=True)[1]]
    copies = None if clustered or counts is None else counts.to_numpy(float, na_value=0)[first]
    sizes = np.bincount(stratum[first], copies, len(names)).astype(float)
    home = sample.by_person(stratum[used])
    if (moved := sample.by_row(home) != stratum[used]).any():
        raise DataError(f"The survey stratum changes within one person ({analysed.where(moved)}).")
    lonely = tuple(label(names[h]) for h in np.unique(home[sizes[home] < 2]))
    units = pd.factorize(sample.by_person(key[used]))[0] if clustered else None
    return Survey(replace(sample, cluster=units), home, sizes, lonely)
