"""The flags that choose a measure."""

from __future__ import annotations

import argparse
from typing import Any

from pyaf.cli.inputs import Once
from pyaf.errors import OptionError
from pyaf.options import MEASURE_NAMES, POPULATIONS


def add_measure(parser: argparse.ArgumentParser) -> None:
    names = [name.replace("_", "-") for name in MEASURE_NAMES]
    group = parser.add_argument_group("measure")
    group.add_argument("--measure", action=Once, choices=names, default=names[0], metavar="NAME", help=", ".join(names))
    group.add_argument(
        "--population", action=Once, choices=POPULATIONS, help="whose hazards a hazard fraction averages"
    )


def add_measure_of_risks(parser: argparse.ArgumentParser) -> None:
    """For an analysis that gives risks at some times, but neither hazards nor a mean over time."""
    names = [name.replace("_", "-") for name in MEASURE_NAMES if not name.endswith(("hazard", "time"))]
    group = parser.add_argument_group("measure")
    group.add_argument("--measure", action=Once, choices=names, default=names[0], metavar="NAME", help=", ".join(names))


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    found = {"measure": arguments.measure.replace("-", "_")}
    if arguments.population is None:
        return found
    if not arguments.measure.endswith("hazard"):
        raise OptionError("--population only applies to the hazard fractions. Leave it out.")
    return found | {"population": arguments.population}
