"""The risks table: a ratio for each level, a dose-response curve, or a published fraction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.errors import flag, note
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.tables.assessment.cells import Cells
from pyaf.tables.assessment.curves import SHAPES, Curve
from pyaf.tables.assessment.exposures import ANY_LEVEL
from pyaf.tables.assessment.labels import combinations
from pyaf.tables.assessment.matching import Matcher
from pyaf.tables.assessment.sheets import Sheet

_ESTIMATES = ("relative_risk", "odds_ratio", "fraction")
_REFERENCE_NAMES = ("reference", "ref", "unexposed")


@dataclass(frozen=True)
class Risks:
    """The rows of one factor that apply to its `cells`.

    A set of ratios is a column of `table`, which has a row of the sheet for each level or point of a curve, or -1.
    `which` gives each cell's set, and `names` are those of the levels or points.
    """

    factor: str
    cells: Ints
    which: Ints
    table: Ints
    names: list[str]

    @property
    def sets(self) -> Ints:
        """A row of each set."""
        return self.table.max(axis=0)


class RiskTable:
    """The columns of the sheet, checked row by row. A published fraction F is held as the ratio 1/(1 - F)."""

    def __init__(self, sheet: Sheet, strata: list[str], only_factor: str) -> None:
        sheet.require(*_ESTIMATES)
        sheet.set_strata(strata)
        self.sheet, self.factors = sheet, sheet.names("factor", only_factor)
        self._read_ratios()
        self._read_curves()
        self._read_corrections()

    def _read_ratios(self) -> None:
        sheet = self.sheet
        figures = np.array([sheet.with_limits(column) for column in _ESTIMATES])
        given = ~np.isnan(figures[:, 0])
        sheet.refuse(~given.any(axis=0), "has no relative_risk. For a reference level write 1.")
        sheet.refuse(given.sum(axis=0) > 1, "has more than one of relative_risk, odds_ratio and fraction. Keep one.")
        _, self.is_odds, self.is_fraction = given
        sheet.refuse((figures[2] >= 1).any(axis=0), "has a fraction of 1 or more. For a percentage write 0.3 or 30%.")
        figures[2] = 1 / (1 - figures[2])
        figures[np.abs(figures - 1) < 1e-12] = 1  # a reference that a spreadsheet divided by itself
        self.ratio, self.lower, self.upper = np.fmax.reduce(figures)
        sheet.refuse(self.ratio <= 0, "has a ratio of 0 or less. Give the ratio itself, not its logarithm.")
        sheet.refuse(self.lower <= 0, "has a lower limit of 0 or less. Give it with more digits.")
        self.uncertain = self.upper > self.lower
        self.is_reference = (self.ratio == 1) & ~self.uncertain
        levels = sheet.labels("level")
        named = np.isin(levels.codes, [k for k, name in enumerate(levels.keys) if name in _REFERENCE_NAMES])
        sheet.refuse(named & ~self.is_reference, "is the reference, so its ratio must be 1, without limits.")
        # Limits are rounded, so either side may be wrong by half a unit of the second decimal, at each of its ends.
        sides, slack = np.log([self.upper / self.ratio, self.ratio / self.lower]), 0.01 / self.lower
        if (skewed := (sides.max(axis=0) - slack > 2 * (sides.min(axis=0) + slack)) & ~self.is_fraction).any():
            problem = "has limits that are far from symmetric on the log scale. Check them."
            flag("lopsided-limits", sheet.sentence(skewed, problem), ["lower", "upper"])

    def _read_curves(self) -> None:
        sheet = self.sheet
        self.per, self.dose = sheet.numbers("per"), sheet.numbers("dose")
        self.shape = sheet.choices("shape", [*SHAPES, "table"])
        self.direction = sheet.choices("direction", ["harmful", "protective"])
        self.maximum = np.nan_to_num(sheet.numbers("maximum"), nan=np.inf, posinf=np.inf)
        sheet.refuse(self.per <= 0, "has a 'per' of 0 or less. Give the rise in dose that the ratio is for.")
        sheet.refuse((self.per > 0) & ~np.isnan(self.dose), "has both a 'per' and a 'dose'. Keep one.")
        minimum, low, high = sheet.with_limits("minimum", "minimum_")
        ends = [sheet.numbers("minimum_lower"), sheet.numbers("minimum_upper")]
        low, high = np.where(np.isnan(minimum), ends, [low, high])
        sheet.refuse((np.isnan(low) != np.isnan(high)) | (low > high), "needs a minimum_lower below a minimum_upper.")
        self.minimum = np.where(np.isnan(minimum), (low + high) / 2, minimum)
        self.minimum_middle, self.minimum_half_range = (low + high) / 2, np.nan_to_num((high - low) / 2)
        sheet.refuse(self.maximum <= self.minimum, "has a maximum that is not above its minimum.")

    def _read_corrections(self) -> None:
        sheet = self.sheet
        self.crude, self.crude_lower, self.crude_upper = sheet.with_limits("crude", "crude_")
        sheet.refuse((self.crude <= 0) | (self.crude_lower <= 0), "has a crude ratio or limit of 0 or less.")
        self.crude_correlation = np.nan_to_num(sheet.numbers("crude_correlation"), nan=1)
        sheet.refuse(np.abs(self.crude_correlation) > 1, "has a crude_correlation outside -1 to 1.")
        self.risks = {name: sheet.shares(name) for name in ("unexposed_risk", "overall_risk")}
        given = np.array([~np.isnan(risk) for risk in self.risks.values()])
        sheet.refuse(given.sum(axis=0) > 1, "has both an unexposed_risk and an overall_risk. Keep one.")
        sheet.refuse(np.fmax(*self.risks.values()) == 1, "has a risk of 1, for which there is no odds ratio.")
        sheet.refuse(
            given.any(axis=0) & ~self.is_odds & ~self.is_reference,
            "has a risk for converting an odds ratio, but no odds_ratio. Give it that column, or leave the risk out.",
        )
        sheet.refuse(
            given.any(axis=0) & (~np.isnan(self.crude) | (self.per > 0)),
            "has an odds ratio that cannot be converted, because it has a crude ratio or a curve. Leave the risk out.",
        )
        if (rare := self.is_odds & ~self.is_reference & ~given.any(axis=0)).any():
            problem = "has an odds ratio that stands in for the relative risk, which needs a rare disease."
            note(sheet.sentence(rare, f"{problem} To convert it, give unexposed_risk or overall_risk."))

    def by_level(self, rows: Ints) -> dict[str, Ints]:
        """The rows of each level's key."""
        levels = self.sheet.labels("level")
        codes = levels.codes[rows]
        if (codes < 0).all():
            return {ANY_LEVEL: rows}
        self.sheet.refuse(codes < 0, "has no level. Fill in every row, also below a merged cell.", rows)
        return {levels.keys[code]: rows[codes == code] for code in np.unique(codes)}

    def by_point(self, rows: Ints) -> dict[str, Ints]:
        """The rows of each dose of a tabulated curve, and last those that give a ratio per so many units."""
        sheet, dose = self.sheet, self.dose[rows]
        sloped = self.per[rows] > 0
        sheet.refuse(~sloped & np.isnan(dose), "needs a 'per' or a 'dose', because the exposure is a dose.", rows)
        sheet.refuse(~np.isnan(self.crude[rows]), "has a crude ratio, which needs levels, not a curve.", rows)
        sheet.refuse(~np.isnan(np.fmax(*self.risks.values())[rows]), "cannot convert a curve's odds ratios.", rows)
        misfit = np.where(sloped, self.shape[rows] == "table", np.isin(self.shape[rows], SHAPES))
        sheet.refuse(misfit, "has a shape that does not fit: a table has a 'dose', and the others a 'per'.", rows)
        points = {f"{one:g}": rows[dose == one] for one in np.unique(dose[~sloped])}
        return points | ({"per": rows[sloped]} if sloped.any() else {})

    def match(
        self, matcher: Matcher, groups: dict[str, Ints], names: list[str], optional: Mask, all_needed: bool
    ) -> Risks:
        """Give each cell one row of each group. An outcome that has some row needs one in all but `optional` cells."""
        cells, rows = matcher.cells, np.concatenate(list(groups.values()))
        factor = self.factors.at(rows[0])
        found = np.array([np.append(own, -1)[matcher.match(own, "a ratio")] for own in groups.values()])
        outcomes = cells.labels["outcome"].codes
        concerned = np.isin(outcomes, self._outcomes_of(matcher, rows, cells)) & ~optional
        for k, own in enumerate(groups.values() if all_needed else [rows]):
            lacking = (found[k] if all_needed else found.max(axis=0)) < 0
            for cell in np.flatnonzero(lacking & (concerned | (found.max(axis=0) >= 0)))[:1]:
                level = f", level {names[k]!r}," if all_needed and len(groups) > 1 else ""
                advice = "Add it, with a ratio of 1 if there is no effect."
                raise matcher.missing(int(cell), own, f"ratio of {factor!r}{level}", advice)
        kept = np.flatnonzero(found.max(axis=0) >= 0)
        which, first = combinations(list(found[:, kept]), len(kept))
        table = found[:, kept[first]]
        matcher.used[table[table >= 0]] = True
        return Risks(factor, kept.astype(np.int32), which.astype(np.int32), table, names)

    def _outcomes_of(self, matcher: Matcher, rows: Ints, cells: Cells) -> Ints:
        if "outcome" not in self.sheet:
            return np.arange(len(cells.labels["outcome"].keys))
        covered = matcher.covered("outcome", 0)
        return np.array([covered[code][0] for code in np.unique(self.sheet.labels("outcome").codes[rows])])

    def shared_value(self, risks: Risks, column: str, values: Floats) -> Floats:
        """What the rows of each set say together. It is enough for one of them to say it."""
        table = np.where(risks.table >= 0, values[risks.table], np.nan)
        value = np.fmax.reduce(table)
        problem = f"differs in its {column} from another row of the same outcome and stratum."
        self.sheet.refuse(value > np.fmin.reduce(table), problem, risks.sets)
        return value

    def curves(self, risks: Risks) -> list[Curve]:
        """The curve of each set."""
        sheet, protective = self.sheet, self._protective(risks)
        curves = []
        for own, reverse in zip(risks.table.T, protective, strict=True):
            rows = own[own >= 0]
            if self.per[rows[-1]] > 0:
                if len(rows) > 1:
                    sheet.clash(rows[0], rows[-1], "a curve for the same outcome and stratum")
                curves.append(Curve(str(self.shape[rows[0]]) or SHAPES[0], bool(reverse)))
            else:
                sheet.refuse(np.array([len(rows) < 2]), "is the only point of its curve. Give at least two.", rows[:1])
                curves.append(Curve("table", doses=tuple(self.dose[rows].tolist())))
        return curves

    def _protective(self, risks: Risks) -> Mask:
        """A ratio below 1 may mean that a shortfall is the risk, or that a harmful factor lowers one outcome's risk."""
        sheet, rows = self.sheet, risks.sets
        ratio, sloped, direction = self.ratio[rows], self.per[rows] > 0, self.direction[rows]
        undecided = sloped & (direction == "") & (ratio < 1) & (self.minimum[rows] > 0)
        protective = sloped & (direction == "protective")
        clearly_below = np.fmax(self.upper[rows], ratio)[sloped] < 1
        if undecided.any() and ((ratio[sloped] > 1).any() or not clearly_below.any() or (direction != "").any()):
            problem = (
                "has a ratio below 1, but the factor is not clearly protective. Add a column 'direction': "
                "'protective' if the exposure is a shortfall below the minimum-risk dose, or 'harmful' for an excess."
            )
            sheet.fail(undecided, problem, rows)
        if undecided.any():
            protective = sloped
            note(f"{risks.factor!r} is protective, so the exposure is the shortfall below its minimum-risk dose.")
        if (reverse := protective & (self.lower[rows] > 1)).any():
            problem = "is protective, but its ratio is above 1. Give the ratio for a rise in the dose, not for a fall."
            flag("protective-ratio-above-one", sheet.sentence(reverse, problem, rows), ["direction"])
        capped = protective & np.isfinite(self.maximum[rows])
        sheet.refuse(capped, "is protective, so it is flat above its minimum-risk dose. Leave the maximum out.", rows)
        return protective
