"""Ask what an unmeasured confounder could do to an estimate.

The default is the E-value. With --bound, or with --risk-ratio, --exposed and --unexposed, it is the corrected estimate.
"""

from __future__ import annotations

import argparse
from typing import Any

from pyaf.cli import inputs, measures, outputs
from pyaf.errors import OptionError
from pyaf.report.files import PLOT_FORMATS, check_target

_NUMBERS = {
    "--to": "the E-value for bringing the estimate to this value (default: no effect)",
    "--risk-ratio": "a binary confounder's risk ratio for the outcome",
    "--exposed": "its prevalence in the exposed, such as 0.5",
    "--unexposed": "its prevalence in the unexposed",
}


def configure(parser: argparse.ArgumentParser) -> None:
    inputs.add_analysis(parser, without=("by", "refit"))
    measures.add_measure(parser)
    group = parser.add_argument_group("confounder")
    for flag, purpose in _NUMBERS.items():
        group.add_argument(flag, action=inputs.Once, type=inputs.number, metavar="X", help=purpose)
    purpose = "any confounder's largest risk ratios with the exposure and with the outcome, such as 2,2"
    group.add_argument("--bound", action=inputs.Once, type=inputs.numbers, metavar="X,Y", help=purpose)
    group.add_argument("--away", action="store_true", help="with --bound: the bound away from no effect")
    purpose = "save a plot of the estimate against the confounder's strength, as PNG, SVG or PDF"
    group.add_argument("--contours", action=inputs.Once, metavar="FILE", help=purpose)
    outputs.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    check_target(arguments.contours, PLOT_FORMATS, arguments.overwrite, arguments.file)
    if arguments.contours is not None and arguments.contours in (arguments.plot, *arguments.output):
        raise OptionError("Two outputs have the same name. Give each its own.")
    return outputs.answer(lambda: _analyse(arguments), arguments)


def _analyse(arguments: argparse.Namespace) -> Any:
    import pyaf

    confounder = {name: getattr(arguments, name) for name in ("bound", "risk_ratio", "exposed", "unexposed")}
    is_described = arguments.away or any(value is not None for value in confounder.values())
    if is_described and arguments.to is not None:
        raise OptionError("--to belongs to the E-value, which describes no particular confounder. Leave it out.")
    scenario, keywords = inputs.scenario(arguments), inputs.keywords(arguments) | measures.keywords(arguments)
    estimate = getattr(pyaf, keywords.pop("measure"))
    result = estimate(arguments.formula, inputs.load(arguments), scenario, **keywords)
    found = result.confounded(**confounder, away=arguments.away) if is_described else result.e_value(arguments.to)
    if arguments.contours:
        outputs.save_plot(arguments.contours, lambda: result.plot_confounding(unexposed=arguments.unexposed))
    return found
