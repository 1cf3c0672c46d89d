"""Check the figures that a paper printed against a data file, to their printed digits. R is not needed."""

from __future__ import annotations

import argparse
import hashlib
from dataclasses import replace
from pathlib import Path

from pyaf.cli import audit_reports, inputs

_FIGURES = {"estimate": "the fraction", "se": "its standard error", "lower": "the lower limit", "upper": "the upper"}


def configure(parser: argparse.ArgumentParser) -> None:
    inputs.add_analysis(parser, without=("by", "simultaneous"))
    group = parser.add_argument_group(
        "printed figures (at least one)",
        "Exactly as printed, such as 0.170 or 17.0%, with commas between the times. Write --lower=-1.6% for a minus.",
    )
    for name, meaning in _FIGURES.items():
        group.add_argument(f"--{name}", action=inputs.Once, metavar="FIGURES", help=meaning)
    audit_reports.add_reports(parser)


def run(arguments: argparse.Namespace) -> int:
    from pyaf.audit import verify_figures

    audit_reports.check_reports(arguments, arguments.file)
    printed = {name: text.split(",") for name in _FIGURES if (text := getattr(arguments, name)) is not None}
    scenario, options = inputs.scenario(arguments), inputs.keywords(arguments)
    audit = verify_figures(arguments.formula, inputs.load(arguments), scenario, **printed, **options)
    if (path := Path(arguments.file)).is_file():
        with path.open("rb") as file:
            audit = replace(audit, files={path.name: hashlib.file_digest(file, "sha256").hexdigest()})
    return audit_reports.finish(audit, arguments)
