"""Choose the formula for each of a factor's cells, and give it its parameters."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyaf.errors import ScenarioError, flag
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.tables.assessment import distributions
from pyaf.tables.assessment.doses import DoseFormula
from pyaf.tables.assessment.exposures import ExposureTable
from pyaf.tables.assessment.joining import Joined
from pyaf.tables.assessment.labels import combinations
from pyaf.tables.assessment.levels import LevelFormula
from pyaf.tables.assessment.model import Term
from pyaf.tables.assessment.parameters import Input, ParameterList, Source
from pyaf.tables.assessment.ratios import Ratios
from pyaf.tables.assessment.risks import Risks, RiskTable
from pyaf.tables.assessment.scenarios import Scenario


@dataclass(frozen=True)
class TermMaker:
    """`draw_minimum` says that a range for the minimum-risk dose is sampled, which only Monte Carlo does."""

    exposures: ExposureTable | None
    risks: RiskTable
    ratios: Ratios
    parameters: ParameterList
    draw_minimum: bool

    def terms(self, joined: Joined, scenario: Scenario) -> list[Term]:
        if not len(joined.risks.cells):
            return []
        inputs = {name: Input(slots, joined.stratum) for name, slots in self._of_exposure(joined, scenario).items()}
        return list((self._dose_terms if joined.has_curve else self._level_terms)(joined, scenario, inputs))

    def _of_exposure(self, joined: Joined, scenario: Scenario) -> dict[str, Ints]:
        """The parameters of each stratum."""
        table, exposure, add = self.exposures, joined.exposure, self.parameters.add
        if table is None or exposure is None:  # a published fraction acts as if everybody were exposed
            return {"share": add([[0.0], [-np.inf]])}
        if exposure.continuous:
            slots = {"mean": table.add_means(exposure, self.parameters), "sd": add(exposure.laid_out(table.sd))}
        else:
            slots = {"share": table.add_shares(exposure, joined.reference, self.parameters)}
        if joined.has_curve and not exposure.continuous:
            slots["dose"] = add(exposure.laid_out(table.dose))
        if scenario.from_table:
            slots["target"] = add(table.shares(exposure, joined.reference, "scenario_prevalence"))
        if scenario.dose is not None:
            slots["limit"] = add(self._limits(joined, scenario)[None])
        return slots

    def _limits(self, joined: Joined, scenario: Scenario) -> Floats:
        """The dose at which the scenario stops in each stratum. A quantile is taken as known."""
        table, exposure, change = self.exposures, joined.exposure, scenario.dose
        assert table is not None and exposure is not None and change is not None
        rows = exposure.strata
        if change.quantile is None:
            unlimited = -np.inf if change.by < 0 else np.inf
            return np.full(len(rows), unlimited if change.value is None else change.value)
        if not exposure.continuous:
            shares, doses = table.shares(exposure, []), exposure.laid_out(table.dose, np.nan)
            problem = "is one of the bands that leave people out, so they have no quantiles. List everybody."
            table.sheet.refuse(shares[-1] > 0.005, problem, rows)
            return np.array([change.threshold(dose, share) for dose, share in zip(doses.T, shares[:-1].T, strict=True)])
        limits = table.mean[rows]
        for name in distributions.DISTRIBUTIONS:
            own = table.distribution[rows] == name
            limits[own] = distributions.quantile(name, limits[own], table.sd[rows[own]], change.quantile)
        return limits

    def _level_terms(self, joined: Joined, scenario: Scenario, of_exposure: dict[str, Input]) -> Iterator[Term]:
        table, risks = self.risks, joined.risks
        with_reference = np.vstack([risks.table, np.full(risks.table.shape[1], -1)])
        has_crude = ~np.isnan(table.crude[risks.table])
        corrected = has_crude.sum(axis=0) > 0
        problem = "is one of the levels of which only some have a crude ratio. Give it for all, or for none."
        table.sheet.refuse(corrected & ~has_crude.all(axis=0), problem, risks.sets)
        if scenario.from_table and corrected.any():
            raise ScenarioError(
                f"{risks.factor!r} has crude ratios, so the scenario must say who moves where, and scenario_prevalence "
                "does not. Give it as in {'heavy': {'light': 0.5}} or reduce(0.25)."
            )
        extras = {"crude": (corrected, self.ratios.crude_slots[with_reference])}
        for name, column in table.risks.items():
            risk = table.shared_value(risks, name, column)
            extras[name] = ~np.isnan(risk), self.parameters.add(np.nan_to_num(risk)[None])
        kinds = np.array([applies for applies, _ in extras.values()])
        problem = "is one of the levels that have more than one of crude, unexposed_risk and overall_risk. Keep one."
        table.sheet.refuse(kinds.sum(axis=0) > 1, problem, risks.sets)
        mixed = kinds[1:].any(axis=0) & ~(table.is_odds | table.is_reference)[risks.table].all(axis=0)
        table.sheet.refuse(mixed, "is one of the levels of which only some have an odds ratio.", risks.sets)
        for chosen, first in _alike([kind[risks.which] for kind in kinds]):
            slots = {name: own for name, (applies, own) in extras.items() if applies[risks.which[first]]}
            slots["ratio"] = self.ratios.slots[with_reference]
            yield _term(LevelFormula(scenario.moves), risks, chosen, of_exposure, slots)

    def _dose_terms(self, joined: Joined, scenario: Scenario, of_exposure: dict[str, Input]) -> Iterator[Term]:
        table, risks, exposure, add = self.risks, joined.risks, joined.exposure, self.parameters.add
        assert self.exposures is not None and exposure is not None
        curves = table.curves(risks)
        finite = np.where(np.isfinite(table.maximum), table.maximum, np.nan)
        maximum = np.nan_to_num(table.shared_value(risks, "maximum", finite), nan=np.inf)
        minimum = table.shared_value(risks, "minimum", table.minimum)
        problem = "has no minimum. Give the dose of least risk, against which the burden is counted. It may be 0."
        table.sheet.refuse(np.isnan(minimum), problem, risks.sets)
        slots = {"minimum": self._minimum(risks, minimum), "maximum": add(maximum[None])}
        slots["per"] = add(np.nan_to_num(table.per[risks.sets], nan=1)[None])
        distribution = self.exposures.distribution[exposure.strata][joined.stratum]
        numbers = {curve: k for k, curve in enumerate(dict.fromkeys(curves))}
        of_curve = np.array([numbers[curve] for curve in curves])[risks.which]
        for chosen, first in _alike([of_curve, *(distribution == name for name in distributions.DISTRIBUTIONS)]):
            own = risks.which[first]
            formula = DoseFormula(curves[own], str(distribution[first]) if exposure.continuous else "bands", scenario)
            self._check_curve(formula, joined, chosen, minimum, maximum)
            ratio = self.ratios.slots[risks.table[risks.table[:, own] >= 0]]
            yield _term(formula, risks, chosen, of_exposure, slots | {"ratio": ratio})

    def _minimum(self, risks: Risks, minimum: Floats) -> Ints:
        """All the outcomes that have the same range share its draws."""
        table = self.risks
        middle = table.shared_value(risks, "minimum_lower or minimum_upper", table.minimum_middle)
        half_range = table.minimum_half_range[risks.table].max(axis=0, where=risks.table >= 0, initial=0)
        if half_range.any() and not self.draw_minimum:
            problem = "has a range for its minimum-risk dose, which this interval ignores. Use interval='monte-carlo'."
            flag("minimum-range-ignored", table.sheet.sentence(half_range > 0, problem, risks.sets), ["minimum"])
        off_centre = (half_range > 0) & ~(np.abs(minimum - middle) <= 0.05 * half_range)
        problem = "has a minimum that is not the middle of its range, from which it is drawn evenly. Leave it blank."
        table.sheet.refuse(off_centre, problem, risks.sets)
        distinct, which = np.unique([minimum, half_range * self.draw_minimum], axis=1, return_inverse=True)
        source = self.parameters.source(Source("minimum-risk dose", risks.factor))
        return self.parameters.add(distinct[0], source, half_range=distinct[1])[None, which.ravel()]

    def _check_curve(
        self, formula: DoseFormula, joined: Joined, chosen: Ints, minimum: Floats, maximum: Floats
    ) -> None:
        """Refuse a curve whose mean is infinite, or that reaches 0, anywhere within the ratio's limits."""
        table, exposures, exposure, curve = self.risks, self.exposures, joined.exposure, formula.curve
        assert exposures is not None and exposure is not None
        sets, strata = joined.risks.which[chosen], joined.stratum[chosen]
        rows, own = joined.risks.sets[sets], exposure.strata[strata]
        ends = np.log([np.fmin(table.lower, table.ratio)[rows], np.fmax(table.upper, table.ratio)[rows]])
        least, greatest = -ends[::-1] if curve.protective else ends
        if curve.shape == "log-log":
            table.sheet.refuse(minimum[sets] <= -1, "needs a minimum above -1 for a log-log curve.", rows)
        if curve.shape == "log-linear" and not curve.protective and formula.distribution in ("log-normal", "gamma"):
            rate = exposures.mean[own] / exposures.sd[own] ** 2 if formula.distribution == "gamma" else 1e-300
            problem = (
                f"has a log-linear curve, whose mean over a {formula.distribution} dose is infinite within the ratio's "
                "limits. Give a 'maximum' dose, above which the risk rises no further, or another shape."
            )
            table.sheet.refuse((greatest / table.per[rows] >= rate) & np.isinf(maximum[sets]), problem, rows)
        if curve.shape == "linear":
            lowest, highest = self._dose_range(formula, joined)
            lowest, highest = lowest[strata], np.minimum(highest[strata], maximum[sets])
            excess = np.maximum(minimum[sets] - lowest if curve.protective else highest - minimum[sets], 0)
            problem = (
                "has a linear curve that falls to 0 within the ratio's limits. Give a 'maximum', or another shape."
            )
            table.sheet.refuse(1 + np.expm1(least) / table.per[rows] * excess <= 0, problem, rows)

    def _dose_range(self, formula: DoseFormula, joined: Joined) -> tuple[Floats, Floats]:
        """The doses between which all but one in a million of each stratum lie, now and under the scenario."""
        table, exposure = self.exposures, joined.exposure
        assert table is not None and exposure is not None
        mean, sd = table.mean[exposure.strata], table.sd[exposure.strata]
        if formula.distribution == "bands":
            doses = exposure.laid_out(table.dose, np.nan)
        elif formula.distribution == "single":
            doses = mean[None]
        else:
            with np.errstate(all="ignore"):  # strata with another distribution are not used
                doses = np.array([distributions.quantile(formula.distribution, mean, sd, p) for p in (1e-6, 1 - 1e-6)])
        if formula.scenario.dose is not None:
            doses = np.vstack([doses, formula.scenario.new_dose(doses, self._limits(joined, formula.scenario))])
        return np.fmin.reduce(doses), np.fmax.reduce(doses)


def _alike(kinds: list[Ints | Mask]) -> Iterator[tuple[Ints, int]]:
    """The positions of each kind, with the first of them."""
    number, first = combinations(kinds, len(kinds[0]))
    for k, position in enumerate(first):
        yield np.flatnonzero(number == k), position


def _term(
    formula: LevelFormula | DoseFormula,
    risks: Risks,
    chosen: Ints,
    of_exposure: dict[str, Input],
    of_sets: dict[str, Ints],
) -> Term:
    inputs = {name: one.take(chosen) for name, one in of_exposure.items()}
    which = risks.which[chosen]
    return Term(formula, risks.cells[chosen], inputs | {name: Input(slots, which) for name, slots in of_sets.items()})
