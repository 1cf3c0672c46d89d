"""What an audit found: a verdict on each call, and their tally."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from pyaf.audit.compare import Comparison
from pyaf.audit.figures import Series
from pyaf.audit.program import Program
from pyaf.audit.recording import Recording
from pyaf.audit.tables import StoredTable
from pyaf.numerics.arrays import Floats
from pyaf.r.catalogue import DEFECTS
from pyaf.report.result import records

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
class Checks:
    """The content of an `Audit`, from which its reports are written."""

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
