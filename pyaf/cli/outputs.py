"""The flags that say where a result goes, and sending it there."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pyaf.cli.inputs import Once
from pyaf.cli.parser import with_flags
from pyaf.cli.progress import working
from pyaf.errors import OptionError
from pyaf.report.files import FORMATS, PLOT_FORMATS, check_target, write_whole
from pyaf.report.saving import as_csv, as_json


def add_output(parser: argparse.ArgumentParser, files: bool = True) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--format", action=Once, choices=("table", "csv", "json"), default="table")
    group.add_argument("--plot", action=Once, metavar="FILE", help="save a plot as PNG, SVG or PDF")
    if files:
        purpose = "also save the result as CSV, JSON, xlsx or an HTML report; can be repeated"
        group.add_argument("--output", action="append", default=[], metavar="FILE", help=purpose)
    group.add_argument("--overwrite", action="store_true", help="replace an output file that exists")


def check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse the output files before any work is done."""
    sources = [getattr(arguments, name, None) for name in ("file", "target")]
    sources = [("/dev/stdin" if source == "-" else source) for source in sources]
    files = getattr(arguments, "output", [])
    check_target(arguments.plot, PLOT_FORMATS, arguments.overwrite, *sources)
    for target in files:
        check_target(target, FORMATS, arguments.overwrite, *sources)
    paths = [os.path.realpath(os.path.expanduser(target)) for target in [*files, arguments.plot] if target is not None]
    if len(set(paths)) < len(paths):
        raise OptionError("Two outputs have the same name. Give each its own.")


def save_plot(target: str, draw: Callable[[], Any]) -> None:
    """`draw` returns matplotlib axes or a figure."""
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    figure = draw().figure
    write_whole(target, lambda path: figure.savefig(path, dpi=300))
    pyplot.close(figure)


def print_data(text: str) -> None:
    """Write CSV or JSON to standard output as a saved file would hold it: in UTF-8, whatever the console uses."""
    stream = getattr(sys.stdout, "buffer", None)
    if stream is None:  # a notebook's standard output takes only text
        sys.stdout.write(text)
        return
    sys.stdout.flush()
    content = memoryview(text.encode("utf-8", "backslashreplace"))
    while content:  # an unbuffered stream may take only a part
        content = content[stream.write(content) :]
    stream.flush()


def drop_output() -> None:
    """Discard what standard output could not take, or Python would try it again, and complain, as it exits."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def answer(analyse: Callable[[], Any], arguments: argparse.Namespace) -> int:
    """Check the outputs, do the work, and show its result."""
    check_outputs(arguments)
    with working():
        result = analyse()
    show(result, arguments)
    return 0


def show(result: Any, arguments: argparse.Namespace) -> None:
    """Print anything that has `to_frame`, `to_dict` and `plot` in the format asked for, and save it."""
    if arguments.plot:
        save_plot(arguments.plot, result.plot)
    for target in getattr(arguments, "output", []):
        result.save(target, overwrite=arguments.overwrite)
    if arguments.format == "table":
        print(result)
        return
    if arguments.format == "json":
        print_data(as_json(result))
        return
    print_data(as_csv(result))
    _print_notes(result, arguments)


def _print_notes(result: Any, arguments: argparse.Namespace) -> None:
    """CSV has no room for what the summary would say, so that goes to standard error."""
    dropped = getattr(result, "dropped", None)
    remarks = [f"Rows dropped: {dropped}"] if dropped and dropped.rows else []
    for text in [*remarks, *getattr(result, "notes", ())]:
        if text not in arguments.warned:
            print(f"pyaf: note: {with_flags(text, arguments)}", file=sys.stderr)
