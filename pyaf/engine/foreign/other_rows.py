"""Terms of another library's formula that depend on other rows, as I(bmi > bmi.median()) does.

The library would compute the median again from a scenario's table, and the term would no longer be the one that was
fitted. Such terms are found by coding parts of the table on their own. They may stay in the model as long as the
columns that they read are exactly those of the fit.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyaf.data.table import Table
from pyaf.errors import DataError, listing
from pyaf.numerics.arrays import Floats, Ints, spread_out

_MOST_ROWS = 200  # in one part
_FIX = "Write a fixed number in place of the mean, median or quantile, or use center() or scale(), and fit again."


@dataclass(frozen=True)
class SampleTerms:
    """The `names` of the terms that depend on other rows, and the columns that they read, as they were `fitted`."""

    names: tuple[str, ...]
    fitted: Table

    def check(self, table: Table) -> None:
        """Refuse a table in which these terms would mean something else."""
        same_rows = np.array_equal(table.positions, self.fitted.positions)
        for name in self.fitted.names:
            if not (same_rows and np.array_equal(table.series(name), self.fitted.series(name))):
                raise self.refusal()

    def refusal(self) -> DataError:
        return DataError(
            f"The term {listing(self.names, 3)} of the fitted model depends on other rows, so it would change its "
            f"meaning with other values of {listing(self.fitted.names)} or with other people. {_FIX}"
        )


def sample_terms(matrix: Callable[[pd.DataFrame], Floats], names: Sequence[str], table: Table) -> SampleTerms | None:
    """Those of the columns `names` of a model's matrix that change when rows of the table are coded on their own."""
    computed = [name for name in names if not _is_plain(name, table)]
    if not computed or not len(table) or not table.names:
        return None
    data = table.to_pandas(table.names)
    whole = matrix(data)
    tolerance = 1e-6 * np.abs(whole).max(axis=0)  # the rounding of single precision, in any unit
    differs = np.zeros(len(names), bool)
    for rows in _parts(data, _columns_in(computed, table)):
        try:
            alone = matrix(data.iloc[rows].reset_index(drop=True))
        except DataError as error:
            raise DataError(
                f"One of the terms {listing(computed, 6)} of the fitted model depends on other rows, or on a variable "
                f"that is no column of the data, so no scenario can be applied to it. {_FIX}"
            ) from error
        differs |= (np.abs(alone - whole[rows]) > tolerance).any(axis=0)
    if not differs.any():
        return None
    found = tuple(name for name, changed in zip(names, differs, strict=True) if changed)
    return SampleTerms(found, table.take(slice(None), _columns_in(found, table)))


def _is_plain(name: str, table: Table) -> bool:
    """Whether a coefficient is that of a column, of a level as in C(smoking)[T.never], or of a product of these."""
    if name in table or name in ("Intercept", "const"):
        return True
    factors = [re.fullmatch(r"(?:C\((\w+)\)|(\w+))(?:\[[^\[\]]*\])?", factor) for factor in name.split(":")]
    return all(factor is not None and (factor[1] or factor[2]) in table for factor in factors)


def _columns_in(terms: Sequence[str], table: Table) -> list[str]:
    """The columns whose names occur in the terms, or all of them if none does."""
    text = " ".join(terms)
    return [name for name in table.names if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)] or table.names


def _parts(data: pd.DataFrame, columns: Sequence[str]) -> Iterator[Ints]:
    """For each column the rows of its least and greatest value, each alone, and its lower and upper third.

    Ties are broken by the rows' contents, so the parts are the same in whatever order the rows come.
    """
    contents = pd.util.hash_pandas_object(data, index=False).to_numpy()
    third = max(len(data) // 3, 1)
    chosen = spread_out(third, _MOST_ROWS)
    for name in columns:
        rank = pd.factorize(data[name], sort=True)[0]
        order = np.lexsort((contents, rank))
        yield from (order[:1], order[-1:], order[:third][chosen], order[-third:][chosen])
