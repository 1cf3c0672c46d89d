"""Join the exposure and risks tables to the burden and to each other, factor by factor."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyaf.errors import OptionError, note, suggest
from pyaf.numerics.arrays import Ints
from pyaf.tables.assessment.cells import Cells
from pyaf.tables.assessment.exposures import ANY_LEVEL, Exposure, ExposureTable
from pyaf.tables.assessment.labels import key
from pyaf.tables.assessment.matching import Matcher
from pyaf.tables.assessment.risks import Risks, RiskTable

_DENIALS = ("0", "never", "unexposed", "reference")


@dataclass(frozen=True)
class Joined:
    """One factor's rows of both tables. `stratum` is the exposure's stratum for each of the risks' cells.

    `reference` lists the exposure's levels that are unexposed, and `levels` names the others and then the reference.
    A published fraction has no `exposure`.
    """

    risks: Risks
    exposure: Exposure | None
    stratum: Ints
    reference: list[int]
    levels: list[str]
    has_curve: bool


class Joiner:
    """Matches rows to cells, and refuses what would otherwise be lost."""

    def __init__(self, exposures: ExposureTable | None, risks: RiskTable, cells: Cells) -> None:
        self.exposures, self.risks, self.cells = exposures, risks, cells
        self.to_risks = Matcher(risks.sheet, cells, ["outcome", *cells.strata])
        self.to_exposures = None if exposures is None else Matcher(exposures.sheet, cells, cells.strata)
        self._check_names()

    def _check_names(self) -> None:
        risks, sheet, outcomes = self.risks, self.risks.sheet, self.cells.labels["outcome"]
        if "outcome" in sheet:
            theirs = sheet.names("outcome", "")
            sheet.refuse(
                np.array([one not in outcomes.keys for one in theirs.keys])[theirs.codes],
                lambda k: (
                    f"has an outcome that the burden table lacks. {suggest(theirs.at(k), outcomes.shown, 'outcomes')}"
                ),
            )
        elif len(outcomes.keys) > 1:
            note("The risks table names no outcome, so each ratio applies to all the outcomes.")
        measured = [] if self.exposures is None else self.exposures.factors.shown
        exposed = np.isin(risks.factors.keys, [key(name) for name in measured])[risks.factors.codes]
        sheet.refuse(
            ~exposed & ~risks.is_fraction,
            lambda k: (
                "has a factor that the exposure table lacks. "
                + (suggest(risks.factors.at(k), measured, "factors") if measured else "Give that table.")
            ),
        )
        sheet.refuse(exposed & risks.is_fraction, "has a fraction, but the factor has an exposure too. Keep one.")
        if self.exposures is not None:
            factors = self.exposures.factors
            self.exposures.sheet.refuse(
                ~np.isin(factors.keys, risks.factors.keys)[factors.codes],
                lambda k: (
                    f"has a factor that the risks table lacks. {suggest(factors.at(k), risks.factors.shown, 'factors')}"
                ),
            )

    def join(self, factor: str, lag: float) -> Joined:
        table, rows = self.risks, self.risks.factors.rows_of(factor)
        # An outcome that one sex cannot have needs no ratio there. Nor does a stratum that nobody has asked about.
        optional = (self.cells.count == 0) | (self.cells.sheet is None)
        if table.is_fraction[rows[0]]:
            if lag:
                raise OptionError(f"{table.factors.at(rows[0])!r} is given by its fraction, which cannot have a lag.")
            risks = table.match(self.to_risks, {ANY_LEVEL: rows}, [ANY_LEVEL], optional, True)
            self.to_risks.report_unused(rows)
            return Joined(risks, None, np.zeros(len(risks.cells), np.int32), [], [ANY_LEVEL, "unexposed"], False)
        assert self.exposures is not None and self.to_exposures is not None
        exposure = self.exposures.of_factor(factor)
        young = self.to_exposures.too_young(exposure.rows, lag)
        unnamed = (table.sheet.labels("level").codes[rows] < 0) & ~np.isnan(table.dose[rows])
        has_curve = bool(exposure.continuous or (table.per[rows] > 0).any() or unnamed.any())
        if has_curve:
            groups, reference, levels = self._points(exposure, rows)
            risks = table.match(self.to_risks, groups, list(groups), optional | young, False)
        else:
            groups, reference, levels = self._levels(exposure, rows)
            risks = table.match(self.to_risks, groups, levels[:-1], optional | young, True)
        self.to_risks.report_unused(np.concatenate(list(groups.values())))
        if young[risks.cells].any():
            note(
                f"Those too young to have had an exposure to {risks.factor!r} {lag:g} years before get a fraction of 0."
            )
            old = ~young[risks.cells]
            risks = replace(risks, cells=risks.cells[old], which=risks.which[old])
        return Joined(risks, exposure, self._strata(exposure, risks, lag), reference, levels, has_curve)

    def _strata(self, exposure: Exposure, risks: Risks, lag: float) -> Ints:
        matcher = self.to_exposures
        assert matcher is not None
        stratum = matcher.match(exposure.strata, "an exposure", lag)[risks.cells]
        for cell in risks.cells[stratum < 0][:1]:
            advice = "Add it, with a prevalence of 0 if nobody is exposed."
            raise matcher.missing(int(cell), exposure.rows, f"row of {exposure.factor!r}", advice, lag)
        used = exposure.table[:, np.unique(stratum)]
        matcher.used[used[used >= 0]] = True
        matcher.report_unused(exposure.rows, bool(lag))
        return stratum

    def _points(self, exposure: Exposure, rows: Ints) -> tuple[dict[str, Ints], list[int], list[str]]:
        assert self.exposures is not None
        if exposure.continuous:
            return self.risks.by_point(rows), [], []
        lacking = np.isnan(self.exposures.dose[exposure.rows])
        self.exposures.sheet.refuse(lacking, "needs a dose, because the risks table gives a curve.", exposure.rows)
        return self.risks.by_point(rows), [], [*exposure.names, "the minimum-risk dose"]

    def _levels(self, exposure: Exposure, rows: Ints) -> tuple[dict[str, Ints], list[int], list[str]]:
        """The rows of each exposed level, the positions of the exposure's reference levels, and all their names."""
        assert self.exposures is not None
        table, sheet = self.risks, self.risks.sheet
        of_curves = ~np.isnan(table.minimum[rows]) | np.isfinite(table.maximum[rows]) | (table.shape[rows] != "")
        sheet.refuse(of_curves, "has a shape, minimum or maximum, but no 'per' to make it a curve.", rows)
        groups = table.by_level(rows)
        unexposed = [level for level, own in groups.items() if table.is_reference[own].all()]
        if len(unexposed) == len(groups):  # a factor without effect
            unexposed = [level for level in unexposed if level not in exposure.keys]
        exposed = [level for level in groups if level not in unexposed]
        affirmed = [level for level in exposure.keys if level not in (*unexposed, *_DENIALS)]
        if len(exposed) == len(affirmed) == 1 and ANY_LEVEL in (*exposed, *affirmed):  # named in one table only
            groups[affirmed[0]], exposed = groups[exposed[0]], affirmed
        for level in (level for level in exposed if level not in exposure.keys):
            hint = suggest(level, exposure.names, "levels")
            sheet.fail(
                np.ones(len(groups[level]), bool), f"has a level that the exposure table lacks. {hint}", groups[level]
            )
        reference = [k for k, level in enumerate(exposure.keys) if level not in exposed]
        unrated = [k for k in reference if exposure.keys[k] not in unexposed]
        complete = (np.abs(exposure.laid_out(self.exposures.prevalence).sum(axis=0) - 1) < 0.02).all()
        if len(unrated) == 1 and not unexposed and complete:
            note(
                f"The level {exposure.names[unrated[0]]!r} of {exposure.factor!r} has no ratio, so it is the reference."
            )
        elif unrated:
            own = exposure.table[unrated].ravel()
            problem = "has a level without a ratio. Add it to the risks table, with 1 if it is the reference."
            self.exposures.sheet.fail(own >= 0, problem, own)
        kept = [k for k in range(len(exposure.keys)) if k not in reference]
        names = [exposure.names[k] for k in reference] + [sheet.labels("level").at(groups[one][0]) for one in unexposed]
        levels = [*(exposure.names[k] for k in kept), names[0] if names else "unexposed"]
        return {exposure.keys[k]: groups[exposure.keys[k]] for k in kept}, reference, levels
