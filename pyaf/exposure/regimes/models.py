"""Read the formulas of the weights and of the structural model, refuse what they may not hold, and fit them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyaf.data.formula.design import FormulaDesign, Predictors
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import Name, Node, deparse, names_in
from pyaf.data.formula.terms import Formula, parse_formula
from pyaf.data.formula.values import Value
from pyaf.data.outcomes import outcome_roles, read_status
from pyaf.errors import DataError, FormulaError, listing, note
from pyaf.exposure.regimes.periods import Exposure, Periods
from pyaf.exposure.regimes.structural import StructuralModel
from pyaf.exposure.regimes.weights import Chances, Weights
from pyaf.methods.cells import column_values, follows
from pyaf.methods.follow_up import time_columns
from pyaf.numerics.arrays import Mask
from pyaf.options import Options


def columns_of(formula: Formula) -> set[str]:
    """The names on its right side."""
    return {name for variable in formula.variables for name in names_in(variable)}


def _has_histories(periods: Periods, name: str) -> bool:
    """Whether a column is neither fixed at entry, nor the same for everybody in a period."""
    values = column_values(periods.frame.table, name)
    return not follows(values, periods.person) and not follows(values, periods.period)


@dataclass(frozen=True)
class _Censoring:
    """`rows` are those in which the person could have been `lost`."""

    lost: Mask
    rows: Mask


class Models:
    """All that is fitted, whatever the regime. `denominators` has the model of the exposure, then that of censoring."""

    def __init__(self, periods: Periods, options: Options) -> None:
        self.periods, self.exposure = periods, Exposure.of(periods, options.get("permanent"))
        self.truncate: float | None = options.get("truncate")
        given = ("exposure_model", "censoring_model", "structural_model", "stabilise")
        self.formulas = {name: self._read(name, text) for name in given if (text := options.get(name)) is not None}
        self._check_structural()
        self._censoring = self._read_censoring()
        self.names: dict[str, tuple[str, ...]] = {}
        exposure, censoring = self.exposure, self._censoring
        self.denominators = [self._logistic("exposure_model", exposure.high, exposure.at_stake, last=False)]
        if censoring is not None:
            self.denominators.append(self._logistic("censoring_model", censoring.lost, censoring.rows, last=True))
        self.structural = None
        if "structural_model" in self.formulas:
            self.structural = StructuralModel(*self._design("structural_model"), self.stabilised(True))

    def _read(self, option: str, text: str) -> Formula:
        if "~" not in text:
            raise FormulaError(f"{option} needs a '~' before its terms, as in '~ stop + age'.")
        formula, frame, exposure = parse_formula(text), self.periods.frame, self.exposure.name
        if formula.cluster is not None or formula.strata:
            raise FormulaError(f"cluster() and strata() have no place in {option}. Use cluster=, or an ordinary term.")
        names_exposure = option == "exposure_model" and formula.response == Name(exposure)
        if formula.response is not None and option != "censoring_model" and not names_exposure:
            raise FormulaError(f"{option} takes only terms. Remove {deparse(formula.response)} before its '~'.")
        status = outcome_roles(frame.formula.response)["event"]
        if used := sorted(columns_of(formula).intersection(names_in(status)).difference(time_columns(frame))):
            raise FormulaError(f"{option} cannot depend on the outcome. Remove {listing(used)} from it.")
        if option in ("exposure_model", "stabilise") and exposure in columns_of(formula):
            raise FormulaError(
                f"{option} predicts {exposure}, so it cannot have that among its terms. For the exposure in the period "
                "before, make a column of its own."
            )
        return formula

    def _check_structural(self) -> None:
        if "structural_model" not in self.formulas:
            return
        columns = columns_of(self.formulas["structural_model"]).intersection(self.periods.frame.table.names)
        if not any(_has_histories(self.periods, name) for name in columns):
            raise FormulaError(f"structural_model needs {self.exposure.name}, or a column of its history, as a term.")
        if "stabilise" not in self.formulas:
            return
        allowed = columns.union(time_columns(self.periods.frame))
        if lacking := sorted(columns_of(self.formulas["stabilise"]) - allowed):
            raise FormulaError(
                f"The weights do not balance what is in stabilise, so structural_model must adjust for "
                f"{listing(lacking)}. Add it there if it is a value at entry, or else remove it from stabilise."
            )

    def _read_censoring(self) -> _Censoring | None:
        """Without a column of losses, the last period is left out: everybody who remains is censored there."""
        if (formula := self.formulas.get("censoring_model")) is None:
            return None
        periods, table = self.periods, self.periods.frame.table
        rows = ~(periods.event | periods.competing)
        if formula.response is None:
            rows &= periods.period < len(periods.ends) - 1
            lost = rows & periods.is_last
        else:
            lost = read_status(evaluate(formula.response, table, {}), formula.response) == 1
            if (wrong := lost & ~(rows & periods.is_last)).any():
                raise DataError(
                    f"{deparse(formula.response)} marks a loss to follow-up in {table.where(wrong)}, which has an "
                    "event or is not the person's last. Mark only the last row of somebody who was censored."
                )
        if not lost.any():
            note("Nobody is lost before the last period, so censoring_model is not needed.")
            return None
        return _Censoring(lost, rows)

    def _design(self, option: str) -> tuple[FormulaDesign, Predictors]:
        frame, formula = self.periods.frame, self.formulas[option]
        learnt: dict[str, Any] = {}
        values = {node: self._evaluate(node, learnt) for node in formula.variables}
        design = FormulaDesign(formula, values, learnt, baseline=False)
        self.names[option] = design.names
        return design, design.assemble(values, frame.table)

    def _evaluate(self, node: Node, learnt: dict[str, Any]) -> Value:
        """A term in time alone, such as a spline, is computed once for each period, which counts for all its rows."""
        periods, frame = self.periods, self.periods.frame
        table, counts = frame.table, frame.sample.by_row(frame.sample.frequency)
        columns = [name for name in names_in(node) if name in table]
        if isinstance(node, Name) or not all(follows(column_values(table, name), periods.period) for name in columns):
            return evaluate(node, table, learnt, None if frame.sampling.frequency is None else counts)
        return evaluate(node, table.take(periods.longest_stay, columns), learnt, periods.sums(counts))[periods.period]

    def _logistic(self, option: str, happened: Mask, rows: Mask, *, last: bool) -> Chances:
        return Chances.logistic(self.periods, happened, rows, self._design(option)[1], option, last=last)

    @cached_property
    def numerators(self) -> list[Chances]:
        """By default the chances given the period and the latest exposure alone."""
        exposure, censoring = self.exposure, self._censoring
        was_high = exposure.was_high & (self.periods.period > 0)
        found = [self._numerator(exposure.high, exposure.at_stake, was_high, last=False)]
        if censoring is not None:
            found.append(self._numerator(censoring.lost, censoring.rows, exposure.high, last=True))
        return found

    def _numerator(self, happened: Mask, rows: Mask, exposed: Mask, *, last: bool) -> Chances:
        if "stabilise" in self.formulas:
            return self._logistic("stabilise", happened, rows, last=last)
        return Chances.shares(self.periods, happened, rows, exposed, last=last)

    def stabilised(self, used: Mask | bool) -> Weights:
        weights = Weights.of(self.periods, self.denominators, self.numerators, used)
        return weights if self.truncate is None else weights.truncated(self.truncate)

    def on_regime(self, high: bool) -> Mask:
        """The rows of those who have had the regime's exposure in every period so far."""
        return np.asarray(self.periods.so_far(self.exposure.high != high) == 0)
