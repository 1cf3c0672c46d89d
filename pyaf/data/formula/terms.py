"""Expand a formula into its terms, in R's order. formulaic does the algebra of `*`, `:`, `^`, `/` and `-`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import formulaic

from pyaf.data.formula.syntax import Call, Constant, Name, Node, deparse, function_of, names_in, parse
from pyaf.errors import FormulaError

MAX_TERMS = 2000

Term = tuple[Node, ...]


@dataclass(frozen=True)
class Formula:
    """`variables` holds everything on the right side, also what `-` removes: R drops rows on all of it."""

    text: str
    response: Node | None
    variables: tuple[Node, ...]
    terms: tuple[Term, ...]
    intercept: bool
    strata: tuple[Node, ...]
    offsets: tuple[Node, ...]
    cluster: Node | None

    @property
    def names_read(self) -> tuple[str, ...]:
        """The names that the terms and the offsets read, in order and each once."""
        nodes = [*(node for term in self.terms for node in term), *self.offsets]
        return tuple(dict.fromkeys(name for node in nodes for name in names_in(node)))


def parse_formula(text: str, columns: Sequence[str] = ()) -> Formula:
    """Read `response ~ terms`. A dot stands for the `columns` that are not in the response."""
    return _parse_formula(text, tuple(columns) if "." in text else ())


@lru_cache(maxsize=64)
def _parse_formula(text: str, columns: tuple[str, ...]) -> Formula:
    tree = parse(text)
    if not isinstance(tree, Call) or tree.function != "~":
        if "~" in text:
            raise FormulaError(f"In {text!r} the '~' is inside quotes or brackets. Give only: outcome ~ terms.")
        raise FormulaError(f"{text!r} has no '~'. Write the outcome, then '~', then the terms.")
    response = tree.arguments[0] if len(tree.arguments) == 2 else None
    in_response = set(names_in(response)) if response else set()
    algebra = _Algebra([Name(column) for column in columns if column not in in_response])
    try:
        expansion = _expand(algebra.translate(tree.arguments[-1])[0])
    except (formulaic.errors.FormulaicError, RecursionError):
        raise FormulaError(f"Cannot expand the terms of {text!r}. Put arithmetic inside I().") from None
    variables = tuple(algebra.variables)
    terms = [tuple(variables[i] for i in term) for term in expansion if term]
    for term in terms:
        if len(term) > 1 and any(function_of(v) in ("offset", "cluster") for v in term):
            raise FormulaError(f"{term_label(term)}: offset() and cluster() cannot be part of an interaction.")
        if len(term) == 1 and term[0] in _outcomes(response):
            raise FormulaError(f"The outcome {term_label(term)} is also among the terms. Remove it there.")
    special = {
        kind: tuple(term[0] for term in terms if len(term) == 1 and function_of(term[0]) == kind)
        for kind in ("offset", "cluster")
    }
    if len(special["cluster"]) > 1:
        raise FormulaError("A formula can have only one cluster(). Keep the outermost grouping.")
    cluster = special["cluster"][0] if special["cluster"] else None
    if isinstance(cluster, Call) and len(cluster.arguments) != 1:
        raise FormulaError(f"{deparse(cluster)}: cluster() takes one column.")
    return Formula(
        text=deparse(tree),
        response=response,
        variables=tuple(v for v in variables if function_of(v) != "cluster"),
        terms=tuple(term for term in terms if function_of(term[0]) not in special),
        intercept=() in expansion,
        strata=tuple(dict.fromkeys(v for term in terms for v in term if function_of(v) == "strata")),
        offsets=special["offset"],
        cluster=cluster.arguments[0] if isinstance(cluster, Call) else None,
    )


def _outcomes(response: Node | None) -> tuple[Node | None, ...]:
    """What cannot also be a term. The time of entry can."""
    if isinstance(response, Call) and function_of(response) == "Surv" and not any(response.keywords):
        return response, *response.arguments[-2:]
    return (response,)


def term_label(term: Term) -> str:
    return ":".join(map(deparse, term))


@lru_cache(maxsize=256)
def _expand(algebra: str) -> tuple[tuple[int, ...], ...]:
    """Terms as sorted variable numbers, lowest order first; the intercept is the empty term."""
    terms = formulaic.Formula(algebra)
    return tuple(tuple(sorted(int(f.expr[1:]) for f in term.factors if f.expr != "1")) for term in terms)


class _Algebra:
    """Rewrite a right side with v0, v1... for its variables, so that formulaic sees no R expression."""

    def __init__(self, dot: list[Name]) -> None:
        self.dot = dot
        self.variables: dict[Node, str] = {}

    def translate(self, node: Node) -> tuple[str, int]:
        """The rewritten text, and a bound on the number of its terms."""
        text, count = self._translate(node)
        if count > MAX_TERMS:
            raise FormulaError(f"The formula expands to more than {MAX_TERMS:,} terms. Use fewer interactions.")
        return text, count

    def _translate(self, node: Node) -> tuple[str, int]:
        if node == Name("."):
            if not self.dot:
                raise FormulaError("'.' stands for the other columns of the data, but there are none.")
            return f"({' + '.join(map(self._variable, self.dot))})", len(self.dot)
        if isinstance(node, Constant):
            if node.text not in ("0", "1"):
                raise FormulaError(f"{node.text} cannot be a term. Put arithmetic inside I(), as in I(x/10).")
            return node.text, 0
        if isinstance(node, Call) and node.function == "|" and re.match(r"[01] [|+]", deparse(node)):
            raise FormulaError(f"({deparse(node)}): pyaf fits no random effects. For groups, write cluster(column).")
        if isinstance(node, Name) or node.function not in ("+", "-", "*", ":", "/", "^", "%in%", "(", "~"):
            return self._variable(node), 1
        if node.function == "~":
            raise FormulaError("A formula can have only one '~'.")
        if len(node.arguments) == 1:
            text, count = self.translate(node.arguments[0])
            return (f"({text})" if node.function == "(" else node.function + text), count
        return self._sum(node) if node.function in "+-" else self._product(node)

    def _variable(self, node: Node) -> str:
        return self.variables.setdefault(node, f"v{len(self.variables)}")

    def _sum(self, node: Node) -> tuple[str, int]:
        addends = []
        while isinstance(node, Call) and node.function in ("+", "-") and len(node.arguments) == 2:
            addends.append((f" {node.function} ", node.arguments[1]))
            node = node.arguments[0]
        parts = [(sign, *self.translate(addend)) for sign, addend in [("", node), *reversed(addends)]]
        return "".join(sign + text for sign, text, _ in parts), sum(count for _, _, count in parts)

    def _product(self, node: Call) -> tuple[str, int]:
        left, many = self.translate(node.arguments[0])
        if node.function == "^":
            power = node.arguments[1]
            if not isinstance(power, Constant) or not power.text.rstrip("L").isdigit() or not power.value:
                raise FormulaError(f"{deparse(node)}: write a power of a column inside I(), as in I(x^2).")
            if many == 1:
                raise FormulaError(
                    f"In a formula {deparse(node)} means just {deparse(node.arguments[0])}. "
                    f"For the power, write I({deparse(node)})."
                )
            order = min(int(power.text.rstrip("L")), many)
            return f"({left})^{order}", many ** min(order, 12) // order
        right, more = self.translate(node.arguments[1])
        if node.function == "%in%":
            return f"(({left}):{right.replace('+', ':').replace('*', ':')})", many
        return f"(({left}) {node.function} ({right}))", many * more + (node.function != ":") * (many + more)
