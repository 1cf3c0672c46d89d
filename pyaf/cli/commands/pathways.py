"""Split an attributable fraction into its direct part and the parts through mediators."""

from __future__ import annotations

import argparse

from pyaf.cli import inputs, outputs


def configure(parser: argparse.ArgumentParser) -> None:
    inputs.add_analysis(parser, without=("by", "refit", "graph", "population_size"))
    parser.add_argument(
        "--mediator",
        action="append",
        required=True,
        metavar="FORMULA",
        help='such as "hbp ~ exercise + age"; repeat it',
    )
    outputs.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    import pyaf

    def analyse() -> pyaf.Comparison:
        scenario, keywords = inputs.scenario(arguments), inputs.keywords(arguments)
        data = inputs.load(arguments)
        return pyaf.pathway_fractions(arguments.formula, data, scenario, mediators=arguments.mediator, **keywords)

    return outputs.answer(analyse, arguments)
