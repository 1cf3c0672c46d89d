"""The Cox model of the final event, h0(t) exp(b'Z + g(t) E + a'Z E), of which every model here is a case."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pyaf.data.columns import Factor
from pyaf.data.formula.design import Predictors
from pyaf.data.frame import Frame
from pyaf.data.sample import Sample
from pyaf.errors import DataError, FormulaError, flag, listing
from pyaf.exposure.intermediate.rows import Rows
from pyaf.inference.variance import sandwich
from pyaf.methods.regression import coefficient_table
from pyaf.models.cox import CoxFit, fit_cox
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats, Ints, Mask

EXPOSED = "exposed"


@dataclass(frozen=True)
class Terms:
    """Which terms a model has. Its columns are Z if `adjusted`, E in each interval, and Z E with `interaction`.

    With `separate` the exposed have a baseline hazard of their own in place of g(t); with `paired` each pair has.
    """

    cuts: Floats
    adjusted: bool = True
    interaction: bool = False
    separate: bool = False
    paired: bool = False

    @property
    def intervals(self) -> int:
        return 0 if self.separate else len(self.cuts) + 1

    def blocks(self, covariates: int) -> tuple[Ints, Ints, Ints]:
        """The positions of b, g and a among the coefficients."""
        ends = np.cumsum([covariates * self.adjusted, self.intervals, covariates * self.interaction])
        return np.arange(ends[0]), np.arange(ends[0], ends[1]), np.arange(ends[1], ends[2])

    def names(self, covariates: tuple[str, ...], together: bool = False) -> list[str]:
        """With `together` the intervals share one name."""
        if EXPOSED in covariates:
            raise FormulaError(f"{EXPOSED!r} is the name of the exposure's own term. Rename that covariate.")
        steps = [
            f"{EXPOSED}:interval{k + 1}" if len(self.cuts) and not together else EXPOSED for k in range(self.intervals)
        ]
        return [*covariates * self.adjusted, *steps, *(f"{name}:{EXPOSED}" for name in covariates * self.interaction)]

    def predictors(self, base: Predictors, exposed: Mask, interval: Ints | int = -1) -> Predictors:
        """For rows with the covariates `base`. An `interval` of -1 leaves g(t) out."""
        z, steps = base.x.T, (np.arange(self.intervals)[:, None] == interval) & exposed
        x = np.vstack([z[: len(z) * self.adjusted], steps, z[: len(z) * self.interaction] * exposed])
        strata = base.strata if self.adjusted else None
        if self.separate:
            codes, levels = (0, ("",)) if strata is None else (strata.codes, strata.levels)
            strata = Factor(2 * codes + exposed, tuple(f"{one} {e}" for one in levels for e in ("unexposed", EXPOSED)))
        return Predictors(x.T, None, strata)


@dataclass(frozen=True)
class FinalEvent:
    """The fitted model. `sample` describes its `rows`, and `robust` says whether its variance is the sandwich."""

    frame: Frame
    terms: Terms
    rows: Rows
    sample: Sample
    robust: bool
    fit: CoxFit

    @classmethod
    def of(cls, frame: Frame, terms: Terms, rows: Rows, sample: Sample, robust: bool, ties: str) -> FinalEvent:
        """`sample` is by row."""
        if rows.exposed.all() or not rows.exposed.any():
            who = "Everybody is exposed from the start" if rows.exposed.any() else "Nobody is exposed during follow-up"
            raise DataError(f"{who}, so there is nothing to compare. Check the exposure's coding and time unit.")
        # The columns of an unexposed row are the same in every interval, so only the exposed ones are cut.
        numbered = replace(rows, person=np.arange(len(rows.person))).split(terms.cuts, rows.exposed)
        owner, pieces = numbered.person, replace(numbered, person=rows.person[numbered.person])
        sample = replace(sample, person=sample.by_row(np.arange(sample.size))[owner], first_row=None)
        predictors = terms.predictors(frame.predictors[pieces.person], pieces.exposed, pieces.interval(terms.cuts))
        if terms.paired:
            assert pieces.pair is not None
            predictors = replace(predictors, strata=Factor(pieces.pair, tuple(map(str, range(pieces.pair.max() + 1)))))
        follow_up, frequency = pieces.follow_up, sample.by_row(sample.frequency)
        fit = fit_cox(follow_up, predictors, sample.by_row(sample.weight), frequency, ties=ties)
        return cls(frame, terms, pieces, sample, robust, fit)

    @property
    def names(self) -> list[str]:
        return self.terms.names(self.frame.design.names)

    @property
    def blocks(self) -> tuple[Ints, Ints, Ints]:
        return self.terms.blocks(len(self.frame.design.names))

    @cached_property
    def sandwich(self) -> Floats:
        return sandwich(self.sample.person_sums(self.fit.influence()), self.sample)

    @property
    def covariance(self) -> Floats:
        return self.sandwich if self.robust else self.fit.maximum.covariance

    @cached_property
    def events(self) -> Floats:
        """The events of the unexposed and of the exposed in each interval, shaped (2, intervals)."""
        rows, size = self.rows, len(self.terms.cuts) + 1
        counts = self.sample.by_row(self.sample.frequency) * rows.event
        return np.bincount(rows.exposed * size + rows.interval(self.terms.cuts), counts, 2 * size).reshape(2, size)

    @cached_property
    def one_sided(self) -> Mask:
        """The coefficients g of the intervals that lack exposed or unexposed events."""
        flags = np.zeros(len(self.fit.coefficients), bool)
        flags[self.blocks[1]] = (self.events == 0).any(axis=0)[: self.terms.intervals]
        return flags

    def check(self) -> None:
        """Warn of the coefficients without an estimate."""
        maximum, names = self.fit.maximum, self.names
        if self.one_sided.any():
            flag(
                "infinite-coefficient",
                f"{listing(np.array(names)[self.one_sided])} has no estimate: that needs events among both the exposed "
                "and the unexposed." + " Use fewer intervals." * (self.terms.intervals > 1),
            )
        if not self.one_sided.any() or ((maximum.aliased | maximum.diverging) & ~self.one_sided).any():
            check_fit(maximum, names)

    def table(self) -> pd.DataFrame:
        table = coefficient_table(self.names, self.fit.maximum, self.sandwich)
        table.loc[self.one_sided] = np.nan
        return table

    def contrasts(self, rows: Floats) -> tuple[Floats, Floats]:
        return estimate_contrasts(self.fit, self.covariance, rows, self.one_sided)


def estimate_contrasts(
    fit: CoxFit, covariance: Floats, rows: Floats, unknown: Mask | bool = False
) -> tuple[Floats, Floats]:
    """c'theta and sqrt(c'Vc) for each row c; NaN where it rests on an infinite or an aliased coefficient."""
    maximum = fit.maximum
    size = (np.abs(rows) + np.abs(rows).max(axis=0, initial=0)) @ np.abs(maximum.null_space)
    missing = (np.abs(rows @ maximum.null_space) > 1e-6 * size + 1e-9).any(axis=1)
    missing |= rows[:, maximum.diverging | unknown].any(axis=1)
    se = np.sqrt(np.abs(np.einsum("ia,ab,ib->i", rows, covariance, rows)))
    return np.where(missing, np.nan, rows @ fit.coefficients), np.where(missing, np.nan, se)
