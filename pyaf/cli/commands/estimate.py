"""Estimate the share of events that would not have happened under a scenario."""

from __future__ import annotations

import argparse
from typing import Any

from pyaf.cli import inputs, measures, outputs


def configure(parser: argparse.ArgumentParser) -> None:
    inputs.add_analysis(parser)
    measures.add_measure(parser)
    outputs.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    return outputs.answer(lambda: _analyse(arguments), arguments)


def _analyse(arguments: argparse.Namespace) -> Any:
    import pyaf

    scenario, keywords = inputs.scenario(arguments), inputs.keywords(arguments) | measures.keywords(arguments)
    estimate = getattr(pyaf, keywords.pop("measure"))
    return estimate(arguments.formula, inputs.load(arguments), scenario, **keywords)
