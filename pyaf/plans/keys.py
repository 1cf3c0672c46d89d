"""The keys of a plan: how they are written, what they may hold, and errors that name them."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pyaf.errors import OptionError, PyafError, suggest

Key = tuple[str, ...]

UNFILLED = "???"  # what a draft has wherever its user has to decide
_READER_FLAG = re.compile(r"""--[\w-]+(?: (?P<value>"[^"]*"|[^\s(]+))? \((?P<name>\w+)= in Python\)""")
_UNPRINTABLE = re.compile("[\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ufeff]")


def quoted(text: str) -> str:
    """Any text as a TOML string on one line. JSON's escapes are among TOML's."""
    written = json.dumps(text.encode("utf-8", "replace").decode(), ensure_ascii=False)
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", written)


def written(*key: str) -> str:
    """A key as TOML spells it, such as analysis.main.models."Model 1"."""
    return ".".join(part if re.fullmatch(r"[A-Za-z0-9_-]+", part) else quoted(part) for part in key)


@contextmanager
def at(*key: str) -> Iterator[None]:
    """Put the key before the message of any error in the block."""
    try:
        yield
    except PyafError as error:
        raise type(error)(f"In {written(*key)}: {in_plan_terms(str(error))}") from None


def refusal(key: Key, problem: str) -> OptionError:
    return OptionError(f"In {written(*key)}: {problem}")


def in_plan_terms(message: str) -> str:
    """The library's message, with the reader's flags and Python's True and False as a plan has them."""

    def as_key(match: re.Match[str]) -> str:
        name, value = match["name"], match["value"]
        if value is None:
            return f"the key {name}"
        if name == "missing" and "=" in value:
            column, _, code = value.strip('"').rpartition("=")
            return f"missing = {{ {written(column)} = [{quoted(code)}] }}"
        if value.isdigit() or value.startswith('"'):
            return f"{name} = {value}"
        return f"{name} = {quoted(value)}"

    message = message.replace("--date-order dmy or", 'date_order = "dmy" or')
    message = _READER_FLAG.sub(as_key, message)
    return re.sub(r"\b([a-z_]+)=(True|False)\b", lambda match: f"{match[1]} = {match[2].lower()}", message)


def check_keys(table: Mapping[str, Any], known: Collection[str], *key: str) -> None:
    for name in table:
        if name not in known:
            raise refusal((*key, name), f"There is no such key here. {suggest(name, known, 'keys')}")


def as_table(value: Any, *key: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise refusal(key, f"This must be a table: [{written(*key)}] on a line of its own, with its keys below.")
    return value


def as_text(value: Any, *key: str) -> str:
    if isinstance(value, dict) and value:
        dotted = quoted(f"{key[-1]}.{next(iter(value))}")
        raise refusal(key, f"This must be a text. A name with a dot needs quotation marks, as in {dotted}.")
    if not isinstance(value, str) or not value.strip():
        raise refusal(key, "This must be a text in quotation marks, and not empty.")
    return value


def as_texts(value: Any, *key: str) -> list[str]:
    """One text, or a list of them."""
    return [as_text(one, *key) for one in (value if isinstance(value, list) else [value])]


def as_named_texts(value: Any, *key: str) -> dict[str, str]:
    return {name: as_text(text, *key, name) for name, text in as_table(value, *key).items()}


def as_some_texts(value: Any, *key: str) -> list[str]:
    if value == []:
        raise refusal(key, "The list is empty. Name at least one, or leave it out.")
    return as_texts(value, *key)


def as_named_lists(value: Any, *key: str) -> dict[str, list[str]]:
    return {name: as_some_texts(texts, *key, name) for name, texts in as_table(value, *key).items()}


def as_table_or_texts(value: Any, *key: str) -> dict[str, Any] | list[str]:
    return value if isinstance(value, dict) else as_texts(value, *key)


def leaves(value: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every plain value within tables and lists, with its key."""
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from leaves(inner, (*key, name))
    elif isinstance(value, list):
        for inner in value:
            yield from leaves(inner, key)
    else:
        yield key, value
