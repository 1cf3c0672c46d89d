"""Estimate the share of events that would not have happened under a scenario."""

from __future__ import annotations

import argparse

from pyaf.cli import inputs, outputs

MEASURES = ("attributable-fraction", "prevented-fraction")


def configure(parser: argparse.ArgumentParser) -> None:
    inputs.add_analysis(parser)
    parser.add_argument("--measure", action=inputs.Once, choices=MEASURES, default=MEASURES[0])
    outputs.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    import pyaf

    outputs.check_target(arguments.plot, outputs.PLOT_FORMATS, arguments.overwrite, arguments.file)
    scenario, estimate = inputs.scenario(arguments), getattr(pyaf, arguments.measure.replace("-", "_"))
    outputs.show(estimate(arguments.formula, inputs.load(arguments), scenario, **inputs.keywords(arguments)), arguments)
    return 0
