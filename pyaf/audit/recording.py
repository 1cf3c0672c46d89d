"""What the recorder saw of one run of R. Unlike a report, a recording holds individual-level data."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pyaf.audit.tables import StoredTable, read_stored
from pyaf.errors import DataError
from pyaf.numerics.arrays import Floats

FORMAT, FORMAT_VERSION = "pyaf audit record", 1
Tables = Mapping[str, StoredTable]


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A fit's coefficients. `loglik` is there if R used contrasts that pyaf does not."""

    terms: Sequence[str]
    beta: Floats
    loglik: float | None = None

    @classmethod
    def read(cls, stored: Mapping[str, Any] | None) -> Coefficients | None:
        return cls(stored["terms"], np.array(stored["beta"], float), stored.get("loglik")) if stored else None


@dataclass(frozen=True, eq=False)
class Model:
    """A fit by its own specification. `table` is as it was at the fit; `parts` are the models given to ivglm.

    `computed` maps each column that R computed, for want of the function in pyaf, to the names that went into it.
    `stale` says that the name by which a Cox fit knows its data has been given to other data since.
    """

    fitter: str
    formula: str
    table: StoredTable
    arguments: Mapping[str, Any] = field(default_factory=dict)
    computed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    estimates: Coefficients | None = None
    parts: Mapping[str, Model] = field(default_factory=dict)
    stale: bool = False

    @classmethod
    def read(cls, stored: Mapping[str, Any], tables: Tables) -> Model:
        return cls(
            str(stored["fitter"]),
            str(stored["formula"]),
            tables[stored["table"]],
            dict(stored["arguments"]),
            dict(stored["computed"]),
            Coefficients.read(stored["estimates"]),
            {name: cls.read(part, tables) for name, part in stored.get("parts", {}).items()},
            bool(stored.get("stale")),
        )


@dataclass(frozen=True, eq=False)
class Call:
    """One call of an R function. It has a `model`, or a `formula` if it fits its own, or else a `problem`.

    `figures` are the result's fields under R's names; without them `error` says why, if R said so.
    """

    function: str
    text: str = ""
    place: Sequence[str] = ()
    arguments: Mapping[str, Any] = field(default_factory=dict)
    table: StoredTable | None = None
    model: Model | None = None
    formula: str | None = None
    computed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    problem: str | None = None
    figures: Mapping[str, Floats] | None = None
    estimates: Coefficients | None = None
    error: str | None = None

    @classmethod
    def read(cls, stored: Mapping[str, Any], tables: Tables) -> Call:
        result, model = stored.get("result", {}), Model.read(stored["model"], tables) if "model" in stored else None
        figures = {name: np.array(values, float) for name, values in result.get("figures", {}).items()}
        return cls(
            function=str(stored["name"]),
            text=str(stored.get("text", stored["name"])),
            place=list(map(str, stored.get("place", ()))),
            arguments=dict(stored.get("arguments", {})),
            table=None if "problem" in stored else tables[stored["table"]],
            model=model,
            formula=stored.get("formula"),
            computed=model.computed if model else dict(stored.get("computed", {})),
            problem=stored.get("problem"),
            figures=figures or None,
            estimates=model.estimates if model else Coefficients.read(result.get("estimates")),
            error=result.get("error"),
        )

    @property
    def tables(self) -> list[StoredTable]:
        """The call's own, and its model's if that is another."""
        tables = [self.table, self.model.table if self.model else None]
        return list(dict.fromkeys(table for table in tables if table is not None))

    @property
    def exposures(self) -> list[str]:
        source = self.model.arguments if self.model and self.function == "AFivglm" else self.arguments
        given: Any = next((source[name] for name in ("cov", "exposure", "X") if name in source), [])
        return list(given) if isinstance(given, list) else [given]

    @property
    def model_formula(self) -> str:
        if self.model and self.model.parts:
            return "; ".join(part.formula for part in self.model.parts.values())
        return self.model.formula if self.model else self.formula or ""


@dataclass(frozen=True, eq=False)
class Recording:
    """`files` maps the script, then each sourced file, to its hash. `gaps` says why calls may be missing."""

    files: Mapping[str, str]
    versions: Mapping[str, str]
    stored_calls: Sequence[Mapping[str, Any]]
    tables: Tables
    gaps: Sequence[str]

    @cached_property
    def calls(self) -> list[Call]:
        return [Call.read(stored, self.tables) for stored in self.stored_calls]

    def to_json(self) -> str:
        content = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in ("files", "versions", "gaps")},
            "calls": self.stored_calls,
            "tables": {name: table.columns for name, table in self.tables.items()},
        }
        return json.dumps(content, separators=(",", ":")) + "\n"

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Recording:
        content = read_stored(path, FORMAT, FORMAT_VERSION)
        try:
            tables = {name: StoredTable(columns) for name, columns in content["tables"].items()}
            files, versions = ({k: str(v) for k, v in content[name].items()} for name in ("files", "versions"))
            recording = cls(files, versions, content["calls"], tables, list(map(str, content["gaps"])))
            _ = recording.calls, [table.frame for table in tables.values()]
        except (KeyError, TypeError, ValueError, AttributeError):
            raise DataError(f"The record {os.fspath(path)!r} is damaged. Run the audit again.") from None
        return recording
