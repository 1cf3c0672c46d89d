"""Where the tables come from: data frames, files, the sheets of one workbook, or plain lists and mappings."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import pandas as pd

from pyaf.data.files import read
from pyaf.data.files.source import EXCEL, OLD_EXCEL, load
from pyaf.engine.study import Study
from pyaf.errors import DataError, OptionError, check_choice, listing, note, suggest
from pyaf.runner.held_warnings import held_warnings
from pyaf.tables.assessment.estimated import Estimated, stacked
from pyaf.tables.assessment.from_study import factors_in, study_risks
from pyaf.tables.assessment.labels import key
from pyaf.tables.assessment.sheets import COLUMNS, Sheet, standard_name

Path: TypeAlias = str | os.PathLike[str]
Table: TypeAlias = pd.DataFrame | Path | Mapping[str, object] | Sequence[Mapping[str, object]]
Exposures: TypeAlias = Table | Estimated | Sequence[Table | Estimated]
RiskSource: TypeAlias = Table | Estimated | Study | Mapping[str, Study]
READING = ("encoding", "delimiter", "decimal", "header_row")
_SHEET_NAMES = {"exposures": "exposure", "risk": "risks", "communalities": "communality"}


@dataclass(frozen=True)
class File:
    """`reading` has keywords of `pyaf.read`."""

    path: Path
    reading: Mapping[str, Any]

    @cached_property
    def titles(self) -> list[str]:
        """The sheets, if it is a workbook. Of a damaged one there are none, and reading it will say why."""
        if not os.path.isfile(os.path.expanduser(self.path)):  # a pipe can be read only once
            return []
        source = load(self.path, in_part=True)
        if source.format not in (EXCEL, OLD_EXCEL):
            return []
        contents = io.BytesIO(source.contents())
        with held_warnings(), suppress(Exception), pd.ExcelFile(contents) as book:
            return [str(title) for title in book.sheet_names]
        return []

    def title(self, kind: str) -> str | None:
        return next((title for title in self.titles if _SHEET_NAMES.get(key(title), key(title)) == kind), None)

    def sheet(self, kind: str) -> Sheet:
        reading = {**self.reading, "sheet": self.title(kind)}
        if self.titles:  # these are for files of text, which may be given beside a workbook
            reading |= {"encoding": None, "delimiter": None}
        frame = read(self.path, **reading)
        # NA in a stratum may be Namibia or North America, and must not become a blank, which means every stratum.
        own = Sheet(kind, frame).other_columns
        gaps = [name for name in frame if standard_name(name) in own and frame[name].isna().any()]
        if gaps and os.path.isfile(os.path.expanduser(self.path)):
            with held_warnings():  # they were given by the first reading
                frame = read(self.path, **reading, text=gaps)
        return Sheet(kind, frame, self.reading.get("decimal"))


def check_reading(reading: Mapping[str, object] | None) -> Mapping[str, object]:
    if not isinstance(reading, Mapping | None):
        raise OptionError(f"reading maps keywords of pyaf.read to values, as in {{'decimal': ','}}, not {reading!r}.")
    for name in reading or {}:
        check_choice("A key of reading", name, READING)
    return reading or {}


def read_table(kind: str, given: object, reading: Mapping[str, object], factors: Sequence[str] = ()) -> Sheet:
    """One table, or a list of them. A study gives the ratios of those of the exposure's `factors` that it has."""
    listed = isinstance(given, list | tuple) and not all(map(_is_row, given))
    parts: list[Sheet | Estimated] = []
    for one in given if listed else [given]:  # type: ignore[attr-defined]
        studies = {None: one} if isinstance(one, Study) else one if isinstance(one, Mapping) else {}
        if studies and all(isinstance(study, Study) for study in studies.values()):
            parts += [study_risks(s, factors_in(s, factors), outcome=outcome) for outcome, s in studies.items()]
        else:
            parts.append(one if isinstance(one, Estimated) else _as_sheet(kind, one, reading))
    if sum(isinstance(part, Estimated) for part in parts) > 1:
        note(f"The parts of the {kind} table are taken as independent of each other, as if from different people.")
    return parts[0] if len(parts) == 1 and isinstance(parts[0], Sheet) else stacked(kind, parts)


