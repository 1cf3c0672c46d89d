"""Parquet files, through Arrow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from pyaf.data.files import typed
from pyaf.data.files.settings import Settings
from pyaf.data.files.source import Source, check_size


def read_table(source: Source, settings: Settings) -> pd.DataFrame:
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(source.contents))
    about, schema = file.metadata, file.schema_arrow
    source.check_shape(about.num_rows, about.num_columns)
    unpacked = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    check_size(source.name, unpacked, len(source.contents))
    # A long text that is repeated in every row is then held once.
    texts = [field.name for field in schema if field.type in (pa.string(), pa.large_string(), pa.binary())]
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(source.contents), read_dictionary=texts)
    flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
    table = file.read(flat, use_threads=False)
    described = (schema.pandas_metadata or {}).get("columns", [])
    categorical = {column["field_name"] for column in described if column["pandas_type"] == "categorical"}

    def column(name: str) -> tuple[str, pd.Series, Mapping[Any, str]]:
        if name not in flat:
            problem = f"Column {name!r} holds lists or records. Save its parts as columns of their own."
            return name, typed.unusable(about.num_rows, problem), {}
        values = table[name].to_pandas(date_as_object=False)
        if name in texts:
            values = values.astype(object)
        elif name in categorical:  # Parquet itself keeps only categories that are text
            values = values.astype("category")
        elif pa.types.is_integer(table[name].type) and values.dtype.kind == "f" and (np.abs(values) >= 2**53).any():
            values = pd.Series(pd.array(table[name].to_pylist()))  # floats would merge long identifiers
        return name, values, {}

    return typed.to_frame((column(name) for name in schema.names if not name.startswith("__index_level_")), settings)
