"""The audit of a script."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from pyaf.audit.jackknife import REPLICATES
from pyaf.audit.record import Run, record
from pyaf.audit.recording import Recording
from pyaf.audit.result import Audit, own_versions
from pyaf.audit.verdict import check_call
from pyaf.errors import OptionError
from pyaf.runner import MAX_REPLICATES, check_count

SECONDS, GIBIBYTES = 600.0, 12.0


def audit_script(
    script: str | os.PathLike[str],
    *,
    arguments: Sequence[str] = (),
    directory: str | os.PathLike[str] | None = None,
    seconds: float | None = None,
    gibibytes: float | None = None,
    replicates: int = REPLICATES,
) -> Audit:
    """Run an R script, R Markdown or Quarto file, and check every call of paf or AF that it makes.

    The script runs with your rights, in `directory` (by default its own), with `arguments` as its command line, for
    at most 600 `seconds` and in 12 `gibibytes` unless you say otherwise. `replicates` limits the refits of a jackknife;
    0 leaves it out. A stored record (.json or .json.gz) can stand in for the script, and needs no R.
    """
    check_replicates(replicates)
    path = Path(script)
    if path.name.lower().endswith((".json", ".gz")):
        if arguments or (directory, seconds, gibibytes) != (None, None, None):
            raise OptionError("A stored record is not run, so it takes no arguments, directory or limits.")
        recording = Recording.load(path)
    else:
        limits = SECONDS if seconds is None else seconds, GIBIBYTES if gibibytes is None else gibibytes
        recording = record(path, Run(*limits, None if directory is None else Path(directory), arguments))
    return audit_recording(f"Audit of {next(iter(recording.files), path.name)}", recording, replicates)


def check_replicates(replicates: int) -> None:
    if check_count("replicates", replicates, 0, MAX_REPLICATES) == 1:
        raise OptionError("A jackknife needs at least 2 replicates. Give 0 to leave it out.")


def audit_recording(title: str, recording: Recording, replicates: int) -> Audit:
    calls = tqdm(recording.calls, "calls", leave=False, disable=None, delay=1)
    checks = [check_call(call, replicates) for call in calls]
    return Audit(title, checks, recording.gaps, recording.files, {**recording.versions, **own_versions()}, recording)
