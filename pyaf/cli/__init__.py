"""The command line. Results go to standard output, and warnings and errors to standard error."""

from __future__ import annotations

import argparse
import io
import pkgutil
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

from pyaf import __version__
from pyaf.cli import commands
from pyaf.cli.outputs import drop_output
from pyaf.cli.parser import Parser, with_flags
from pyaf.errors import PyafError, PyafWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 fine, 1 a comparison failed, 2 bad input."""
    if sys.stdout is None:
        print("pyaf: error: Standard output is closed, so the result has nowhere to go.", file=sys.stderr)
        return 2
    for stream in (sys.stdout, sys.stderr):  # a label that the terminal cannot show must not stop the run
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or words[0] == "help":
        words = [*words[1:], "--help"]
    arguments = _parser().parse_args(words)
    arguments.warned = set()
    try:
        return _run(arguments)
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


def _parser() -> Parser:
    """Each module of `commands` is a command, and its docstring is the command's help."""
    parser = Parser(prog="pyaf", description="Attributable fractions for epidemiology.")
    parser.add_argument("--version", action="version", version=f"pyaf {__version__}")
    choices = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in sorted(module.name for module in pkgutil.iter_modules(commands.__path__)):
        module = import_module(f"{commands.__name__}.{name}")
        purpose = str(module.__doc__).partition("\n")[0]
        command = choices.add_parser(name, help=purpose, description=module.__doc__)
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser


def _run(arguments: argparse.Namespace) -> int:
    """The process is the command's own, so here alone pyaf tunes the allocator and takes over warnings and signals."""
    from pyaf.numerics.arrays import keep_memory  # only now, since --help has no need of numpy

    keep_memory()
    with warnings.catch_warnings(), _tidy_termination():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = partial(_show_warning, arguments)
        status = arguments.run(arguments)
        sys.stdout.flush()
    return status


@contextmanager
def _tidy_termination() -> Iterator[None]:
    """Let SIGTERM unwind the command as Ctrl-C does, which stops its workers and removes half-written files."""

    def stop(number: int, frame: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a second one ends the process at once
        raise SystemExit(128 + number)

    may_set_handler = threading.current_thread() is threading.main_thread()
    if not may_set_handler or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _show_warning(arguments: argparse.Namespace, message: Warning | str, *details: Any, **more: Any) -> None:
    """Each warning is shown once, with the code by which a finding is looked up and acknowledged."""
    if str(message) in arguments.warned:
        return
    arguments.warned.add(str(message))
    text = with_flags(str(message), arguments)
    if isinstance(message, PyafWarning) and message.code is not None:
        text += f" [{message.code}]"
    print(f"pyaf: warning: {text}", file=sys.stderr)
