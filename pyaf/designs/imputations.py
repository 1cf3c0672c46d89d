"""Multiply imputed data: a list of tables, or one long table as R's `mice`, SAS, SPSS or Stata write it."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyaf.data.columns import as_factor
from pyaf.data.table import Table
from pyaf.errors import DataError, OptionError, note
from pyaf.numerics.arrays import Ints
from pyaf.options import Options

MICE_COLUMN = ".imp"
# The column that numbers the imputations, in lower case: of mice, SAS, SPSS, Stata's mi and Stata's ice.
NUMBER_COLUMNS = (MICE_COLUMN, "_imputation_", "imputation_", "_mi_m", "_mj")
_BOOKKEEPING = (".id", "_mi_id", "_mi_miss", "_mi")


def number_column(table: Table) -> str | None:
    """The column that numbers stacked imputations, if the table has one under a usual name."""
    return next((name for name in table.names if name.casefold() in NUMBER_COLUMNS), None)


def imputed_tables(data: Any, options: Options) -> list[Table] | None:
    """The completed tables, or None for ordinary data. Imputation 0 is the incomplete original, and is left out."""
    name = options.imputation
    if isinstance(data, list | tuple):
        if name is not None:
            raise OptionError("imputation names the column of one long table. Leave it out for a list of tables.")
        tables: list[Table] | None = [Table.of(one) for one in data]
    elif data is None:
        if name is not None:
            raise OptionError("imputation needs the imputed data as the second argument.")
        return None
    else:
        tables = _unstacked(Table.of(data), options)
    if tables is None:
        return None
    if len(tables) < 2:
        raise DataError(f"Pooling needs at least 2 imputed tables, not {len(tables)}.")
    if len(sizes := sorted({len(table) for table in tables})) > 1:
        raise DataError(
            f"The imputed tables have from {sizes[0]:,} to {sizes[-1]:,} rows, but must be the same people."
        )
    return tables


def _unstacked(table: Table, options: Options) -> list[Table] | None:
    column = options.imputation or number_column(table)
    if column is None:
        return None
    number = as_factor(table.column(column))
    if (number.codes < 0).any():
        raise DataError(f"The imputation number {column} is missing in {table.where(number.codes < 0)}.")
    used = number.used_levels()
    if options.imputation is None and len(used) == 1:
        return None
    rows = {level: np.flatnonzero(number.codes == number.levels.index(level)) for level in used}
    original = rows.pop(number.level_for(0), None)  # SPSS labels it "Original data"
    if original is not None:
        note(f"The rows with {column} = 0 are taken as the data before imputation, and left out.")
        if column.casefold() == "_mi_m":
            rows = {level: _completed(table, original, imputed) for level, imputed in rows.items()}
    named = [value for value in options.values().values() if isinstance(value, str)]
    kept = [name for name in table.names if name != column and (name not in _BOOKKEEPING or name in named)]
    return [table.take(chosen, kept) for chosen in rows.values()]


def _completed(table: Table, original: Ints, imputed: Ints) -> Ints:
    """Stata's mlong style repeats only the rows that had a missing value. The others come from the original."""
    if len(imputed) >= len(original):
        return imputed
    if "_mi_id" not in table:
        raise DataError(
            "The imputations in _mi_m hold only some of the people, as in Stata's mlong style, but _mi_id is not "
            "there to say which. Keep that column, or run 'mi convert flong' before saving."
        )
    person = table.series("_mi_id").to_numpy()
    return np.union1d(original[~np.isin(person[original], person[imputed])], imputed)
