"""List what could make an analysis answer another question than yours, without estimating anything.

With a scenario, its checks are run too. The exit status is 1 if a warning is not acknowledged.
"""

from __future__ import annotations

import argparse
import json
import textwrap
from dataclasses import asdict

from pyaf.cli import inputs
from pyaf.cli.parser import with_flags
from pyaf.cli.progress import working


def configure(parser: argparse.ArgumentParser) -> None:
    inputs.add_analysis(parser)
    parser.add_argument("--format", action=inputs.Once, choices=("table", "json"), default="table")


def run(arguments: argparse.Namespace) -> int:
    import pyaf

    scenario = inputs.scenario(arguments) if arguments.set or arguments.recode or arguments.compute else None
    with working():
        findings = pyaf.check(arguments.formula, inputs.load(arguments), scenario, **inputs.keywords(arguments))
    if arguments.format == "json":
        content = {"format": "pyaf findings", "format_version": 1, "findings": [asdict(one) for one in findings]}
        print(json.dumps(content, indent=2))
    elif not findings:
        print("The checks found nothing.")
    else:
        for finding in findings:
            print(f"{finding.severity}: {finding.code}")
            message = with_flags(finding.message, arguments)
            print(textwrap.fill(message, 100, initial_indent="    ", subsequent_indent="    "))
    return int(any(finding.severity == "warning" for finding in findings))
