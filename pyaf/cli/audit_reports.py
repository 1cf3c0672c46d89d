"""The flags that say where an audit's reports go, and writing them there."""

from __future__ import annotations

import argparse
import gzip
import json
from pathlib import Path
from typing import TYPE_CHECKING

from pyaf.cli.inputs import Once
from pyaf.cli.outputs import drop_output
from pyaf.errors import OptionError
from pyaf.report.files import check_target, write_whole

if TYPE_CHECKING:
    from pyaf.audit.report import Audit

EXIT_STATUS = (
    "Exit status: 0 if everything was checked and nothing differs; 1 if a figure differs, or with --fail-on-defect if "
    "a known defect bites; otherwise 2 if anything was not checked."
)
_SUFFIXES = {"json": (".json",), "html": (".html", ".htm"), "record": (".json", ".gz")}


def add_reports(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    parser.epilog = EXIT_STATUS
    group = parser.add_argument_group("output")
    group.add_argument("--json", action=Once, metavar="FILE", help="save the report as JSON")
    group.add_argument("--html", action=Once, metavar="FILE", help="save the report as one self-contained page")
    group.add_argument("--overwrite", action="store_true", help="replace output files that exist")
    group.add_argument("--fail-on-defect", action="store_true", help="exit with 1 if a known defect of R's bites")
    return group


def check_reports(arguments: argparse.Namespace, source: str) -> None:
    """Refuse the output files before any work is done."""
    targets = {flag: target for flag in _SUFFIXES if (target := getattr(arguments, flag, None)) is not None}
    for flag, target in targets.items():
        check_target(target, _SUFFIXES[flag], arguments.overwrite, source)
    if len({Path(target).resolve() for target in targets.values()}) < len(targets):
        raise OptionError("--json and --record name the same file. Give each its own.")


def save(target: str | Path, text: str) -> None:
    content = gzip.compress(text.encode(), mtime=0) if str(target).lower().endswith(".gz") else text.encode()
    write_whole(str(target), lambda path: path.write_bytes(content))


def finish(audit: Audit, arguments: argparse.Namespace) -> int:
    """Save the reports, print the verdicts, and return the exit status."""
    if arguments.json is not None:
        save(arguments.json, json.dumps(audit.to_dict(), indent=2, allow_nan=False) + "\n")
    if arguments.html is not None:
        save(arguments.html, audit.to_html())
    status = audit.exit_status(arguments.fail_on_defect)
    try:
        print(audit, flush=True)
    except BrokenPipeError:  # a reader that has seen enough, such as `head`, must not turn a failure into a pass
        drop_output()
    return status
