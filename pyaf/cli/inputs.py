"""The flags that describe an analysis: the file, the formula, the scenario and the options."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Container, Mapping
from typing import Any

from pyaf.errors import OptionError
from pyaf.options import KNOWN, Option

_NUMBER_FORM = "Use a decimal point, no thousands separator, and 0.3 for 30%"


class Once(argparse.Action):
    """A flag given twice is an error; argparse would keep the last in silence."""

    def __call__(self, parser: argparse.ArgumentParser, namespace: Any, values: Any, flag: str | None = None) -> None:
        seen = vars(namespace).setdefault("_seen", set())
        if self.dest in seen:
            parser.error(f"{flag} is given more than once")
        seen.add(self.dest)
        setattr(namespace, self.dest, values)


class Switch(argparse.BooleanOptionalAction):
    """--flag or --no-flag, but not both."""

    def __call__(self, parser: argparse.ArgumentParser, namespace: Any, values: Any, flag: str | None = None) -> None:
        before = getattr(namespace, self.dest)
        super().__call__(parser, namespace, values, flag)
        if before not in (None, getattr(namespace, self.dest)):
            parser.error(f"{' and '.join(self.option_strings)} contradict each other. Keep one")


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.95. {_NUMBER_FORM}") from None


def numbers(text: str) -> list[float]:
    if re.search(r"\d,0\d", text):  # 1,000 would silently be 1 and 0
        raise argparse.ArgumentTypeError(f"In {text!r} a comma starts another number. {_NUMBER_FORM}")
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers such as 5,10. {_NUMBER_FORM}") from None


# The keywords of `pyaf.read`.
_READER_FLAGS: dict[str, dict[str, Any]] = {
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "object": {"metavar": "NAME", "help": "the data set in an R or SAS transport file that holds several"},
    "encoding": {"help": "the encoding, if it is not Unicode (such as cp1250)"},
    "delimiter": {"metavar": "MARK", "help": 'what separates the cells, such as ";" or tab'},
    "decimal": {"metavar": "MARK", "help": 'the decimal mark, "." or ","'},
    "header_row": {"metavar": "N", "type": int, "help": "the row with the column names, counting from 1"},
    "date_order": {"choices": ("dmy", "mdy"), "help": "the order of day and month in dates such as 01/02/2020"},
    "missing": {"action": "append", "metavar": "[COLUMN=]VALUE", "help": "a value that means missing; can be repeated"},
    "text": {"action": "append", "metavar": "COLUMN", "help": "take a column as categories; can be repeated"},
    "labels": {"action": Switch, "help": "use value labels (default), or their numbers"},
    "catalog": {"metavar": "FILE", "help": "the sas7bcat file with a SAS data set's value labels"},
}


def add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", help='a CSV, Excel, SAS, Stata, SPSS, R or Parquet file, "-" for standard input, or example:rotterdam'
    )
    group = parser.add_argument_group("reading the file (needed only where a message asks for one)")
    for name, how in _READER_FLAGS.items():
        group.add_argument("--" + name.replace("_", "-"), **{"action": Once, **how})


def add_analysis(parser: argparse.ArgumentParser, without: Container[str] = ()) -> None:
    add_file(parser)
    parser.add_argument("--formula", action=Once, required=True, help='as in R: "Surv(time, status) ~ smoking + age"')
    scenario = parser.add_argument_group("scenario (at least one; each can be repeated)")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    scenario.add_argument("--set", metavar="COLUMN=VALUE", help="give everybody this value", **repeated)
    scenario.add_argument("--recode", nargs=3, metavar=("COLUMN", "OLD", "NEW"), help="move one level", **repeated)
    scenario.add_argument("--compute", metavar="COLUMN=EXPRESSION", help='such as "bmi=pmin(bmi, 25)"', **repeated)
    add_options(parser, {name: option for name, option in KNOWN.items() if name not in without})


def add_options(parser: argparse.ArgumentParser, options: Mapping[str, Option], title: str = "analysis") -> None:
    group = parser.add_argument_group(title)
    for name, option in options.items():
        kind = option.kind
        how: dict[str, Any] = {"action": Once}
        if isinstance(kind, tuple):
            how["choices"] = kind
        elif kind == "switch":
            how["action"] = Switch
        elif kind == "texts":
            how = {"action": "append", "metavar": "CODE" if name == "acknowledge" else "COLUMN"}
        elif kind == "formulas":
            how = {"action": "append", "metavar": "FORMULA"}
        elif kind == "column":
            how["metavar"] = "COLUMN"
        elif kind not in ("text", "formula"):
            how["type"] = {"number": number, "numbers": numbers, "whole": int}[kind]
        group.add_argument(
            "--" + name.replace("_", "-"),
            help=option.help + ("; can be repeated" if how["action"] == "append" else ""),
            **how,
        )


def load(arguments: argparse.Namespace) -> Any:
    import pyaf
    from pyaf.data.examples import example_names
    from pyaf.data.files.selection import columns_needed

    if arguments.file in example_names() and not os.path.exists(arguments.file):
        raise OptionError(f"There is no file {arguments.file!r}. For the example, write example:{arguments.file}.")
    given = {name: value for name in _READER_FLAGS if (value := getattr(arguments, name)) is not None}
    if arguments.file.startswith("example:"):
        if given:
            raise OptionError(f"--{next(iter(given)).replace('_', '-')} does not apply to an example. Leave it out.")
        return pyaf.example(arguments.file.removeprefix("example:"))
    missing = missing_codes(given.pop("missing", []))
    # Any flag can name a column: alone, in a formula, on either side of an = or in a list. Other words do no harm.
    flags = (value for name, value in vars(arguments).items() if name != "file" and name not in _READER_FLAGS)
    texts = [part.strip() for text in _texts(flags) for part in (text, *text.split("=", 1), *text.split(","))]
    columns = columns_needed(texts) if getattr(arguments, "formula", None) else None
    return pyaf.read(arguments.file, columns=columns, missing=missing, **given)


def missing_codes(texts: list[str]) -> dict[str | None, list[str]]:
    """The values of --missing by column. Those without a column, which hold for all, are under None."""
    missing: dict[str | None, list[str]] = {}
    for text in texts:
        column, _, value = text.partition("=") if re.match(r"[^=<>!]+=", text) else ("", "", text)
        missing.setdefault(column.strip() or None, []).append(value)
    return missing


def _texts(values: Any) -> list[str]:
    found = []
    for value in values:
        if isinstance(value, str):
            found.append(value)
        elif isinstance(value, list | tuple):
            found += _texts(value)
    return found


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(arguments, name, None) for name in KNOWN}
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
            if equals and column.endswith(("<", ">")):
                raise OptionError(
                    f"--{flag} gives a value, and {text!r} is a condition. To bring values down or up to a limit, "
                    'write as in --compute "bmi=cap(25)" or --compute "steps=floor(5000)".'
                )
            if not (column and equals and value):
                raise OptionError(f"--{flag} needs COLUMN=VALUE, as in smoking=never, not {text!r}.")
            if column in changes:
                raise OptionError(f"The scenario changes {column!r} twice. Keep one.")
            changes[column] = convert(value)
    if not changes:
        raise OptionError("Say what would be different, as in --set smoking=never.")
    return changes
