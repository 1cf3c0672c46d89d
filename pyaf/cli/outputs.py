"""The flags that say where a result goes, and writing it there."""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyaf.cli.inputs import Once
from pyaf.errors import OptionError

PLOT_FORMATS = (".png", ".svg", ".pdf")


def add_output(parser: argparse.ArgumentParser, plot: bool = True) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--format", action=Once, choices=("table", "csv", "json"), default="table")
    if plot:
        group.add_argument("--plot", action=Once, metavar="FILE", help="save a plot as PNG, SVG or PDF")
        group.add_argument("--overwrite", action="store_true", help="replace an output file that exists")


def check_target(target: str | None, suffixes: tuple[str, ...], overwrite: bool, source: str | None = None) -> None:
    """Refuse an output file before any work is done."""
    if target is None:
        return
    path = Path(target)
    if path.suffix.lower() not in suffixes:
        raise OptionError(f"The name {target!r} must end in {' or '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise OptionError(f"The folder {str(path.parent)!r} does not exist. Create it first.")
    if path.exists() and source is not None and Path(source).exists() and path.samefile(source):
        raise OptionError(f"{target!r} is the input file. Choose another name.")
    if path.exists() and not overwrite:
        raise OptionError(f"{target!r} exists. Choose another name, or add --overwrite.")


def write_whole(target: str, write: Callable[[Path], object]) -> None:
    """Write beside the target and then rename, so that it is never left half written."""
    path = Path(target)
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        write(draft)
        draft.replace(path)
    except OSError as error:
        raise OptionError(f"Cannot write {target!r}: {error.strerror}.") from None
    finally:
        draft.unlink(missing_ok=True)


def save_plot(target: str, draw: Callable[[], Any]) -> None:
    """`draw` returns matplotlib axes or a figure."""
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    figure = draw().figure
    write_whole(target, lambda path: figure.savefig(path, dpi=300))
    pyplot.close(figure)


def as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a user's label as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def show(result: Any, arguments: argparse.Namespace) -> None:
    """Print anything that has `to_frame`, `to_dict` and `plot` in the format asked for."""
    if getattr(arguments, "plot", None):
        save_plot(arguments.plot, result.plot)
    if arguments.format == "json":
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    elif arguments.format == "csv":
        frame = result.to_frame()
        for name in frame.select_dtypes(exclude="number"):
            frame[name] = frame[name].map(as_text)
        frame.to_csv(sys.stdout, index=False, lineterminator="\n")
        if getattr(result, "dropped", None) and result.dropped.rows:
            print(f"pyaf: rows dropped: {result.dropped}", file=sys.stderr)
    else:
        print(result)
