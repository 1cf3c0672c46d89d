"""The flags of `pyaf tables burden`."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

from pyaf.cli import inputs, outputs
from pyaf.errors import OptionError
from pyaf.report.files import FORMATS, PLOT_FORMATS, check_target

_TABLES = {
    "exposure": "prevalences or doses by factor and stratum",
    "risks": "relative risks by factor, outcome and level",
    "burden": "counts by outcome and stratum; without it, each cell's fraction is given",
    "mediation": "the share of a factor's excess risk that passes through a mediator",
    "communality": "each factor's communality",
}
_READING = ("encoding", "delimiter", "decimal", "header_row")
_AS_GIVEN = ("combine", "shares", "interval", "level", "published_level", "draws", "seed")


def configure(parser: argparse.ArgumentParser) -> None:
    once: dict[str, Any] = {"action": inputs.Once}
    repeated: dict[str, Any] = {"action": "append", "default": []}
    names: dict[str, Any] = {"action": "extend", "type": _names, "metavar": "NAME[,NAME...]"}
    parser.add_argument("file", nargs="?", metavar="WORKBOOK", help="an .xlsx file with a sheet for each table")
    parser.add_argument("--template", metavar="FILE", help="write a filled-in workbook to start from, and stop", **once)
    group = parser.add_argument_group("tables in files of their own")
    for name, holds in _TABLES.items():
        group.add_argument(f"--{name}", metavar="FILE", help=holds, **once)

    group = parser.add_argument_group("analysis")
    group.add_argument("--strata", help="the columns that join the tables (default: those that two share)", **names)
    group.add_argument("--by", help="strata, or outcome, to give totals for", **names)
    purpose = 'remove, a level, a dose, or a change such as "bmi=shift(-1)" or "smoking=reduce(0.25)"; can be repeated'
    group.add_argument(
        "--set", "--scenario", metavar="FACTOR=CHANGE", help=f"{purpose} (default: remove all)", **repeated
    )
    purpose = "move a share of one level to another; can be repeated"
    group.add_argument("--move", nargs=4, metavar=("FACTOR", "OLD", "NEW", "SHARE"), help=purpose, **repeated)
    group.add_argument("--lag", metavar="[FACTOR=]YEARS", help="the years from exposure to outcome", **repeated)
    purpose = "that of the log ratios of a factor's levels (default: 1)"
    group.add_argument("--correlation", metavar="[FACTOR=]X", help=purpose, **repeated)
    rules = ("multiplicative", "mediation", "mediation-on-fractions", "communality")
    group.add_argument("--combine", choices=rules, help="the joint fraction's rule (default: from the tables)", **once)
    purpose = "how the joint fraction is split (default: average)"
    group.add_argument("--shares", choices=("average", "proportional", "none"), help=purpose, **once)
    intervals = ("propagation", "monte-carlo", "delta", "log-complement", "wald")
    group.add_argument("--interval", choices=intervals, help="default: propagation; delta is the quickest", **once)
    group.add_argument("--level", type=inputs.number, help="the confidence level (default: 0.95)", **once)
    group.add_argument("--published-level", type=inputs.number, help="that of the limits given (default: 0.95)", **once)
    group.add_argument("--draws", type=int, help="for Monte Carlo (default: 10000)", **once)
    group.add_argument("--seed", type=int, help="for Monte Carlo (default: 0)", **once)
    group.add_argument("--acknowledge", help="the codes of findings that should not warn", **names)

    group = parser.add_argument_group("reading the files (needed only where a message asks for one)")
    group.add_argument("--encoding", help="the encoding, if it is not Unicode (such as cp1250)", **once)
    group.add_argument("--delimiter", metavar="MARK", help='what separates the cells, such as ";" or tab', **once)
    group.add_argument("--decimal", metavar="MARK", help='the decimal mark, "." or ","', **once)
    group.add_argument("--header-row", metavar="N", type=int, help="the row with the column names", **once)
    outputs.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    from pyaf import tables

    files = {name: getattr(arguments, name) for name in _TABLES if getattr(arguments, name) is not None}
    if arguments.template is not None:
        if files or arguments.file or arguments.output or arguments.plot:
            raise OptionError("--template only writes a workbook. Fill it in, and then run the command on it.")
        tables.write_template(arguments.template, overwrite=arguments.overwrite)
        print(f"Wrote {arguments.template}. Its first sheet explains the others.")
        return 0
    if arguments.file is None and "risks" not in files:
        raise OptionError(
            "Give a workbook, or --exposure, --risks and --burden. --template FILE.xlsx writes an example."
        )
    if arguments.file is not None and files.keys() & {"exposure", "risks"}:
        raise OptionError("Give the exposure and the risks either in one workbook or in two files, not both.")
    for target in arguments.output:  # --overwrite never replaces an input
        check_target(target, FORMATS, arguments.overwrite, *files.values())
    check_target(arguments.plot, PLOT_FORMATS, arguments.overwrite, *files.values())
    given = {name: getattr(arguments, name) for name in (*_AS_GIVEN, "strata", "by", "acknowledge")}
    given |= {"exposure": arguments.file, **files, "scenario": _scenario(arguments)}
    given |= {name: _by_factor(name, getattr(arguments, name)) for name in ("lag", "correlation")}
    given["reading"] = {name: getattr(arguments, name) for name in _READING if getattr(arguments, name) is not None}
    return outputs.answer(partial(tables.burden, **{k: v for k, v in given.items() if v is not None}), arguments)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _number(flag: str, text: str) -> float:
    try:
        return inputs.number(text)
    except argparse.ArgumentTypeError as error:
        raise OptionError(f"--{flag}: {error}.") from None


def _by_factor(flag: str, texts: list[str]) -> float | dict[str, float] | None:
    values = {factor.strip(): _number(flag, value) for factor, _, value in (text.rpartition("=") for text in texts)}
    if len(values) < len(texts) or ("" in values and len(values) > 1):
        raise OptionError(f"Give --{flag} once for all the factors, or once for each as in --{flag} smoking=NUMBER.")
    return values.get("", values or None)


def _scenario(arguments: argparse.Namespace) -> dict[str, Any] | None:
    changes: dict[str, Any] = {}
    for factor, old, new, share in arguments.move:
        targets = changes.setdefault(factor, {}).setdefault(old, {})
        if new in targets:
            raise OptionError(f"--move takes {factor} from {old} to {new} twice. Keep one.")
        targets[new] = _number("move", share)
    for text in arguments.set:
        factor, _, change = (part.strip() for part in text.partition("="))
        if not (factor and change):
            raise OptionError(f"--set needs FACTOR=CHANGE, as in smoking=remove, not {text!r}.")
        if factor in changes:
            raise OptionError(f"The scenario changes {factor!r} twice. Keep one.")
        changes[factor] = change
    return changes or None
