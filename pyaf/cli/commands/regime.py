"""Estimate the fraction due to an exposure whose confounders change over time.

The file has one row for each person and period. Give --id and --exposure-model, and the regime as in --set infected=0.
"""

from __future__ import annotations

import argparse
from typing import Any

from pyaf.cli import inputs, measures, outputs
from pyaf.errors import OptionError
from pyaf.methods.options import REGIME_OPTIONS
from pyaf.options import BOOTSTRAP_OPTIONS, KNOWN, REPLICATE_OPTIONS

SHARED = {
    *("id", "cause", "censored", "times", "since", "by", "share", "population_size", "level", "interval"),
    *("simultaneous", "acknowledge", "weights", "frequency", "cluster", "survey_strata", "subpopulation", "lonely"),
    *("imputation", "small_sample", "variance", *BOOTSTRAP_OPTIONS, *REPLICATE_OPTIONS),
}


def configure(parser: argparse.ArgumentParser) -> None:
    inputs.add_analysis(parser, without=KNOWN.keys() - SHARED)
    inputs.add_options(parser, REGIME_OPTIONS, "weights over time")
    parser.add_argument("--list-weights", action="store_true", help="print the weights by period, and no estimate")
    measures.add_measure_of_risks(parser)
    outputs.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.id is None or arguments.exposure_model is None:
        raise OptionError('Give --id, the column that names the person, and --exposure-model, such as "~ severity".')
    if arguments.list_weights:
        return _list_weights(arguments)
    return outputs.answer(lambda: _analyse(arguments), arguments)


def _keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    return inputs.keywords(arguments) | {name: getattr(arguments, name) for name in REGIME_OPTIONS}


def _analyse(arguments: argparse.Namespace) -> Any:
    from pyaf.exposure import regime_fraction

    scenario, measure = inputs.scenario(arguments), arguments.measure.replace("-", "_")
    return regime_fraction(arguments.formula, inputs.load(arguments), scenario, measure=measure, **_keywords(arguments))


def _list_weights(arguments: argparse.Namespace) -> int:
    from pyaf.exposure.regimes.fraction import WEIGHT_OPTIONS, regime_weights

    if arguments.plot or arguments.output or arguments.format == "json":
        raise OptionError("--list-weights only prints a table. To keep it, add --format csv > weights.csv.")
    taken = {"id", "exposure_model", *WEIGHT_OPTIONS}
    scenario, keywords = inputs.scenario(arguments), {k: v for k, v in _keywords(arguments).items() if k in taken}
    table = regime_weights(arguments.formula, inputs.load(arguments), scenario, **keywords)
    if arguments.format == "csv":
        outputs.print_data(table.to_csv(index=False, lineterminator="\n"))
    else:
        print(table.to_string(index=False, float_format="{:.4g}".format))
    return 0
