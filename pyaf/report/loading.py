"""Open a result that was saved as JSON."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from pyaf.errors import DataError, OptionError
from pyaf.inference.results import ResultData
from pyaf.report import stored
from pyaf.report.comparison import comparison_of
from pyaf.report.result import Result
from pyaf.types import Path


def _result(data: ResultData) -> Result:
    return Result(**vars(data))


# Each format that can be opened, with its newest version and its reader. A package with results of its own adds them.
READERS: dict[str, tuple[int, Callable[[Mapping[str, Any]], Any]]] = {
    stored.RESULT: (stored.VERSION, lambda content: _result(stored.result_from_dict(content))),
    stored.COMPARISON: (stored.VERSION, lambda content: comparison_of(stored.comparison_from_dict(content), _result)),
    "pyaf burden": (1, lambda content: import_module("pyaf.tables").Burden.from_dict(content)),
}
# The formats of later packages, each with the module that adds its reader when it is imported.
_HOMES = {"pyaf results table": "pyaf.paper.table", "pyaf baseline table": "pyaf.paper.baseline"}


def load_json(path: Path) -> Any:
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"Give the name of a .json file that save() wrote, not a {type(path).__name__}.")
    name = repr(os.fspath(path))
    try:
        with open(os.path.expanduser(path), "rb") as file:
            content = json.loads(file.read())  # which also finds the UTF-16 that PowerShell's > writes
    except OSError as error:
        raise DataError(f"Cannot open {name}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise DataError(
            f"{name} is not JSON, or is cut short. Only a result that was saved as .json can be opened again; for a "
            "data file use pyaf.read."
        ) from None
    kind = content.get("format") if isinstance(content, dict) else None
    if isinstance(kind, str) and kind in _HOMES:
        import_module(_HOMES[kind])
    if not isinstance(kind, str) or kind not in READERS:
        found = f"a {kind}" if isinstance(kind, str) and kind.startswith("pyaf ") else "no pyaf result"
        raise DataError(f"{name} holds {found}. pyaf.load opens what a result's save() or --format json wrote.")
    newest, read = READERS[kind]
    if content.get("format_version") not in range(1, newest + 1):
        raise DataError(
            f"{name} has format version {content.get('format_version')!r}, and this pyaf reads up to {newest}. "
            "Install a newer pyaf."
        )
    try:
        return read(content)
    except (KeyError, TypeError, ValueError, AttributeError, AssertionError, IndexError) as error:
        part = f"it lacks {error}" if isinstance(error, KeyError) else "a value has the wrong form"
        raise DataError(f"{name} is damaged: {part}. Save the result again.") from None
