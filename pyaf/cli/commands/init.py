"""Draft a commented plan for pyaf run from the columns of a file.

The draft names the columns and their common levels, and holds nothing else of the data.
"""

from __future__ import annotations

import argparse
import os
from typing import Any

from pyaf.cli import inputs
from pyaf.cli.outputs import print_data
from pyaf.report.files import check_target, write_whole


def configure(parser: argparse.ArgumentParser) -> None:
    inputs.add_file(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--output", action=inputs.Once, metavar="PLAN.toml", help="default: standard output")
    group.add_argument("--overwrite", action="store_true", help="replace that file if it exists")


def run(arguments: argparse.Namespace) -> int:
    from pyaf.plans import draft_plan

    check_target(arguments.output, [".toml"], arguments.overwrite, arguments.file)
    folder = None if arguments.output is None else os.path.dirname(arguments.output) or os.curdir
    text = draft_plan(arguments.file, folder=folder, reading=_reading(arguments))
    if arguments.output is None:
        print_data(text)
    else:
        write_whole(arguments.output, lambda path: path.write_text(text, encoding="utf-8", newline="\n"))
    return 0


def _reading(arguments: argparse.Namespace) -> dict[str, Any]:
    from pyaf.plans.sources import READER_KEYS

    given = {name: value for name in READER_KEYS if (value := getattr(arguments, name, None)) is not None}
    missing = inputs.missing_codes(given.pop("missing", []))
    return given | {"missing": missing} if missing else given
