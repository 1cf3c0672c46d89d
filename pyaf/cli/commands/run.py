"""Do all the analyses of a plan, and write their tables, figures and record to a folder.

With --check nothing is written, and the exit status is 1 if any figure differs from the folder's record.
"""

from __future__ import annotations

import argparse

from pyaf.cli.inputs import Once


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", help="a TOML file; pyaf init drafts one")
    parser.add_argument(
        "--output", action=Once, metavar="FOLDER", help="default for paper.toml: paper-results, beside the plan"
    )
    earlier = parser.add_argument_group("if the folder holds an earlier run").add_mutually_exclusive_group()
    earlier.add_argument("--check", action="store_true", help="compare every figure with its record")
    earlier.add_argument("--overwrite", action="store_true", help="replace it, unless you have added or edited a file")
    group = parser.add_argument_group("where it runs")
    group.add_argument("--workers", action=Once, type=int, metavar="N", help="local processes (default: all cores)")
    group.add_argument("--scheduler", action=Once, metavar="ADDRESS", help="a running Dask cluster, in their place")


def run(arguments: argparse.Namespace) -> int:
    from pyaf.plans import check_plan, run_plan

    where = {"workers": arguments.workers, "scheduler": arguments.scheduler, "progress": True}
    if arguments.check:
        check = check_plan(arguments.plan, arguments.output, **where)
        print(check)
        return 0 if check.agrees else 1
    print(run_plan(arguments.plan, arguments.output, overwrite=arguments.overwrite, **where))
    return 0
