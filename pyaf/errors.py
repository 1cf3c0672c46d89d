"""The errors and warnings that pyaf raises, and the notes that it attaches to results."""

from __future__ import annotations

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Literal


class PyafError(ValueError):
    """Input that pyaf cannot use. The message names the cause and the fix."""


class FormulaError(PyafError):
    """A formula cannot be read or evaluated."""


class DataError(PyafError):
    """A file, column or value cannot be used."""


class ScenarioError(PyafError):
    """A scenario does not fit the data or the model."""


class ModelError(PyafError):
    """The model has no usable estimate on these data."""


class OptionError(PyafError):
    """An option is invalid, or conflicts with another."""


class PyafWarning(UserWarning):
    """The result stands, but something about it needs the analyst's attention."""

    code: str | None = None  # that of the finding, by which it can be acknowledged


@dataclass(frozen=True)
class Finding:
    """Something that could make an answer mean other than what was asked.

    `code` names its kind, and is the same in every release. `columns` are those concerned, and `message` says what
    was found and what to do. The `severity` is "warning", "note" for what is only worth knowing, or "acknowledged"
    for a warning whose code the analyst has listed in `acknowledge`.
    """

    code: str
    severity: Literal["warning", "note", "acknowledged"]
    columns: tuple[str, ...]
    message: str


class Notes(list[str]):
    """The remarks on one analysis. Those that have a code are also among its `findings`."""

    def __init__(self, acknowledged: Iterable[str] = (), quiet: bool = False) -> None:
        super().__init__()
        self.acknowledged, self.quiet = frozenset(acknowledged), quiet
        self.said: set[str] = set()  # what has been warned of, in this block and those around it
        self.findings: list[Finding] = []

    def has(self, message: str) -> bool:
        return any(message == finding.message for finding in self.findings)


_notes: ContextVar[Notes | None] = ContextVar("notes", default=None)


@contextmanager
def collect_notes(acknowledged: Iterable[str] | None = None, *, quiet: bool = False) -> Iterator[Notes]:
    """Gather every `note`, `warn` and `flag` of the block, so that a result can repeat them.

    Findings whose code is `acknowledged`, here or in an enclosing block, are recorded but raise no warning.
    Within a `quiet` block none does.
    """
    outer = _notes.get()
    notes = Notes(acknowledged or (), quiet)
    if outer is not None:
        notes.acknowledged, notes.quiet = notes.acknowledged | outer.acknowledged, quiet or outer.quiet
        notes.said = outer.said
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def note(message: str) -> None:
    """Attach a remark to the result being computed."""
    notes = _notes.get()
    if notes is not None and message not in notes:
        notes.append(message)


def warn(message: str, category: type[Warning] = PyafWarning) -> None:
    """Warn at the caller's own line, and attach the message to the result being computed."""
    note(message)
    _warn_at_caller(category(message))


def flag(code: str, message: str, columns: Iterable[str] = (), *, serious: bool = True) -> None:
    """Attach a finding to the result being computed, and warn of it if it is `serious` and not acknowledged.

    Every code has an entry in `pyaf/checks/catalogue.py`.
    """
    notes = _notes.get()
    finding = Finding(code, "warning" if serious else "note", tuple(columns), message)
    if notes is not None:
        if serious and code in notes.acknowledged:
            finding = replace(finding, severity="acknowledged")
        if not notes.has(message):
            notes.findings.append(finding)
        note(message)
        if notes.quiet or message in notes.said:
            return
        notes.said.add(message)
    if finding.severity == "warning":
        warning = PyafWarning(message)
        warning.code = code
        _warn_at_caller(warning)


def repeat(earlier: Notes) -> None:
    """Attach the remarks of work that was done before, and has warned already, to the result being computed."""
    notes = _notes.get()
    if notes is None:
        return
    for finding in earlier.findings:
        if finding.severity == "warning" and finding.code in notes.acknowledged:
            finding = replace(finding, severity="acknowledged")
        if not notes.has(finding.message):
            notes.findings.append(finding)
        notes.said.add(finding.message)
    for message in earlier:
        note(message)


def _warn_at_caller(warning: Warning) -> None:
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote names for a message, cutting a long list short."""
    quoted = [repr(str(name)) for name in names]
    most += len(quoted) == most + 1  # naming it is as short as "and 1 more"
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def suggest(name: object, choices: Iterable[str], kind: str) -> str:
    """The close of a message about an unknown name: the nearest choice, then all of them."""
    choices = list(choices)
    folded = {choice.casefold().strip(): choice for choice in choices[:5000]}
    close = difflib.get_close_matches(str(name).casefold().strip(), folded, n=1)
    guess = f"Did you mean {folded[close[0]]!r}? " if close else ""
    return f"{guess}The {kind} are {listing(choices)}."


def check_choice(option: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of an option's choices."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise OptionError(f"{option} cannot be {value!r}. {suggest(value, choices, 'choices')}")


def is_number(value: object, kind: type = Real) -> bool:
    """Python counts True as a number, and numpy a span of time as a whole one."""
    return isinstance(value, kind) and type(value).__name__ not in ("bool", "timedelta64")


def check_switch(option: str, value: object) -> bool:
    """Refuse text such as "no", which would count as true."""
    if not isinstance(value, Integral) and type(value).__name__ not in ("bool", "bool_"):  # numpy's, unimported
        raise OptionError(f"{option} must be True or False, not {value!r}.")
    return bool(value)


def counted(number: float, noun: str) -> str:
    """'1 row', '2,000 rows'."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"
