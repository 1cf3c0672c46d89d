"""The formulas of a table's models, written so that all of them use the same people."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pyaf.data.formula.syntax import Call, Node, deparse, function_of, names_in
from pyaf.data.formula.terms import Formula, parse_formula
from pyaf.paper.exposures import Exposure


@dataclass(frozen=True)
class Model:
    """`terms` are the adjustments, and may be empty. A `mutual` model holds all the exposures at once."""

    terms: str
    mutual: bool

    @property
    def parsed(self) -> Formula:
        return parse_formula(f"~ {self.terms or 1}")

    def with_exposures(self, exposures: Sequence[Exposure]) -> str:
        """The right side. An exposure that the terms hold already, as bmi in ns(bmi, 3), keeps that form."""
        main = [term[0] for term in self.parsed.terms if len(term) == 1 and not _is_power(term[0])]
        held = [set(names_in(variable)) for variable in main]
        added = [deparse(one.term) for one in exposures if {one.column} not in held]
        return " + ".join([*added, self.terms] if self.terms else added)


def _is_power(variable: Node) -> bool:
    """I(x^2) stands beside x, and not in its place."""
    return isinstance(variable, Call) and variable.function == "I" and function_of(variable.arguments[0]) == "^"


def variables_of(models: Iterable[Model], exposures: Sequence[Exposure]) -> tuple[Node, ...]:
    """Everything that any of the models reads."""
    sides = [parse_formula(f"~ {model.with_exposures(exposures)}") for model in models]
    return tuple(dict.fromkeys(variable for side in sides for variable in side.variables))


def on_same_people(outcome: str, terms: str, variables: Sequence[Node]) -> str:
    """As in R, a variable after a minus is no term, but the rows in which it is missing are dropped."""
    own = parse_formula(f"~ {terms}").variables
    return f"{outcome} ~ {terms}" + "".join(f" - {deparse(variable)}" for variable in variables if variable not in own)
