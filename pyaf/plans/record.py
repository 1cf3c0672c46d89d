"""The record of a run: the plan, the hashes of its data, the versions of the software, and every figure."""

from __future__ import annotations

import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

import pyaf
from pyaf.errors import DataError, is_number
from pyaf.plans.figures import Figures, rows_of
from pyaf.plans.tasks import Done, Task

RECORD = "record.json"
FORMAT = "pyaf plan record"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Record:
    """`data` has the SHA-256 of each file that was read, and `files` that of each that was written."""

    plan: str
    data: dict[str, str]
    versions: dict[str, str]
    figures: dict[str, Figures]
    files: dict[str, str]

    def as_bytes(self) -> bytes:
        content = {"format": FORMAT, "format_version": FORMAT_VERSION, **vars(self)}
        return (json.dumps(content, indent=1, allow_nan=False) + "\n").encode()


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "pandas")}
    return {"pyaf": pyaf.__version__, "Python": platform.python_version(), **libraries}


def all_figures(tasks: Sequence[Task], done: Mapping[str, Done]) -> dict[str, Figures]:
    """Each analysis's own, and the counts of its exclusions."""
    found = {}
    for task in tasks:
        name, steps = task.analysis.name, pd.DataFrame([asdict(step) for step in task.steps])
        counts = {"rows": rows_of(steps.drop(columns="condition"))} if task.steps else {}
        found[name] = done[name].figures | counts
    return found


def read_record(folder: Path) -> Record:
    path = folder / RECORD
    name = repr(str(path))
    damaged = DataError(f"{name} is damaged, or is not the record of a run of pyaf.")
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise DataError(f"There is no record {name}. Run the plan first, or name its folder with --output.") from None
    except OSError as error:
        raise DataError(f"Cannot read {name}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise damaged from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise damaged
    if not is_number(content.get("format_version"), int):
        raise damaged
    if content["format_version"] > FORMAT_VERSION:
        raise DataError(f"{name} has format {content['format_version']}, which is newer than this pyaf. Upgrade pyaf.")
    shapes = {"plan": 0, "data": 1, "versions": 1, "files": 1}
    if not all(_is_nested(content.get(part), depth, str) for part, depth in shapes.items()):
        raise damaged
    if not content.get("figures") or not _is_nested(content["figures"], 4, float | int | str | None):
        raise damaged
    return Record(**{part: content[part] for part in (*shapes, "figures")})


def _is_nested(value: Any, depth: int, kind: Any) -> bool:
    """Whether it is mappings within mappings, to that depth, of values of that kind."""
    if depth == 0:
        return isinstance(value, kind)
    return isinstance(value, dict) and all(_is_nested(inner, depth - 1, kind) for inner in value.values())
