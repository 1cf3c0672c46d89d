"""Estimate the fraction due to an exposure that starts during follow-up, such as an infection in hospital.

The file has one row for each person. The formula holds the final event and any covariates at entry.
"""

from __future__ import annotations

import argparse
from typing import Any

from pyaf.cli import inputs, measures, outputs
from pyaf.options import BOOTSTRAP_OPTIONS, KNOWN, Option

SHARED = {
    *("cause", "censored", "ties", "times", "since", "by", "share", "population_size", "level", "interval"),
    *("simultaneous", "acknowledge", "weights", "frequency", "cluster", "survey_strata", "subpopulation"),
    *("imputation", "small_sample", "variance", *BOOTSTRAP_OPTIONS),
}
OWN = {
    "estimand": Option(("counterfactual", "observable"), "had it never occurred (default), or among the unexposed"),
    "model": Option(("separate-baselines", "illness-death", "time-dependent"), "without --cause (default: the first)"),
    "intervals": Option("whole", "the number of steps in the hazard ratio"),
    "cuts": Option("numbers", "the times at which the hazard ratio steps"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    inputs.add_file(parser)
    required: dict[str, Any] = {"action": inputs.Once, "required": True}
    parser.add_argument("--formula", help='as in R: "Surv(time, status) ~ age"', **required)
    parser.add_argument("--exposure", help='column of the times of onset, or "Surv(time, exposed)"', **required)
    inputs.add_options(parser, OWN | {name: option for name, option in KNOWN.items() if name in SHARED})
    measures.add_measure_of_risks(parser)
    outputs.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    return outputs.answer(lambda: _analyse(arguments), arguments)


def _analyse(arguments: argparse.Namespace) -> Any:
    from pyaf.exposure import intermediate_fraction

    keywords = {name: value for name in {*OWN, *SHARED} if (value := getattr(arguments, name)) is not None}
    keywords["measure"] = arguments.measure.replace("-", "_")
    return intermediate_fraction(arguments.formula, inputs.load(arguments), arguments.exposure, **keywords)
