"""The exposure table: in each stratum, the prevalences of a factor's levels or the distribution of its dose."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.errors import flag, note
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.tables.assessment.distributions import DISTRIBUTIONS
from pyaf.tables.assessment.labels import combinations
from pyaf.tables.assessment.parameters import ParameterList, Source
from pyaf.tables.assessment.sheets import Sheet

ANY_FACTOR, ANY_LEVEL = "exposure", "exposed"
_ROUNDING = 0.005 + 1e-9


@dataclass(frozen=True)
class Exposure:
    """One factor's rows. `table` has a row of the sheet for each level and stratum, or -1 where there is none.

    A continuous dose has one unnamed level. `keys` and `names` are those of the levels.
    """

    factor: str
    table: Ints
    keys: list[str]
    names: list[str]
    continuous: bool

    @property
    def rows(self) -> Ints:
        return self.table[self.table >= 0]

    @property
    def strata(self) -> Ints:
        """A row of each stratum."""
        return self.table.max(axis=0)

    def laid_out(self, column: Floats, absent: float = 0.0) -> Floats:
        return np.where(self.table >= 0, column[self.table], absent)


class ExposureTable:
    """The columns of the sheet, checked row by row."""

    def __init__(self, sheet: Sheet, strata: list[str], only_factor: str, z: float) -> None:
        sheet.require("prevalence", "mean", "dose")
        sheet.set_strata(strata)
        self.sheet, self.factors = sheet, sheet.names("factor", only_factor)
        self.prevalence, *of_prevalence = sheet.with_limits("prevalence")
        mean, *of_mean = sheet.with_limits("mean")
        self.dose, self.target = sheet.numbers("dose"), sheet.shares("scenario_prevalence")
        self.continuous = np.isnan(self.prevalence)
        self.mean = np.where(self.continuous & np.isnan(mean), self.dose, mean)
        sheet.refuse(self.continuous & np.isnan(self.mean), "has neither a prevalence nor a mean. Fill one in.")
        sheet.refuse(~self.continuous & ~np.isnan(mean), "has a prevalence and a mean. A level's mean is its 'dose'.")
        sheet.refuse(~np.isnan(mean) & ~np.isnan(self.dose), "has both a mean and a dose. Keep one.")
        sheet.refuse(self.continuous & ~np.isnan(self.target), "has a scenario_prevalence but no prevalence.")
        for name, values in zip(("prevalence", "lower", "upper"), (self.prevalence, *of_prevalence), strict=True):
            sheet.check_shares(name, values)

        lower, upper = np.where(self.continuous, of_mean, of_prevalence)
        se, self.size = sheet.numbers("se"), sheet.numbers("sample_size")
        ways = np.sum([~np.isnan(one) for one in (lower, se, self.size)], axis=0)
        sheet.refuse(ways > 1, "gives its uncertainty in two ways. Keep one of sample_size, se and the limits.")
        sheet.refuse(self.size <= 0, "has a sample_size of 0 or less.")
        sheet.refuse(se < 0, "has a negative se.")
        sheet.refuse(
            (se > 0) & (sheet.percentages("se") != (sheet.percentages("prevalence") & ~self.continuous)),
            "has a percentage as only one of its prevalence and its se. Write both in the same way.",
        )
        self.se = np.where(np.isnan(se), (upper - lower) / (2 * z), se)
        self._read_distributions()

    def _read_distributions(self) -> None:
        sheet = self.sheet
        sd, named = sheet.numbers("sd"), sheet.choices("distribution", DISTRIBUTIONS)
        sheet.refuse(sd < 0, "has a negative sd.")
        sheet.refuse(~self.continuous & (sd > 0), "has an sd beside a prevalence. A standard error is named 'se'.")
        bare = self.continuous & np.isnan(sd)
        sheet.refuse(bare & ((named != "") | (self.size > 0)), "has no sd. Give it, or 0 if all have the same dose.")
        if bare.any():
            note(sheet.sentence(bare, "has no sd, so everybody there is taken to have the same dose."))
        if (unnamed := (sd > 0) & (named == "")).any():
            note(sheet.sentence(unnamed, "names no distribution, so it is taken as normal."))
        self.sd = np.nan_to_num(sd)
        self.distribution = np.where(self.sd == 0, "single", np.where(named == "", "normal", named))
        self.positive = np.isin(self.distribution, ["log-normal", "gamma"])
        sheet.refuse(self.positive & (self.mean <= 0), "needs a mean above 0, on the scale of the dose itself.")
        self.se = np.where(self.continuous & (self.size > 0), self.sd / np.sqrt(self.size), self.se)

    def of_factor(self, factor: str) -> Exposure:
        sheet, rows = self.sheet, self.factors.rows_of(factor)
        name, continuous = self.factors.at(rows[0]), bool(self.continuous[rows].all())
        if not continuous:
            sheet.refuse(self.continuous[rows], f"has a mean, but other rows of {name!r} have prevalences.", rows)
        stratum, first = combinations([sheet.labels(column).codes[rows] for column in sheet.strata], len(rows))
        levels = sheet.labels("level")
        if continuous or ((levels.codes[rows] < 0).all() and np.isnan(self.dose[rows]).any()):
            level, keys, names = np.zeros(len(rows), int), [ANY_LEVEL], [ANY_LEVEL]
        elif (levels.codes[rows] < 0).all():  # bands known by their doses alone, which may differ between strata
            level = np.arange(len(rows)) - first[stratum]
            keys = names = [f"band {k + 1}" for k in range(level.max() + 1)]
            for k in np.flatnonzero((np.diff(stratum) == 0) & (np.diff(self.dose[rows]) == 0))[:1]:
                sheet.clash(rows[k], rows[k + 1], "the same dose")
        else:
            sheet.refuse(levels.codes[rows] < 0, "has no level. Fill in every row, also below a merged cell.", rows)
            codes, level = np.unique(levels.codes[rows], return_inverse=True)
            keys, names = [levels.keys[code] for code in codes], [levels.shown[code] for code in codes]
        table = np.full((len(keys), len(first)), -1)
        table[level, stratum] = rows
        for k in np.flatnonzero(table[level, stratum] != rows)[:1]:
            sheet.clash(rows[k], table[level[k], stratum[k]], "the same exposure")
        return Exposure(name, table, keys, names, continuous)

    def shares(self, exposure: Exposure, reference: list[int], column: str = "prevalence") -> Floats:
        """The levels' shares in each stratum. The last row has the `reference` levels and those in no level."""
        sheet, rows = self.sheet, exposure.strata
        shares = exposure.laid_out(self.prevalence if column == "prevalence" else self.target)
        total = shares.sum(axis=0)
        sheet.refuse(np.isnan(total), f"lacks a {column} for one of its levels, but other rows have one.", rows)
        sheet.refuse(
            total > 1 + _ROUNDING,
            lambda k: f"is one of the levels whose {column} adds up to {total[k]:g}, which is more than 1.",
            rows,
        )
        short, absent = total < 1 - _ROUNDING, np.delete(exposure.table < 0, reference, axis=0)
        exposed = np.delete(exposure.names, reference)
        sheet.refuse(
            short & absent.any(axis=0),
            lambda k: (
                f"has no row beside it for the level {str(exposed[absent[:, k].argmax()])!r}. Give every level "
                "for the same strata, with 0 where nobody has it."
            ),
            rows,
        )
        listed = (exposure.table[reference] >= 0).any(axis=0)
        sheet.refuse(
            short & listed,
            lambda k: (
                f"is one of the levels whose {column} adds up to {total[k]:g}, with the reference "
                f"{exposure.names[reference[0]]!r}. Give every level, or leave the reference out."
            ),
            rows,
        )
        whole = listed | (total > 1 - 1e-9)
        if (rounded := whole & (np.abs(total - 1) > 1e-9)).any():
            note(sheet.sentence(rounded, "is one of the levels that miss 1 by rounding, and were rescaled.", rows))
        shares = shares / np.where(whole, total, 1)
        rest = shares[reference].sum(axis=0) + np.where(whole, 0, 1 - total)
        return np.vstack([np.delete(shares, reference, axis=0), rest])

    def add_shares(self, exposure: Exposure, reference: list[int], parameters: ParameterList) -> Ints:
        """In a sample of n, the logarithm of a share q moves with variance 1/(nq), before the shares are rescaled."""
        shares, source = self.shares(exposure, reference), parameters.source(Source("prevalence", exposure.factor))
        with np.errstate(divide="ignore"):
            logarithms = np.log(shares)
        surveyed = self._surveyed(exposure)
        people = np.where(surveyed, 0, np.nan_to_num(self._sample_sizes(exposure, surveyed) * shares))
        self._check_repeats(exposure, np.vstack([shares, people]), people.sum(axis=0) > 0)
        sampled = (exposure.table >= 0) & (people.sum(axis=0) > 0)
        if (certain := np.isin(self.prevalence[exposure.table[sampled]], [0, 1])).any():
            problem = "has nobody or everybody in its sample, and that is taken as true of the population."
            note(self.sheet.sentence(certain, problem, exposure.table[sampled]))
        sd = np.divide(1, np.sqrt(people), out=np.zeros(people.shape), where=people > 0)
        slots = parameters.add(logarithms, source, sd=sd, people=people)
        if self.sheet.loadings is not None:
            inverse = np.divide(1, shares, out=np.zeros(shares.shape), where=shares > 0)
            for level, rows in enumerate(np.delete(exposure.table, reference, axis=0)):
                numbers = self.sheet.number[rows[rows >= 0]]
                for moved, sign in ((level, 1), (-1, -1)):  # the reference loses what the level gains
                    self.sheet.loadings.load(
                        parameters, slots[moved, rows >= 0], numbers, sign * inverse[moved, rows >= 0]
                    )
        return slots

    def _surveyed(self, exposure: Exposure) -> Mask:
        """The strata that came with a covariance, which then replaces their standard errors."""
        if self.sheet.loadings is None:
            return np.zeros(len(exposure.strata), bool)
        return exposure.laid_out(self.sheet.loadings.given(self.sheet.number)).sum(axis=0) > 0

    def _sample_sizes(self, exposure: Exposure, surveyed: Mask) -> Floats:
        """Each stratum's, or the size of a simple sample that would have its standard errors. NaN if it is known."""
        sheet, rows = self.sheet, exposure.strata
        sizes, se = exposure.laid_out(self.size, np.nan), exposure.laid_out(self.se, np.nan)
        size = np.fmax.reduce(sizes)
        sheet.refuse(
            size > np.fmin.reduce(sizes),
            "is one of the levels whose sample_size differs. Give the size of the whole sample in the stratum.",
            rows,
        )
        variance, share = np.nansum(se**2, axis=0), exposure.laid_out(self.prevalence)
        sheet.refuse((size > 0) & (variance > 0), "is one of the levels whose uncertainty is given in two ways.", rows)
        spread = (share * (1 - share) * ~np.isnan(se)).sum(axis=0)
        size = np.divide(spread, variance, out=size, where=(variance > 0) & (spread > 0))
        if (tiny := (size < 5) & ~surveyed).any():
            problem = "is as uncertain as a sample of under 5 people. Check that its figures are on one scale."
            flag("very-uncertain-prevalence", sheet.sentence(tiny, problem, rows), ["se", "sample_size"])
        return size

    def add_means(self, exposure: Exposure, parameters: ParameterList) -> Ints:
        rows = exposure.strata
        mean, se, positive = self.mean[rows], np.nan_to_num(self.se[rows]), self.positive[rows]
        se[self._surveyed(exposure)] = 0
        self._check_repeats(exposure, np.array([mean, se]), se > 0)
        scale = np.where(positive, mean, 1)
        source = parameters.source(Source("mean dose", exposure.factor))
        slots = parameters.add(np.where(positive, np.log(scale), mean), source, sd=se / scale)
        if self.sheet.loadings is not None:
            self.sheet.loadings.load(parameters, slots, self.sheet.number[rows], 1 / scale)
        return slots[None]

    def _check_repeats(self, exposure: Exposure, figures: Floats, uncertain: Mask) -> None:
        """One estimate that was copied to each value of a stratum would count as many independent ones."""
        rows, figures, strata = exposure.strata[uncertain], figures[:, uncertain], self.sheet.strata
        for column in strata:
            others = [self.sheet.labels(other).codes[rows] for other in strata if other != column]
            number, first = combinations(others, len(rows))
            repeated = first[number] != np.arange(len(rows))
            if repeated.any() and (figures[:, first[number]] == figures).all():
                problem = (
                    f"has the same figures as for another {column}, and counts as an independent sample. If it is the "
                    f"same estimate, give it once and leave {column} blank, or the interval is too narrow."
                )
                flag("repeated-prevalence", self.sheet.sentence(repeated, problem, rows), [column])
