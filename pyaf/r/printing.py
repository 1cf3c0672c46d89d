"""Numbers, matrices and calls as R prints them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pyaf.r.native_call import literal

LINE_WIDTH = 80


def format_numbers(values: Iterable[float], digits: int = 7, missing: str = "NaN") -> list[str]:
    """The fewest common decimals that show each value to `digits` digits, or scientific notation if it is narrower."""
    numbers = [float(value) + 0.0 for value in values]
    places = mantissa = 0
    for value in filter(math.isfinite, numbers):
        figures, exponent = f"{abs(value):.{digits - 1}e}".split("e")
        needed = len(figures.rstrip("0").partition(".")[2])
        places, mantissa = max(places, needed - int(exponent)), max(mantissa, needed)

    finite = list(filter(math.isfinite, numbers))
    fixed = max((len(f"{value:.{places}f}") for value in finite), default=0)
    scientific = max((len(f"{abs(value):.{mantissa}e}") for value in finite), default=0) + (min(finite, default=0) < 0)
    style = f"{fixed}.{places}f" if fixed <= scientific else f"{scientific}.{mantissa}e"
    words = {"nan": missing, "inf": "Inf", "-inf": "-Inf"}
    return [words.get(str(value)) or format(value, style) for value in numbers]


def format_matrix(columns: Mapping[str, Sequence[str]], labels: Sequence[str] | None = None) -> str:
    """Right-aligned columns after the row labels. Columns that do not fit on a line continue below."""
    margin = ["", *(labels or [""] * len(next(iter(columns.values()))))]
    margin = [label.ljust(max(map(len, margin))) for label in margin]
    done: list[str] = []
    lines = margin
    for name, cells in columns.items():
        width = max(map(len, [name, *cells])) + 1
        if lines is not margin and len(lines[0]) + width >= LINE_WIDTH:
            done, lines = done + lines, margin
        lines = [line + cell.rjust(width) for line, cell in zip(lines, [name, *cells], strict=True)]
    return "\n".join(done + lines)


def call_text(function: str, **arguments: Any) -> str:
    """A call for a result's `call` field. None is left out; a table or a fit shows as the argument's name."""
    given = [f"{name} = {literal(name, value)}" for name, value in arguments.items() if value is not None]
    return f"{function}({', '.join(given)})"
