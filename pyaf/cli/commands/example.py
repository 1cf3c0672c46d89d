"""List the example data sets, or print one as CSV. Any command also reads them as example:NAME."""

from __future__ import annotations

import argparse

from pyaf.cli.outputs import print_data


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="the data set to print")


def run(arguments: argparse.Namespace) -> int:
    from pyaf.data.examples import example, example_names

    if arguments.name is None:
        print("\n".join(example_names()))
    else:
        print_data(example(arguments.name).to_csv(index=False, lineterminator="\n"))
    return 0
