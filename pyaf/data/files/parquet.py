"""Parquet files and folders of them, through Arrow."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from pyaf.data.columns import clean_name
from pyaf.data.files import typed
from pyaf.data.files.cells import read_cells
from pyaf.data.files.settings import Settings
from pyaf.data.files.source import PARQUET, Source, check_size
from pyaf.data.precision import widen
from pyaf.errors import DataError, listing

_TEXT = (pa.string(), pa.large_string(), pa.binary())
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class _Part:
    """One file. `keys` are the columns that its folders name, as in sex=female."""

    source: Source
    keys: dict[str, str]

    def schema(self) -> pa.Schema:
        with self.source.open() as file:
            return pyarrow.parquet.read_schema(file)

    def read(self, wanted: Container[str], whole: Source, earlier: int) -> pa.Table:
        """The columns with one value in each row. `earlier` counts the rows of the parts before it."""
        with self.source.open() as stream:
            file = pyarrow.parquet.ParquetFile(stream)
            about, fields = file.metadata, [field for field in file.schema_arrow if field.name in wanted]
            whole.check_shape(earlier + about.num_rows, len(fields))
            unpacked = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
            check_size(self.source.name, unpacked, self.source.size, held=len(fields) == len(file.schema_arrow))
            # A long text that is repeated in every row is then held once.
            texts = [field.name for field in fields if field.type in _TEXT]
            file = pyarrow.parquet.ParquetFile(stream, metadata=about, read_dictionary=texts)
            return file.read([field.name for field in fields if not pa.types.is_nested(field.type)], use_threads=False)


def read_table(source: Source, settings: Settings) -> pd.DataFrame:
    parts = [_Part(source, {})] if source.path is None else _parts(Path(source.path), source.name)
    schema = parts[0].schema()
    stored = _names(schema)
    keys = [key for key in parts[0].keys if key not in stored]
    for part in parts[1:]:
        if differing := {*stored, *keys} ^ {*_names(part.schema()), *part.keys}:
            raise DataError(
                f"The files in {source.name} are not parts of one table: only one of {parts[0].source.name} and "
                f"{part.source.name} has {listing(sorted(differing), 3)}. Name one file, or move the other away."
            )
    wanted = settings.selection.among([*stored, *keys], source.name)
    tables, sizes = [], [0]
    for part in parts:
        tables.append(part.read(wanted, source, sum(sizes)))
        sizes.append(tables[-1].num_rows)
    described = (schema.pandas_metadata or {}).get("columns", [])
    categorical = {column["field_name"] for column in described if column["pandas_type"] == "categorical"}

    def column(name: str) -> typed.Stored:
        if name in keys:
            texts = pa.chunked_array([[part.keys[name] for part in parts]], pa.string())
            by_part = read_cells(texts, clean_name(name), settings, ".")
            return name, by_part.repeat(sizes[1:]).reset_index(drop=True), {}
        if any(name not in table.column_names for table in tables):
            problem = f"Column {name!r} holds lists or records. Save its parts as columns of their own."
            return name, typed.unusable(sum(sizes), problem), {}
        try:
            cells = _joined([table[name] for table in tables])
        except (pa.ArrowInvalid, pa.ArrowTypeError):
            problem = f"Column {name!r} has another type in some files of {source.name}. Save them all alike."
            return name, typed.unusable(sum(sizes), problem), {}
        values = cells.to_pandas(date_as_object=False)
        if pa.types.is_dictionary(cells.type) and not pa.types.is_dictionary(schema.field(name).type):
            values = values.astype(object)
        elif name in categorical:  # Parquet itself keeps only categories that are text
            values = values.astype("category")
        elif pa.types.is_integer(cells.type) and values.dtype.kind == "f" and (np.abs(values) >= 2**53).any():
            values = pd.Series(pd.array(cells.to_pylist()))  # floats would merge long identifiers
        return name, values, {}

    return typed.to_frame((column(name) for name in [*stored, *keys] if name in wanted), settings)


def _names(schema: pa.Schema) -> list[str]:
    return [name for name in schema.names if not name.startswith("__index_level_")]


def _joined(pieces: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    """One column of all files. A file may have whole numbers where another has decimals, or no value at all."""
    if len({piece.type for piece in pieces}) > 1:
        pieces = [_in_double(piece) if piece.type == pa.float32() else piece for piece in pieces]
    return pa.concat_tables([pa.table({"cells": piece}) for piece in pieces], promote_options="permissive")["cells"]


def _in_double(single: pa.ChunkedArray) -> pa.ChunkedArray:
    return pa.chunked_array([widen(single.to_numpy())])


def _opened(path: Path) -> IO[bytes]:
    return path.open("rb")


def _parts(folder: Path, name: str) -> list[_Part]:
    """Every file but those that programs keep for themselves, whose names start with a dot or an underscore."""
    if (folder / "_delta_log").exists():
        raise DataError(f"{name} is a Delta table, whose folder also holds outdated rows. Export it as Parquet.")
    parts = []
    for path in sorted(folder.rglob("*")):
        steps = path.relative_to(folder).parts
        if not path.is_file() or any(step.startswith(("_", ".")) and "=" not in step for step in steps):
            continue
        with path.open("rb") as file:
            if file.read(4) != b"PAR1":
                raise DataError(
                    f"{name} is a folder, and {'/'.join(steps)!r} in it is no Parquet file. Name one file, or a folder "
                    "of Parquet files alone."
                )
        pairs = (map(unquote, step.split("=", 1)) for step in steps[:-1] if "=" in step)
        keys = {key: "" if value == _NO_VALUE else value for key, value in pairs}
        source = Source(repr("/".join(steps)), partial(_opened, path), PARQUET, path.stat().st_size)
        parts.append(_Part(source, keys))
    if not parts:
        raise DataError(f"{name} is a folder without Parquet files. Name a file.")
    return parts
