"""Run a published simulation study again, and compare every cell with its tables.

The exit status is 1 if more cells differ than chance allows.
"""

from __future__ import annotations

import argparse
import sys

from pyaf.cli import outputs
from pyaf.cli.inputs import Once


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", nargs="?", help="such as gassama2017; leave it out to list the studies and their tables"
    )
    parser.add_argument("--table", action="append", metavar="T", help="a table, or several as 1,4 (default: all)")
    parser.add_argument("--replicates", action=Once, type=int, metavar="N", help="default: as many as were published")
    parser.add_argument("--seed", action=Once, type=int, default=0, help="default: 0")
    group = parser.add_argument_group("where it runs")
    group.add_argument("--workers", action=Once, type=int, metavar="N", help="local processes (default: all cores)")
    group.add_argument("--scheduler", action=Once, metavar="ADDRESS", help="a running Dask cluster, in their place")
    group.add_argument(
        "--checkpoint", action=Once, metavar="FOLDER", help="keep finished work here, and resume from it"
    )
    outputs.add_output(parser, files=False)


def run(arguments: argparse.Namespace) -> int:
    from pyaf.errors import OptionError
    from pyaf.simulation.performance import message_lines
    from pyaf.simulation.studies import load_study, reproduce, study_names

    if arguments.study is None:
        if arguments.table or arguments.overwrite or vars(arguments).get("_seen"):
            raise OptionError(f"Name the study to reproduce: {', '.join(study_names())}.")
        for name in study_names():
            study = load_study(name)
            print(f"{name}: {study.citation}\n  tables {', '.join(study.tables)}")
        return 0
    outputs.check_outputs(arguments)
    tables = arguments.table and [table.strip() for text in arguments.table for table in text.split(",")]
    choices = {name: getattr(arguments, name) for name in ("replicates", "seed", "workers", "scheduler", "checkpoint")}
    result = reproduce(arguments.study, tables, **choices)
    if arguments.format == "csv":
        if arguments.plot:
            outputs.save_plot(arguments.plot, result.plot)
        # This format writes a label as the published file does: 5, not 5.0.
        outputs.print_data(result.to_frame().to_csv(index=False, lineterminator="\n", float_format="%.11g"))
        for line in (*message_lines(result.failures, result.warnings), result.conclusion()):
            print(f"pyaf: {line}", file=sys.stderr)
    else:
        outputs.show(result, arguments)
    return int(not result.agrees)
