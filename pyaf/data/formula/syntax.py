"""Parse the R expressions that formulas are made of, and write them back as R would."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from pyaf.data.columns import label
from pyaf.errors import FormulaError

MAX_NESTING = 60


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Constant:
    """A number, string or logical; None is NA. `text` is how R prints it."""

    value: float | str | bool | None
    text: str


@dataclass(frozen=True)
class Call:
    """A function call or an operator. `keywords` has one entry per argument, "" where it has no name."""

    function: str
    arguments: tuple[Node, ...]
    keywords: tuple[str, ...]


Node = Name | Constant | Call

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
    | (?P<name>(?:[^\W\d]|\.)[\w.]*(?:::[\w.]+)?)
    | `(?P<quoted>(?:[^`\\]|\\.)+)`
    | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | (?P<symbol>%[^%\s]*%|\*\*|[<>=!]=|[-+*/^:~<>&|!(),=])
    )""",
    re.VERBOSE | re.DOTALL,
)
_BINDING = {
    "~": 1,
    "|": 2,
    "&": 3,
    "+": 6,
    "-": 6,
    "*": 7,
    "/": 7,
    "%in%": 8,
    "%%": 8,
    "%/%": 8,
    ":": 9,
    "^": 11,
}
_BINDING |= dict.fromkeys(["==", "!=", "<", ">", "<=", ">="], 5)
_PREFIX = {"~": 1, "!": 4, "-": 10, "+": 10}
_UNSPACED = {"/", "^", ":", "%%", "%/%"}
_WORDS = {
    "TRUE": Constant(True, "TRUE"),
    "FALSE": Constant(False, "FALSE"),
    "NA": Constant(None, "NA"),
    "Inf": Constant(float("inf"), "Inf"),
}
# What to say of the text at which reading stops, by how it starts.
_HINTS = {
    "[\u2018-\u201f]": "Type straight quotes in place of the curly ones.",
    r"(?i)(and|or|not)\b|[&|]": "Write & for and, | for or, and ! for not.",
    "=": "Write == to compare, and ~ between the outcome and the terms.",
    r"\$": "Name the column alone, without its table and the $.",
    r",\d": "Write numbers with a decimal point, and without a thousands separator.",
    r"[\w,]": "Write it as in R, with + between terms, and put a column name with spaces in backticks.",
    "": "Write it as in R, and put a column name with spaces or symbols in backticks.",
}


def parse(text: str) -> Node:
    """Read one R expression or formula."""
    parser = _Parser(text)
    node = parser.expression(0)
    parser.expect("")
    return node


