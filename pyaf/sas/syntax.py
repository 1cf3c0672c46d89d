"""What SAS users write: keywords and names in any letter case, blank-separated lists, and model effects."""

from __future__ import annotations

import inspect
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from types import SimpleNamespace
from typing import Any, TypeVar

from pyaf.errors import DataError, FormulaError, OptionError, listing, suggest

F = TypeVar("F", bound=Callable[..., Any])
_CLASS = re.compile(r"""\s*([^\s()]+)\s*(?:\(\s*ref\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s()]+))\s*\))?\s*""", re.I)


def shows_keywords(roles: Mapping[str, str]) -> Callable[[F], F]:
    """List a macro's keywords in its signature and help, in place of `**keywords`."""

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        names = [name for name in roles if name.lower() not in signature.parameters]
        more = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in names]
        function.__signature__ = signature.replace(parameters=[*own, *more])  # type: ignore[attr-defined]
        entries = "".join(f"{name}\n    {role}\n" for name, role in roles.items())
        purpose, heading, rest = (inspect.getdoc(function) or "").partition("Returns\n-------\n")
        function.__doc__ = f"{purpose}Parameters\n----------\n{entries}\n{heading}{rest}"
        return function

    return decorate


def read_call(macro: str, roles: Mapping[str, str], required: Sequence[str], given: Mapping[str, Any]) -> Any:
    """The keywords as lower-case attributes. As in SAS, a blank value is the same as none."""
    known, values = {name.lower() for name in roles}, {}
    for name, value in given.items():
        if name.lower() not in known:
            table = "".join(f"\n  {keyword}: {role}" for keyword, role in roles.items())
            raise OptionError(
                f"{macro} has no keyword {name!r}. Not every keyword of the SAS macro is known to pyaf, so find the "
                f"one with the same role:{table}"
            )
        if value is not None and not (isinstance(value, str) and not value.strip()):
            if name.lower() in values:
                raise OptionError(f"{macro} was given {name.upper()} twice. Letter case does not matter: keep one.")
            values[name.lower()] = value
    if missing := [name for name in required if name.lower() not in values]:
        raise OptionError(f"{macro} needs " + "; ".join(f"{name} ({roles[name]})" for name in missing) + ".")
    return SimpleNamespace(**{name: values.get(name) for name in known})


def positive(value: Any, keyword: str, below: float = math.inf) -> float | None:
    """A number, which in a macro call is text."""
    if value is None:
        return None
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 < number < below:
        bound = "" if below == math.inf else f" and below {below:g}"
        raise OptionError(f"{keyword} must be a number above 0{bound}, not {value!r}.")
    return number


def find_name(name: Any, names: Iterable[str], keyword: str, table: str = "the data") -> str:
    """The column that a name stands for, whatever its letter case."""
    if not isinstance(name, str):
        raise OptionError(f"{keyword} takes names of columns, not {type(name).__name__}.")
    names, name = list(names), name.strip()
    found = [name] if name in names else [one for one in names if one.casefold() == name.casefold()]
    if not found:
        raise DataError(f"{keyword} names {name!r}, which is not in {table}. {suggest(name, names, 'columns')}")
    if len(found) > 1:
        raise DataError(f"{keyword} names {name!r}, which could be {listing(found)}. Write it as in {table}.")
    return found[0]


def words(value: Any, keyword: str) -> list[str]:
    """A blank-separated list, or a Python list of names."""
    if value is None or isinstance(value, str):
        return (value or "").split()
    if not isinstance(value, Iterable) or not all(isinstance(one, str) for one in value):
        raise OptionError(f'{keyword} takes names separated by blanks, such as "age sex", not {value!r}.')
    return list(value)


def read_classes(value: Any, names: Sequence[str]) -> dict[str, str | None]:
    """`SEX SMOKE(ref=2)` as each column's reference level; None stands for the first."""
    text = value if isinstance(value, str) else " ".join(words(value, "CLASS_VARIABLES"))
    if _CLASS.sub("", text):
        raise OptionError(f'CLASS_VARIABLES cannot be {text!r}. Write it as in "SEX SMOKE(ref=2)".')
    return {find_name(name, names, "CLASS_VARIABLES"): "".join(ref) or None for name, *ref in _CLASS.findall(text)}


def read_effects(value: Any, names: Sequence[str]) -> list[tuple[str, ...]]:
    """The columns in each effect. `A*B` is the product alone, and `A|B` is `A B A*B`."""
    effects = []
    for effect in words(re.sub(r"\s*([*|])\s*", r"\1", value) if isinstance(value, str) else value, "COVARIATE_MODEL"):
        parts = [part.split("*") for part in effect.split("|")]
        unknown = [name for part in parts for name in part if name not in names]
        if len(parts) > 8 or any(not name or re.search(r"[+:~()@,=^]", name) for name in unknown):
            raise FormulaError(
                f"COVARIATE_MODEL cannot have {effect!r}. Separate effects with blanks, and write a product as A*B or, "
                'with its main effects, as A|B: "SEX BP BMI_2 BP*BMI_2".'
            )
        found = [[find_name(name, names, "COVARIATE_MODEL") for name in part] for part in parts]
        for size in range(1, len(found) + 1):
            effects += [tuple(name for part in chosen for name in part) for chosen in combinations(found, size)]
    return effects


def quoted(name: str) -> str:
    """A column's name in a formula."""
    if "`" in name or "\\" in name:
        raise DataError(f"The column name {name!r} cannot be used in a model. Rename the column.")
    return f"`{name}`"


def formula_term(effect: Sequence[str], classes: Iterable[str]) -> str:
    """In SAS the product of a number with itself is its square; in a formula it would be the number."""
    powers = Counter(effect)
    for name in set(classes) & set(powers):
        powers[name] = 1
    return ":".join(quoted(name) if power == 1 else f"I({quoted(name)}^{power})" for name, power in powers.items())
