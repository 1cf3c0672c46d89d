"""Multiply imputed data: a list of tables, or one table in the long format of R's `mice`."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyaf.data.columns import as_factor
from pyaf.data.table import Table
from pyaf.errors import DataError, OptionError, note
from pyaf.options import Options

MICE_COLUMN = ".imp"


def imputed_tables(data: Any, options: Options) -> list[Any] | None:
    """The completed tables, or None for ordinary data. Imputation 0 is the incomplete original, and is left out."""
    name = options.imputation
    if isinstance(data, list | tuple):
        if name is not None:
            raise OptionError("imputation names the column of one long table. Leave it out for a list of tables.")
        tables = [Table.of(one) for one in data]
    elif data is None or (name is None and MICE_COLUMN not in Table.of(data)):
        if name is not None:
            raise OptionError("imputation needs the imputed data as the second argument.")
        return None
    else:
        table, column = Table.of(data), MICE_COLUMN if name is None else str(name)
        number = as_factor(table.column(column))
        if (number.codes < 0).any():
            raise DataError(f"The imputation number {column} is missing in {table.where(number.codes < 0)}.")
        levels = [level for level in number.used_levels() if level != "0"]
        if name is None and len(number.used_levels()) == 1:
            return None
        if len(levels) < len(number.used_levels()):
            note(f"The rows with {column} = 0 are taken as the data before imputation, and left out.")
        named = [value for value in vars(options).values() if isinstance(value, str)]
        kept = [one for one in table.names if one != column and (one != ".id" or one in named)]
        tables = [table.take(np.flatnonzero(number.codes == number.levels.index(level)), kept) for level in levels]
    if len(tables) < 2:
        raise DataError(f"Pooling needs at least 2 imputed tables, not {len(tables)}.")
    if len(sizes := sorted({len(table) for table in tables})) > 1:
        raise DataError(
            f"The imputed tables have from {sizes[0]:,} to {sizes[-1]:,} rows, but must be the same people."
        )
    return tables
