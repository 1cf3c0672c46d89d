"""Share out a joint attributable fraction among the columns that the scenario changes."""

from __future__ import annotations

import argparse
from typing import Any

from pyaf.cli import inputs, outputs
from pyaf.errors import OptionError, listing


def configure(parser: argparse.ArgumentParser) -> None:
    inputs.add_analysis(parser, without=("by", "among", "population_size"))
    group = parser.add_argument_group("orders (default: the average over all)").add_mutually_exclusive_group()
    group.add_argument("--order", action=inputs.Once, metavar="A,B,C", help="sequential fractions, in this order")
    group.add_argument("--orderings", action=inputs.Once, type=int, help="average over this many random orders")
    outputs.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    return outputs.answer(lambda: _analyse(arguments), arguments)


def _analyse(arguments: argparse.Namespace) -> Any:
    import pyaf

    scenario, keywords = inputs.scenario(arguments), inputs.keywords(arguments)
    order = None if arguments.order is None else [name.strip() for name in arguments.order.split(",")]
    if order is not None and sorted(order) != sorted(scenario):
        raise OptionError(f"--order must name each column of the scenario once: {listing(scenario)}.")
    start = arguments.formula, inputs.load(arguments)
    if order is None:
        return pyaf.average_fractions(*start, scenario, orderings=arguments.orderings, **keywords)
    return pyaf.sequential_fractions(*start, {name: scenario[name] for name in order}, **keywords)
