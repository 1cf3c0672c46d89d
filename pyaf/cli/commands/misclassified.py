"""Correct an attributable fraction for errors in the record of a binary exposure.

A rate is a number, or a distribution: "uniform(0.8, 1)", "triangular(0.8, 0.9, 1)", "trapezoidal(0.8, 0.85, 0.95, 1)"
or "beta(90, 10)".
"""

from __future__ import annotations

import argparse
from typing import Any

from pyaf.cli import inputs, outputs

_RATES = {
    "sensitivity": "the chance that an exposed person is recorded as exposed",
    "specificity": "the chance that an unexposed person is recorded as unexposed",
}


def configure(parser: argparse.ArgumentParser) -> None:
    inputs.add_analysis(parser, without=("among", "population_size"))
    group = parser.add_argument_group("error rates")
    for name, meaning in _RATES.items():
        group.add_argument(f"--{name}", action=inputs.Once, required=True, metavar="RATE", help=meaning)
        purpose = f"that in the cases, if it differs; --{name} is then that in the others"
        group.add_argument(f"--{name}-in-cases", action=inputs.Once, metavar="RATE", help=purpose)
    group.add_argument("--draws", action=inputs.Once, type=int, help="with a distribution: how many (default: 500)")
    outputs.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    return outputs.answer(lambda: _analyse(arguments), arguments)


def _analyse(arguments: argparse.Namespace) -> Any:
    import pyaf

    scenario, keywords = inputs.scenario(arguments), inputs.keywords(arguments)
    for name in _RATES:
        rate, in_cases = getattr(arguments, name), getattr(arguments, f"{name}_in_cases")
        keywords[name] = rate if in_cases is None else {"cases": in_cases, "controls": rate}
    data = inputs.load(arguments)
    return pyaf.misclassified_fraction(arguments.formula, data, scenario, draws=arguments.draws, **keywords)
