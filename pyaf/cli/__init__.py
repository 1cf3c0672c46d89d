"""The command line. Results go to standard output, and warnings and errors to standard error."""

from __future__ import annotations

import argparse
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

from pyaf import __version__
from pyaf.cli import commands
from pyaf.errors import PyafError


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 fine, 1 a comparison failed, 2 bad input."""
    for stream in (sys.stdout, sys.stderr):  # a label that the terminal cannot show must not stop the run
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(prog="pyaf", description="Attributable fractions for epidemiology.")
    parser.add_argument("--version", action="version", version=f"pyaf {__version__}")
    choices = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in sorted(module.name for module in pkgutil.iter_modules(commands.__path__)):
        module = import_module(f"{commands.__name__}.{name}")
        purpose = str(module.__doc__).partition("\n")[0]
        command = choices.add_parser(name, help=purpose, description=module.__doc__)
        module.configure(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    arguments.warned = set()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = partial(_show_warning, arguments.warned)
            status = arguments.run(arguments)
            sys.stdout.flush()
            return status
    except PyafError as error:
        print(f"pyaf: error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "pyaf: error: The analysis does not fit in memory. Use fewer rows or model terms.",
            file=sys.stderr,
        )
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130


def _show_warning(shown: set[str], message: Warning | str, *details: Any, **more: Any) -> None:
    if str(message) in shown:
        return
    shown.add(str(message))
    print(f"pyaf: warning: {message}", file=sys.stderr)
