"""Compare methods, two scenarios, or sizes of an intervention on one data set.

Without --versus or --sizes, the methods are compared.
"""

from __future__ import annotations

import argparse
import re
from typing import Any

from pyaf.cli import inputs, measures, outputs
from pyaf.errors import OptionError


def configure(parser: argparse.ArgumentParser) -> None:
    inputs.add_analysis(parser, without=("by",))
    group = parser.add_argument_group("what to compare").add_mutually_exclusive_group()
    group.add_argument("--methods", action=inputs.Once, help="such as cox,wkm,dr (default: all for the outcome)")
    group.add_argument(
        "--versus", action="append", metavar="COLUMN=VALUE", help="a second scenario, written as for --set"
    )
    group.add_argument(
        "--sizes", action=inputs.Once, type=inputs.numbers, help='the values of SIZE in --compute "bmi=shift(-SIZE)"'
    )
    measures.add_measure(parser)
    outputs.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    return outputs.answer(lambda: _analyse(arguments), arguments)


def _analyse(arguments: argparse.Namespace) -> Any:
    import pyaf

    scenario, keywords = inputs.scenario(arguments), inputs.keywords(arguments) | measures.keywords(arguments)
    sized = any(re.search(r"\bSIZE\b", text) for text in arguments.compute)
    if arguments.sizes is not None and not sized:
        raise OptionError('--sizes needs SIZE in the scenario, as in --compute "bmi=shift(-SIZE)".')

    def of_size(size: float) -> dict[str, Any]:
        filled = [re.sub(r"\bSIZE\b", f"({size!r})", text) for text in arguments.compute]
        return inputs.scenario(argparse.Namespace(**vars(arguments) | {"compute": filled}))

    start = arguments.formula, inputs.load(arguments)
    if sized and arguments.sizes is None and "SIZE" not in start[1]:
        raise OptionError("Give the values of SIZE, as in --sizes 1,2,5.")
    if arguments.sizes is not None:
        return pyaf.compare_sizes(*start, of_size, arguments.sizes, **keywords)
    if arguments.versus is not None:
        other = inputs.scenario(argparse.Namespace(set=arguments.versus, recode=[], compute=[]))
        moves = [f"{column} {old} to {new}" for column, old, new in arguments.recode]
        first, second = ", ".join([*moves, *arguments.set, *arguments.compute]), ", ".join(arguments.versus)
        if first == second:
            raise OptionError("--versus repeats the first scenario. Give it another.")
        return pyaf.compare_scenarios(*start, {first: scenario, second: other}, **keywords)
    if arguments.method is not None:
        raise OptionError("--method goes with --versus or --sizes. To compare methods, write as in --methods cox,dr.")
    methods = None if arguments.methods is None else [name.strip() for name in arguments.methods.split(",")]
    return pyaf.compare_methods(*start, scenario, methods=methods, **keywords)
