"""Between the times of the user's tables and the whole steps of a history."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.columns import holds_dates
from pyaf.data.table import Table
from pyaf.errors import DataError, listing, note
from pyaf.exposure.histories.doses import FOREVER, MAX_STEPS
from pyaf.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Clock:
    dates: bool
    step: float | None
    zone: Any

    def read(self, table: Table, name: str) -> Floats:
        if holds_dates(table.series(name)) != self.dates and table.series(name).notna().any():
            raise DataError(
                f"The exit holds {'dates' if self.dates else 'no dates'}, but {name!r} does{' not' * self.dates}. "
                "Make all times dates (with pandas.to_datetime), or all numbers."
            )
        if isinstance((series := table.series(name)).dtype, pd.DatetimeTZDtype):
            # By the clock on the wall, since with summer time two midnights are not whole days apart.
            table = table.replace({name: series.dt.tz_convert(self.zone or series.dt.tz).dt.tz_localize(None)})
        return finite_numbers(table, name)

    def write(self, time: Floats) -> Any:
        """The reverse of `read`."""
        if not self.dates:
            return time
        dates = pd.DatetimeIndex(np.round(time * 86_400_000).astype(np.int64).astype("datetime64[ms]"))
        return dates.tz_localize(self.zone, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward")

    def rounded(self, time: Floats) -> Ints:
        return np.minimum(np.ceil(time / (self.step or 1) - 1e-7), FOREVER).astype(np.int64)

    def steps(self, time: Floats, table: Table, name: str) -> Ints:
        """`rounded`, for times that come from a column and must be checked."""
        exact = time / (self.step or 1)
        if (far := np.abs(exact) > MAX_STEPS).any():
            raise DataError(
                f"{name!r} lies more than {MAX_STEPS:,} steps from the origin in {table.where(far)}. Correct it, or "
                "give a longer step."
            )
        rounded = self.rounded(time)
        if (between := rounded - exact > 1e-7).any():
            if self.step is None:
                raise DataError(
                    f"{name!r} is not a whole number of {'days' if self.dates else 'time units'} from the origin in "
                    f"{table.where(between)}. Give the length of a step with step=, and times are rounded up to it."
                )
            note("Times are rounded up to whole steps, so the dose of a step is the one in force as it begins.")
        return rounded


def finite_numbers(table: Table, name: str) -> Floats:
    values = table.column(name)
    if not isinstance(values, np.ndarray):
        raise DataError(
            f"{name!r} holds text or categories ({listing(values.levels, 3)}). Convert it to numbers, or to dates "
            "with pandas.to_datetime."
        )
    if (bad := ~np.isfinite(values)).any():
        raise DataError(f"{name!r} is missing or infinite in {table.where(bad)}. Fill it in, or remove the person.")
    return values
