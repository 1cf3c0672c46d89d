"""Reading the command line, and answering in its terms."""

from __future__ import annotations

import argparse
import difflib
import re
from collections.abc import Iterable
from typing import Any, NoReturn

from pyaf.options import KNOWN

_KEYWORDS = {*KNOWN, "methods"}
# Quoted text, a function's arguments and a flag's value are the user's own, so they are matched first and kept.
_KEYWORD = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")|\w+\([^()]*\)|--[\w-]+ \S+"""
    r"""|(?<![\w.])(?P<name>[a-z_]+)(?:(?P<equals>=)(?!=)(?P<value>True|False|\[[-\d., ]+\]|(?=[\w'"-]))?|\b(?!\())"""
)


class Parser(argparse.ArgumentParser):
    """One line for a mistake, and no abbreviations: --exposure would silently stand for --exposure-model."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, allow_abbrev=False)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        arguments, unknown = super().parse_known_args(args, namespace)
        if unknown:
            self.error(_explain(unknown, self._option_string_actions))
        return arguments, unknown

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pyaf: error: {message.rstrip('.')}{'' if message[-1] == '?' else '.'} See {self.prog} --help.\n")


def _explain(unknown: list[str], flags: Iterable[str]) -> str:
    word, flags = unknown[0], list(flags)
    if re.match("-?[\N{EN DASH}\N{EM DASH}]", word):
        return f"{word!r} has a typographic dash. Type two hyphens in its place"
    if not re.match("--?[A-Za-z]", word):
        return (
            f"{' '.join(unknown)!r} belongs to no flag. Put quotes around a formula or any value with spaces, and "
            "commas between numbers; repeat a flag such as --set for each value"
        )
    flag = word.partition("=")[0]
    close = difflib.get_close_matches(flag.lower().replace("_", "-"), flags, n=1, cutoff=0.7)
    if flag == "--exposure" and "--set" in flags:
        return "There is no flag --exposure. Say what would be different, as in --set smoking=never"
    return f"There is no flag {flag}." + (f" Did you mean {close[0]}?" if close else "")


def with_flags(message: str, arguments: argparse.Namespace) -> str:
    """The library's message with this command's flags for its keywords: extend=True becomes --extend."""

    def flag(match: re.Match[str]) -> str:
        name, value = match["name"], match["value"]
        if name not in _KEYWORDS or name not in arguments or not (match["equals"] or "_" in name):
            return match[0]
        name = name.replace("_", "-")
        if value in (None, "True", "False"):
            return f"--{'no-' * (value == 'False')}{name}"
        return f"--{name} {value.strip('[]').replace(' ', '')}"

    return _KEYWORD.sub(flag, message)
