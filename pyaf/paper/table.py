"""A paper's table of results, as it is held, stored and opened again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from pyaf.errors import Finding
from pyaf.paper import layout, saving
from pyaf.paper.exclusions import exclusions_frame, exclusions_sheet
from pyaf.paper.formats.plain import as_plain_text
from pyaf.paper.formats.web import as_fragment
from pyaf.paper.methods_text import methods_of
from pyaf.paper.records import COLUMNS, TEXTS, Estimand, Fitted, Remark
from pyaf.paper.sheet import Document
from pyaf.paper.style import Style
from pyaf.report.loading import READERS
from pyaf.report.stored import records
from pyaf.types import Path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT, VERSION = "pyaf results table", 1


@dataclass(frozen=True, repr=False, eq=False)
class ResultsTable:
    """The counts, ratios and fractions of a paper. `pyaf.results_table` makes one.

    Attributes
    ----------
    findings
        What the checks found, each with a code. They are also footnotes.
    remarks
        Every footnote, with the cells that it concerns.
    fitted
        What was done for each analysis, outcome and model.
    """

    rows: pd.DataFrame
    fitted: tuple[Fitted, ...]
    remarks: tuple[Remark, ...]
    style: Style
    version: str

    def to_frame(self) -> pd.DataFrame:
        """All the figures, unrounded, with a row for each estimate.

        The level "(all)" is an exposure's own fraction, the exposure "(joint)" that of all together, and the group
        "(all)" is everybody. Fractions and prevalences are proportions, and rates are per unit of person-time.
        """
        return self.rows.copy()

    @property
    def findings(self) -> tuple[Finding, ...]:
        found = [one for one in self.remarks if one.code is not None]
        return tuple(dict.fromkeys(Finding(one.code, one.severity, one.columns, one.text) for one in found))  # type: ignore[arg-type]

    def exclusions(self) -> pd.DataFrame:
        """For each analysis and outcome, the rows that each step left out and those that remained."""
        return exclusions_frame(self.fitted)

    def methods(self) -> str:
        """A paragraph for the paper's methods, followed by its numbered references."""
        paragraph, references = methods_of(self.rows, self.fitted, self.style, self.version)
        return "\n".join([paragraph, "", *(f"{k}. {text}" for k, text in enumerate(references, 1))])

    def plot(self, *, analysis: str | None = None, model: str | None = None, estimand: str | None = None) -> Figure:
        """The forest plot, with a panel for each outcome.

        By default it shows the main analysis, its last model, and the first estimand at its last time. Save it with
        `savefig`, or with `save` for the default.
        """
        from pyaf.paper.forest import forest_plot

        return forest_plot(self.rows, self.fitted, self.style, analysis, model, estimand)

    def document(self) -> Document:
        """The tables as they are printed, then any exclusions, and the methods."""
        sheets = layout.sheets(self.rows, self.fitted, self.remarks, self.style)
        paragraph, references = methods_of(self.rows, self.fitted, self.style, self.version)
        if any(one.excluded or one.dropped for one in self.fitted):
            sheets.append(exclusions_sheet(self.fitted))
        return Document(sheets, paragraph, references)

    def save(self, path: Path, *, overwrite: bool = False) -> None:
        """Write .docx, .xlsx, .tex, .html, .md or .txt to read, .csv or .json to compute with, or the forest plot as
        .png, .svg or .pdf."""
        saving.save(self, path, overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain values, ready for JSON; a missing number is None."""
        return {
            "format": FORMAT,
            "format_version": VERSION,
            "pyaf_version": self.version,
            "rows": records(self.rows),
            "fitted": saving.plain([asdict(one) for one in self.fitted]),
            "remarks": saving.plain([asdict(one) for one in self.remarks]),
            "style": saving.plain(asdict(self.style)),
        }

    def __repr__(self) -> str:
        return as_plain_text(Document(layout.sheets(self.rows, self.fitted, self.remarks, self.style))).rstrip()

    def _repr_html_(self) -> str:
        return as_fragment(layout.sheets(self.rows, self.fitted, self.remarks, self.style))


def typed_frame(rows: pd.DataFrame) -> pd.DataFrame:
    """Every column, in its place and of its type, also where no row has a value."""
    frame = rows.reindex(columns=list(COLUMNS))
    texts = {name: [None if pd.isna(text) else str(text) for text in frame[name]] for name in TEXTS}
    numbers = [name for name in COLUMNS if name not in (*TEXTS, "reference")]
    frame = frame.assign(**{name: pd.Series(values, dtype=object) for name, values in texts.items()})
    return frame.astype(dict.fromkeys(numbers, float)).assign(reference=frame["reference"].eq(True))


def _from_dict(stored: Mapping[str, Any]) -> ResultsTable:
    fitted = []
    for one in stored["fitted"]:
        estimands = [Estimand(**{**each, "references": tuple(each["references"])}) for each in one["estimands"]]
        fitted.append(Fitted(**{**one, "estimands": estimands, "excluded": list(map(tuple, one["excluded"]))}))
    remarks = tuple(Remark(**{**one, "columns": tuple(one["columns"])}) for one in stored["remarks"])
    rows = typed_frame(pd.DataFrame(stored["rows"])[list(COLUMNS)])
    return ResultsTable(rows, tuple(fitted), remarks, Style(**stored["style"]), stored["pyaf_version"])


READERS[FORMAT] = VERSION, _from_dict