def _is_row(given: object) -> bool:
    return isinstance(given, Mapping) and all(pd.api.types.is_scalar(value) for value in given.values())


def _as_sheet(kind: str, given: object, reading: Mapping[str, object]) -> Sheet:
    if isinstance(given, str | os.PathLike):
        return File(given, reading).sheet(kind)
    if kind == "communality" and isinstance(given, pd.Series | Mapping) and "factor" not in given:
        given = [{"factor": factor, "communality": value} for factor, value in given.items()]
    if kind == "mediation" and isinstance(given, Mapping) and all(isinstance(v, Mapping) for v in given.values()):
        given = [{"factor": f, "mediator": m, "share": s} for f, paths in given.items() for m, s in paths.items()]
    return Sheet(kind, _as_frame(kind, given))


def _as_frame(kind: str, given: object) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given.reset_index() if all(name is not None for name in given.index.names) else given
    if hasattr(given, "to_pandas"):
        return given.to_pandas()
    if isinstance(given, Mapping) and not any(pd.api.types.is_list_like(value) for value in given.values()):
        given = [given]
    if isinstance(given, Mapping) or (isinstance(given, Sequence) and all(isinstance(r, Mapping) for r in given)):
        try:
            return pd.DataFrame(dict(given) if isinstance(given, Mapping) else list(given))
        except (TypeError, ValueError):
            raise DataError(f"The columns of the {kind} table must be equally long.") from None
    raise DataError(f"The {kind} table must be a data frame, a file or a list of rows, not a {type(given).__name__}.")


def sheets_of_workbook(path: object, reading: Mapping[str, object], kinds: Sequence[str]) -> dict[str, Sheet]:
    """Those of the `kinds` that the workbook has. A sheet whose name is nearly one of them is not passed over."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError("Give the risks table too, or the name of one workbook that holds all the tables.")
    file = File(path, reading)
    if file.title("risks") is None:
        if not file.titles:
            read(path)  # if it cannot be read at all, that is the cause
        has = f"It has {listing(file.titles)}." if file.titles else "It is no workbook, so give the risks table too."
        raise DataError(f"{os.fspath(path)!r} needs sheets named exposure, risks and burden. {has}")
    found = {kind: file.title(kind) for kind in COLUMNS}
    for kind in (kind for kind in kinds if found[kind] is None):
        for title in (title for title in file.titles if title not in found.values()):
            if kind in key(title) or suggest(title, [kind], "").startswith("Did you mean"):
                raise DataError(f"The workbook has a sheet {title!r} but none named {kind!r}. Rename it.")
    return {kind: file.sheet(kind) for kind in kinds if found[kind] is not None}


def choose_strata(sheets: Mapping[str, Sheet], strata: list[str] | None, by: list[str]) -> list[str]:
    """By default the strata are the further columns that two tables share, and those of `by`."""
    main = [sheets[kind] for kind in ("exposure", "risks", "burden") if kind in sheets]
    columns = [name for sheet in reversed(main) for name in sheet.other_columns]
    if strata is None:
        unweighted = "burden" not in sheets
        strata = [
            name for name in dict.fromkeys(columns) if columns.count(name) > 1 or (unweighted and _names(main, name))
        ]
    strata = list(dict.fromkeys([*strata, *(name for name in by if name not in ("outcome", "factor", "unit"))]))
    for name in (name for name in strata if name not in columns):
        hint = suggest(name, dict.fromkeys(columns), "further columns") if columns else "The tables have no strata."
        raise OptionError(f"{name!r} is not a stratum column of any table. {hint}")
    return strata


def _names(sheets: list[Sheet], column: str) -> bool:
    """Whether a column of one table tells its rows apart as a stratum would, and is no further measurement."""
    return any(column in sheet and sheet.frame[column].dtype.kind != "f" for sheet in sheets)