class _Parser:
    """Precedence climbing, with R's precedences."""

    def __init__(self, text: str) -> None:
        self.text, self.next, self.depth = text, 0, 0
        self.tokens: list[tuple[str, str, int]] = []
        position, end = 0, len(text.rstrip())
        while position < end:
            match = _TOKEN.match(text, position)
            if match is None:
                raise self.error(end - len(text[position:end].lstrip()))
            kind = str(match.lastgroup)
            self.tokens.append((kind, "^" if match[kind] == "**" else match[kind], match.start(kind)))
            position = match.end()
        self.tokens += [("symbol", "", end)] * 2

    def error(self, position: int) -> FormulaError:
        rest = self.text[position:].strip()
        if not rest:
            return FormulaError(f"{self.text!r} ends too early. Look for an open bracket or a missing term.")
        hint = next(hint for start, hint in _HINTS.items() if re.match(start, rest))
        return FormulaError(f"Cannot read {self.text!r} at {rest[:20]!r} (character {position + 1}). {hint}")

    def symbol(self, ahead: int = 0) -> str | None:
        kind, text, _ = self.tokens[self.next + ahead]
        return text if kind == "symbol" else None

    def expect(self, symbol: str) -> None:
        if self.symbol() != symbol:
            raise self.error(self.tokens[self.next][2])
        self.next += 1

    def expression(self, binding: int) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise FormulaError(f"The formula is nested more than {MAX_NESTING} deep. Compute a column instead.")
        left = self.operand()
        while _BINDING.get(operator := self.symbol() or "", 0) > binding:
            self.next += 1
            right = self.expression(_BINDING[operator] - (operator == "^"))
            left = Call(operator, (left, right), ("", ""))
        self.depth -= 1
        return left

    def operand(self) -> Node:
        kind, text, position = self.tokens[self.next]
        self.next += 1
        if kind == "number":
            value = float(text.rstrip("L"))
            return Constant(value, text if text.endswith("L") else label(value))
        if kind == "string":
            return Constant(_unescape(text[1:-1]), quote_text(_unescape(text[1:-1])))
        if kind == "quoted":
            return Name(_unescape(text))
        if kind == "name":
            return self.call(text) if self.symbol() == "(" else _WORDS.get(text, Name(text))
        if text in _PREFIX:
            return Call(text, (self.expression(_PREFIX[text]),), ("",))
        if text != "(":
            raise self.error(position)
        inner = self.expression(0)
        self.expect(")")
        return Call("(", (inner,), ("",))

    def call(self, function: str) -> Call:
        self.expect("(")
        arguments: list[Node] = []
        keywords = []
        while self.symbol() != ")":
            if arguments:
                self.refuse_decimal_comma(function, arguments[-1])
                self.expect(",")
            named = self.tokens[self.next][0] == "name" and self.symbol(1) == "="
            keywords.append(self.tokens[self.next][1] if named else "")
            self.next += 2 * named
            arguments.append(self.expression(0))
        self.expect(")")
        return Call(function, tuple(arguments), tuple(keywords))

    def refuse_decimal_comma(self, function: str, before: Node) -> None:
        """Where a number cannot be a further argument, or a pointless one: pmin(drinks, 2,5) would cap at 2."""
        position = self.tokens[self.next][2]
        pointless = function in ("Surv", "I") or (function in ("pmin", "pmax") and not any(names_in(before)))
        split = re.match(r"\d,\d+\s*[,)]", self.text[position - 1 :])
        if pointless and split and self.tokens[self.next - 1][0] == "number":
            raise self.error(position)


def _unescape(text: str) -> str:
    return re.sub(r"\\(.)", lambda match: {"n": "\n", "t": "\t"}.get(match[1], match[1]), text, flags=re.DOTALL)


def quote_text(text: str, quote: str = '"') -> str:
    escaped = text.replace("\\", "\\\\").replace(quote, "\\" + quote).replace("\n", "\\n").replace("\t", "\\t")
    return quote + escaped + quote


@lru_cache(4096)
def quote_name(name: str) -> str:
    """A column name as a formula must spell it."""
    plain = re.fullmatch(r"(?:[^\W\d_]|\.(?!\d))[\w.]*", name) and name not in _WORDS
    return name if plain else quote_text(name, "`")


def deparse(node: Node) -> str:
    """R's spelling of an expression, which coefficient names are built from."""
    if isinstance(node, Name):
        return quote_name(node.name)
    if isinstance(node, Constant):
        return node.text
    tail = ""
    while isinstance(node, Call) and node.function in _BINDING and len(node.arguments) == 2:
        space = "" if node.function in _UNSPACED else " "  # a loop, since sums of terms can be very long
        tail = f"{space}{node.function}{space}{deparse(node.arguments[1])}{tail}"
        node = node.arguments[0]
    if tail or not isinstance(node, Call):
        return deparse(node) + tail
    parts = [f"{k} = {deparse(a)}" if k else deparse(a) for k, a in zip(node.keywords, node.arguments, strict=True)]
    if node.function in _PREFIX:
        return node.function + parts[0]
    return f"{node.function.rstrip('(')}({', '.join(parts)})"


def names_in(node: Node) -> Iterator[str]:
    """Every variable that an expression reads, left to right."""
    pending = [node]
    while pending:
        node = pending.pop()
        if isinstance(node, Name):
            yield node.name
        elif isinstance(node, Call):
            pending.extend(reversed(node.arguments))


def texts_in(node: Node) -> Iterator[str]:
    """Every text in quotes that an expression holds."""
    pending = [node]
    while pending:
        node = pending.pop()
        if isinstance(node, Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, Call):
            pending.extend(node.arguments)


def function_of(node: Node) -> str | None:
    """The function that an expression calls, without its R package."""
    return node.function.rpartition("::")[2] if isinstance(node, Call) else None
