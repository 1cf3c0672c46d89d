"""Estimate a fraction or a national burden from a table of counts, or from published prevalences and ratios."""

from __future__ import annotations

import argparse
from typing import Any

from pyaf.cli import burden, inputs, outputs

_INTERVALS = ("propagation", "log-complement", "wald", "logit")
_BASES = {
    "totals": "cohort or cross-sectional: all subjects, the cases included",
    "noncases": "cohort or cross-sectional: the subjects who are not cases",
    "controls": "case-control: the controls",
    "person-time": "rates: the time at risk",
}
_LEVELS: dict[str, Any] = {"action": inputs.Once, "type": inputs.numbers, "metavar": "X[,X...]"}
_NUMBER: dict[str, Any] = {"action": inputs.Once, "type": inputs.number, "metavar": "X"}


def configure(parser: argparse.ArgumentParser) -> None:
    choices = parser.add_subparsers(required=True, dest="estimator")
    counts, levin, miettinen = (
        choices.add_parser(name, help=purpose, description=purpose)
        for name, purpose in (
            ("counts", "From a 2x2 table. For strata, repeat the two flags of counts."),
            ("levin", "From the exposure's prevalence in the population and an unconfounded relative risk."),
            ("miettinen", "From the exposure's prevalence among the cases and an adjusted relative risk."),
        )
    )
    row: dict[str, Any] = {"action": "append", "type": inputs.numbers, "metavar": "EXPOSED,UNEXPOSED"}
    counts.add_argument("--cases", required=True, help="the cases; several exposed levels come first", **row)
    bases = counts.add_mutually_exclusive_group(required=True)
    for name, meaning in _BASES.items():
        bases.add_argument(f"--{name}", help=meaning, **row)
    counts.add_argument("--method", action=inputs.Once, choices=("mantel-haenszel", "weighted-sum"))
    counts.add_argument("--fixed-exposure", action="store_true", help="the cohort's exposure groups had fixed sizes")

    levin.add_argument("--prevalence", required=True, help="the share of people at each exposed level", **_LEVELS)
    levin.add_argument("--prevalence-lower", help="its lower limit", **_LEVELS)
    levin.add_argument("--prevalence-upper", help="its upper limit", **_LEVELS)
    levin.add_argument("--sample-size", help="or the size of the sample behind it", **_NUMBER)
    miettinen.add_argument("--case-prevalence", required=True, help="the share of cases at each level", **_LEVELS)
    miettinen.add_argument("--cases", help="the number of cases in the study", **_NUMBER)
    for command in (levin, miettinen):
        command.add_argument("--relative-risk", required=True, help="each level's, against the unexposed", **_LEVELS)
        command.add_argument("--lower", help="its lower limit", **_LEVELS)
        command.add_argument("--upper", help="its upper limit", **_LEVELS)
        command.add_argument("--correlation", help="that of the levels' log relative risks (default: 1)", **_NUMBER)
        command.add_argument("--published-level", help="the level of the limits given (default: 0.95)", **_NUMBER)
    for command in (counts, levin, miettinen):
        command.add_argument("--measure", action=inputs.Once, choices=("attributable-fraction", "prevented-fraction"))
        command.add_argument("--among", action=inputs.Once, choices=("all", "exposed"))
        command.add_argument("--level", help="the confidence level (default: 0.95)", **_NUMBER)
        command.add_argument("--interval", action=inputs.Once, choices=_INTERVALS)
        outputs.add_output(command)
    purpose = "Attributable cases, deaths or DALYs from tables of exposures, relative risks and counts."
    burden.configure(choices.add_parser("burden", help=purpose, description=purpose))


def run(arguments: argparse.Namespace) -> int:
    import inspect

    from pyaf import tables

    if arguments.estimator == "burden":
        return burden.run(arguments)
    outputs.check_outputs(arguments)
    estimator = getattr(tables, arguments.estimator)
    given = {name: getattr(arguments, name, None) for name in inspect.signature(estimator).parameters}
    outputs.show(estimator(**{name: value for name, value in given.items() if value is not None}), arguments)
    return 0
