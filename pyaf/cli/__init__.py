"""The command line. Results go to standard output, and warnings and errors to standard error."""

from __future__ import annotations

import argparse
import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

from pyaf import __version__
from pyaf.cli import commands
from pyaf.cli.outputs import drop_output
from pyaf.cli.parser import Parser, with_flags
from pyaf.errors import PyafError


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 fine, 1 a comparison failed, 2 bad input."""
    if sys.stdout is None:
        print("pyaf: error: Standard output is closed, so the result has nowhere to go.", file=sys.stderr)
        return 2
    for stream in (sys.stdout, sys.stderr):  # a label that the terminal cannot show must not stop the run
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = Parser(prog="pyaf", description="Attributable fractions for epidemiology.")
    parser.add_argument("--version", action="version", version=f"pyaf {__version__}")
    choices = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in sorted(module.name for module in pkgutil.iter_modules(commands.__path__)):
        module = import_module(f"{commands.__name__}.{name}")
        purpose = str(module.__doc__).partition("\n")[0]
        command = choices.add_parser(name, help=purpose, description=module.__doc__)
        module.configure(command)
        command.set_defaults(run=module.run)
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parser.parse_args([*words[1:], "--help"] if words[:1] in ([], ["help"]) else words)
    arguments.warned = set()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = partial(_show_warning, arguments)
            status = arguments.run(arguments)
            sys.stdout.flush()
            return status
    except PyafError as error:
        print(f"pyaf: error: {with_flags(str(error), arguments)}", file=sys.stderr)
        return 2
    except MemoryError:
        print(
            "pyaf: error: The analysis does not fit in memory. Use fewer rows or model terms.",
            file=sys.stderr,
        )
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        drop_output()
        return 0
    except OSError as error:  # such as a full disk behind standard output
        where = f" ({error.filename})" if error.filename else ""
        print(f"pyaf: error: {error.strerror or error}{where}. The output is incomplete.", file=sys.stderr)
        drop_output()
        return 2
    except KeyboardInterrupt:
        return 130


def _show_warning(arguments: argparse.Namespace, message: Warning | str, *details: Any, **more: Any) -> None:
    if str(message) in arguments.warned:
        return
    arguments.warned.add(str(message))
    print(f"pyaf: warning: {with_flags(str(message), arguments)}", file=sys.stderr)
