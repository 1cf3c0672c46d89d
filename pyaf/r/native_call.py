"""The native call that gives the right answer to a mirrored one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pyaf import types
from pyaf.api.fractions import attributable_fraction
from pyaf.numerics.arrays import Mask
from pyaf.report.result import Result


@dataclass(frozen=True, eq=False)
class NativeCall:
    """`pyaf.attributable_fraction(model, data[rows], scenario, **keywords)`. Keywords that are None are left out.

    `model` is a formula or a fit. `rows` marks the rows of a fit on a subset, and is None for all rows.
    """

    model: Any
    scenario: Mapping[str, Any]
    keywords: Mapping[str, Any] = field(default_factory=dict)
    rows: Mask | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "keywords", {k: value for k, value in self.keywords.items() if value is not None})

    @property
    def variables(self) -> dict[str, Any]:
        """What `text` refers to by name, besides `pyaf` and `data`: a fit, a vector of weights, the rows."""
        values = {"fit": self.model, **self.keywords, "rows": self.rows}
        return {name: value for name, value in values.items() if literal(name, value) == name}

    @property
    def text(self) -> str:
        """The call as Python source."""
        scenario = ", ".join(f"{name!r}: {literal(name, value)}" for name, value in self.scenario.items())
        parts = [literal("fit", self.model), "data" if self.rows is None else "data[rows]", f"{{{scenario}}}"]
        parts += [f"{name}={literal(name, value)}" for name, value in self.keywords.items()]
        return f"pyaf.attributable_fraction({', '.join(parts)})"

    def run(self, data: types.Table) -> Result:
        table: Any = data
        if self.rows is not None:
            table = pd.DataFrame(dict(data)) if isinstance(data, Mapping) else data
            table = table[self.rows] if isinstance(table, pd.DataFrame) else table.filter(self.rows)
        return attributable_fraction(self.model, table, self.scenario, **self.keywords)

    def __repr__(self) -> str:
        return self.text


def literal(name: str, value: Any) -> str:
    """Python source for a plain value or for times; `name` for anything else, such as a table or a vector."""
    if isinstance(value, np.generic) or (name == "times" and value is not None):
        value = np.asarray(value).tolist()
    elif not (value is None or isinstance(value, str | int | float)):
        return name
    return repr(value)
