"""The flags that describe an analysis: the file, the formula, the scenario and the options."""

from __future__ import annotations

import argparse
from collections.abc import Container
from dataclasses import fields
from typing import Any

from pyaf.errors import OptionError
from pyaf.options import Options


class Once(argparse.Action):
    """A flag given twice is an error; argparse would keep the last in silence."""

    def __call__(self, parser: argparse.ArgumentParser, namespace: Any, values: Any, flag: str | None = None) -> None:
        seen = vars(namespace).setdefault("_seen", set())
        if self.dest in seen:
            parser.error(f"{flag} is given more than once")
        seen.add(self.dest)
        setattr(namespace, self.dest, values)


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers such as 5,10") from None


def add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help='a CSV or TSV file, "-" for standard input, or example:rotterdam')
    parser.add_argument("--encoding", action=Once, help="the file's encoding, if it is not Unicode (such as cp1252)")
    parser.add_argument("--decimal", action=Once, metavar="MARK", help="the file's decimal mark, if it is ambiguous")


def add_analysis(parser: argparse.ArgumentParser, without: Container[str] = ()) -> None:
    add_file(parser)
    parser.add_argument("--formula", action=Once, required=True, help='as in R: "Surv(time, status) ~ smoking + age"')
    scenario = parser.add_argument_group("scenario (at least one; each can be repeated)")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    scenario.add_argument("--set", metavar="COLUMN=VALUE", help="give everybody this value", **repeated)
    scenario.add_argument("--recode", nargs=3, metavar=("COLUMN", "OLD", "NEW"), help="move one level", **repeated)
    scenario.add_argument("--compute", metavar="COLUMN=EXPRESSION", help='such as "bmi=pmin(bmi, 25)"', **repeated)
    group = parser.add_argument_group("analysis")
    for option in (option for option in fields(Options) if option.name not in without):
        kind = option.metadata["kind"]
        how: dict[str, Any] = {"action": Once}
        if isinstance(kind, tuple):
            how["choices"] = kind
        elif kind == "switch":
            how["action"] = argparse.BooleanOptionalAction
        elif kind == "column":
            how["metavar"] = "COLUMN"
        elif kind not in ("text", "formula"):
            how["type"] = {"number": float, "numbers": numbers, "whole": int}[kind]
        group.add_argument("--" + option.name.replace("_", "-"), help=option.metadata["help"], **how)


def load(arguments: argparse.Namespace) -> Any:
    import pyaf

    if arguments.file.startswith("example:"):
        return pyaf.example(arguments.file.removeprefix("example:"))
    return pyaf.read(arguments.file, encoding=arguments.encoding, decimal=arguments.decimal)


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {option.name: getattr(arguments, option.name, None) for option in fields(Options)}
    return {name: value for name, value in given.items() if value is not None}


def scenario(arguments: argparse.Namespace) -> dict[str, Any]:
    from pyaf.data.scenario import Expression

    changes: dict[str, Any] = {}
    for column, old, new in arguments.recode:
        if changes.setdefault(column, {}).setdefault(old, new) != new:
            raise OptionError(f"--recode moves {column} {old} to two places. Keep one.")
    for flag, convert in (("set", str), ("compute", Expression)):
        for text in getattr(arguments, flag):
            column, equals, value = (part.strip() for part in text.partition("="))
            if not (column and equals and value):
                raise OptionError(f"--{flag} needs COLUMN=VALUE, as in smoking=never, not {text!r}.")
            if column in changes:
                raise OptionError(f"The scenario changes {column!r} twice. Keep one.")
            changes[column] = convert(value)
    if not changes:
        raise OptionError("Say what would be different, as in --set smoking=never.")
    return changes
