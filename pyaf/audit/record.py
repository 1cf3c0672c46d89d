"""Run R code under the recorder, and gather what it wrote."""

from __future__ import annotations

import codecs
import hashlib
import json
import math
import re
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pyaf.audit.bridge import RError, RProcess, RTimeoutError, install_advice
from pyaf.audit.recording import Recording
from pyaf.audit.tables import StoredTable
from pyaf.data.formula.evaluate import FUNCTIONS
from pyaf.errors import DataError, OptionError

RECORDER = Path(__file__).parent / "recorder"
DOCUMENTS = (".rmd", ".qmd", ".rmarkdown")
KNOWN_FUNCTIONS = (*FUNCTIONS, "Surv", "strata", "cluster")
_PARTS = ("store", "formulas", "models", "calls", "run")

Events = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Run:
    """How a script is run. `variables` are put in its workspace, as R objects."""

    seconds: float
    gibibytes: float
    directory: Path | None = None
    arguments: Sequence[str] = ()
    variables: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, least in (("seconds", 1), ("gibibytes", 2)):  # in less memory R may not even start
            limit = getattr(self, name)
            if isinstance(limit, bool) or not isinstance(limit, int | float) or not least <= limit <= 1e6:
                raise OptionError(f"The limit in {name} must be from {least} to 1,000,000, not {limit!r}.")
        if self.directory is not None and not self.directory.is_dir():
            raise OptionError(f"The folder {str(self.directory)!r} does not exist.")
        if isinstance(self.arguments, str) or not all(isinstance(word, str) for word in self.arguments):
            raise OptionError("The script's arguments must be a list of strings.")


def record(script: Path, run: Run) -> Recording:
    """Run a script or a document. If it fails or passes its limit, the calls so far are kept."""
    try:
        source = script.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {str(script)!r}: {error.strerror}.") from None
    lines, script = _lines(source, script.name), script.absolute()
    code = "\n".join((RECORDER / f"{part}.R").read_text(encoding="utf-8") for part in _PARTS)
    gaps = []
    with tempfile.TemporaryDirectory(prefix="pyaf-audit-") as scratch:
        folder = Path(scratch, "recorded")
        folder.mkdir()
        try:
            with RProcess(run.seconds, run.gibibytes, batch=Path(scratch)) as r:
                r.call(
                    code,
                    "record_script",
                    path=str(script),
                    lines=lines,
                    document=script.suffix.lower() in DOCUMENTS,
                    directory=str((run.directory or script.parent).absolute()),
                    arguments=list(run.arguments) or None,
                    variables=run.variables or None,
                    folder=str(folder),
                    functions=KNOWN_FUNCTIONS,
                )
        except RTimeoutError:
            gaps.append(f"The script passed its time limit of {run.seconds:g} s and was stopped.")
        except RError as error:
            gaps.append(str(error))
        events: dict[str, dict[str, Any]] = defaultdict(dict)
        for path in sorted(folder.iterdir()):
            if not path.name.endswith("-draft"):
                events[path.suffix[1:]][path.stem] = json.loads(path.read_bytes())
    return _gather(events, {script.name: hashlib.sha256(source).hexdigest()}, gaps)


def _lines(source: bytes, name: str) -> list[str]:
    if source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as PowerShell and Notepad can save it
        source = source.decode("utf-16", errors="replace").encode()
    if b"\0" in source:
        raise DataError(f"{name!r} is not an R script. If it is one, save it as UTF-8.")
    try:
        text = source.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = source.decode("cp1252", errors="replace")  # as R on Windows saved scripts until 2022
    return re.split(r"\r\n?|\n", text)


def _gather(events: Events, files: dict[str, str], gaps: list[str]) -> Recording:
    tables = {name: StoredTable(columns) for name, columns in events["table"].items()}
    versions = {name: text for found in events["versions"].values() for name, text in found.items()}

    def renamed(stored: dict[str, Any]) -> dict[str, Any]:
        """Tables go by their hash, so that the same run gives the same recording."""
        for part in [*stored.get("parts", {}).values(), *filter(None, [stored.get("model")])]:
            renamed(part)
        if "table" in stored:
            stored["table"] = tables[stored["table"]].sha256
        return stored

    calls = []
    for name, call in events["call"].items():
        versions |= call.pop("versions", None) or {}
        calls.append(renamed(call) | {"result": events["result"].get(name, {})})
    for path in dict.fromkeys(Path(found["path"]) for found in events["source"].values()):
        if path.is_file():
            name = str(Path(*path.parts[-2:])) if path.name in files else path.name
            files[name] = hashlib.sha256(path.read_bytes()).hexdigest()
    by_hash = {table.sha256: table for table in tables.values()}
    return Recording(files, versions | {"rpy2": version("rpy2")}, calls, by_hash, [*gaps, *_gaps(events)])


def _gaps(events: Events) -> list[str]:
    gaps = []
    for end in filter(None, events["end"].values()):
        at = f" at {end['place'][-1]}" if end.get("place") else ""
        advice = f"\n{install_advice(end['package'])}" if "package" in end else ""
        gaps.append(f"The script stopped{at}. R said: {end['message'].strip()}{advice}")
    for process in events["process"].values():
        gaps.append(f"The script started other R processes ({process['name']}). Calls made in them are not recorded.")
    seen = {_fingerprint(result["figures"]) for result in events["result"].values() if "figures" in result}
    for shown in events["shown"].values():
        if _fingerprint(shown["figures"]) not in seen:
            at = f" at {shown['place'][-1]}" if shown["place"] else ""
            gaps.append(f"The result shown{at} is not that of any recorded call: it was loaded from a file, or edited.")
    return list(dict.fromkeys(gaps))


def _fingerprint(figures: Any) -> tuple[float, ...]:
    fields = dict(figures or {})
    return tuple(math.inf if x is None else x for k in ("est", "se", "AF.est", "AF.var") for x in fields.get(k, ()))
