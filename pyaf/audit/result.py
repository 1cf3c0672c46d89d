"""The outcome of an audit. Its reports hold no individual-level data."""

from __future__ import annotations

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

import pyaf
from pyaf.audit.compare import Comparison
from pyaf.audit.figures import Series
from pyaf.audit.program import Program
from pyaf.audit.recording import Recording
from pyaf.audit.tables import StoredTable
from pyaf.numerics.arrays import Floats
from pyaf.r.catalogue import DEFECTS
from pyaf.report.result import records

FORMAT, FORMAT_VERSION = "pyaf audit", 1
REPRODUCED, DEFECT, DIFFERS, NOT_CHECKED = VERDICTS = ("reproduced", "known defect", "differs", "not checked")


@dataclass(frozen=True, eq=False)
class Estimates:
    """Some of the series "theirs" (R's, or the printed figures), "mirror" and "right", at the same times."""

    times: Floats | None
    series: Mapping[str, Series]
    jackknife_se: Floats | None = None

    def rows(self) -> list[dict[str, Any]]:
        columns: dict[str, Any] = {} if self.times is None else {"time": self.times}
        columns |= {f"{who}_{name}": values for who, one in self.series.items() for name, values in vars(one).items()}
        columns |= {} if self.jackknife_se is None else {"jackknife_se": self.jackknife_se}
        return records(pd.DataFrame(columns))


@dataclass(frozen=True, eq=False)
class Check:
    """The verdict on one call. `defects` maps each defect whose trigger it meets to whether that bites."""

    function: str
    call: str
    verdict: str
    reason: str
    place: Sequence[str] = ()
    formula: str = ""
    source: str = "R"
    defects: Mapping[str, bool] = field(default_factory=dict)
    conclusion_changes: bool | None = None
    comparisons: Sequence[Comparison] = ()
    estimates: Estimates | None = None
    curve: Estimates | None = None
    notes: Sequence[str] = ()
    programs: Mapping[str, Program] = field(default_factory=dict)
    tables: Sequence[StoredTable] = ()

    @property
    def biting(self) -> list[str]:
        return [name for name, bites in self.defects.items() if bites]

    @property
    def translation(self) -> dict[str, str]:
        """Python source under "mirror" and "native", where the call has that form."""
        return {form: str(program) for form, program in self.programs.items()}

    @property
    def label(self) -> str:
        return f"{self.verdict} {', '.join(self.biting)}" if self.verdict == DEFECT else self.verdict

    def to_dict(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in ("function", "call", "place", "formula", "verdict", "reason")},
            "defects": [
                {"id": name, "bites": bites, "title": DEFECTS[name].title, "effect": DEFECTS[name].effect}
                for name, bites in self.defects.items()
            ],
            "conclusion_changes": self.conclusion_changes,
            "comparisons": [asdict(one) | {"difference": one.difference} for one in self.comparisons],
            "estimates": self.estimates and self.estimates.rows(),
            "curve": self.curve and self.curve.rows(),
            "notes": self.notes,
            "translation": self.translation,
            "data": [{"rows": t.rows, "columns": t.names, "sha256": t.sha256} for t in self.tables],
        }


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """One `Check` for each call. `gaps` says why calls may be missing; `files` has the scripts' SHA-256 hashes."""

    title: str
    checks: Sequence[Check]
    gaps: Sequence[str] = ()
    files: Mapping[str, str] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    recording: Recording | None = None

    @property
    def counts(self) -> dict[str, int]:
        return {verdict: sum(check.verdict == verdict for check in self.checks) for verdict in VERDICTS}

    @property
    def complete(self) -> bool:
        """Whether there were calls, and every one of them was seen and checked."""
        return bool(self.checks) and not self.gaps and not self.counts[NOT_CHECKED]

    def exit_status(self, fail_on_defect: bool = False) -> int:
        """1 if a call differs or, on request, a defect bites; otherwise 2 if the audit is incomplete; otherwise 0."""
        if self.counts[DIFFERS] or (fail_on_defect and self.counts[DEFECT]):
            return 1
        return 0 if self.complete else 2

    @property
    def headline(self) -> str:
        words = {DEFECT: "reproduced but affected by a known defect", DIFFERS: "differing"}
        parts = [f"{count:,} {words.get(verdict, verdict)}" for verdict, count in self.counts.items() if count]
        if not parts:
            return "No call of paf or AF was seen, so nothing was checked."
        return f"{', '.join(parts)}.{'' if self.complete else ' The audit is incomplete.'}"

    def to_frame(self) -> pd.DataFrame:
        """One row for each call."""
        rows = [
            (c.function, " > ".join(c.place), c.verdict, " ".join(c.biting), c.conclusion_changes) for c in self.checks
        ]
        return pd.DataFrame(rows, columns=["function", "place", "verdict", "defects", "conclusion_changes"])

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values, ready for JSON; a missing number is None."""
        content = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in ("title", "complete", "counts", "gaps", "files", "versions")},
            "calls": [check.to_dict() for check in self.checks],
        }
        return _plain(content)

    def to_html(self) -> str:
        """One page that needs no other file, and no network."""
        from pyaf.audit.page import page

        return page(self)

    def translation_files(self) -> dict[str, str]:
        """File names and contents: a script for each form, and the tables, which hold individual-level data."""
        from pyaf.audit.terminal import scripts

        programs = [program for check in self.checks for program in check.programs.values()]
        return scripts(self) | {table.file_name: table.text for p in programs for table in p.tables.values()}

    def __repr__(self) -> str:
        from pyaf.audit.terminal import report

        return report(self)


def own_versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("numpy", "scipy", "pandas")}
    return {"pyaf": pyaf.__version__, "Python": platform.python_version(), **packages}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
