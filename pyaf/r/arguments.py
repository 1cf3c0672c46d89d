"""Arguments that R's fitters share."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyaf.arrays import Mask
from pyaf.data.columns import Factor
from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import parse
from pyaf.data.sample import as_column
from pyaf.data.table import Table
from pyaf.errors import OptionError


def subset_mask(subset: Any, table: Table) -> Mask | None:
    """`subset` is an R condition such as "age > 50", or one logical value per row. Missing counts as false."""
    if subset is None:
        return None
    if isinstance(subset, str):
        value = evaluate(parse(subset), table, {})
    else:
        value = as_column(table, subset, "subset")[0].column("(subset)")
    if not isinstance(value, Factor) or value.kind != "logical":
        raise OptionError('subset must be a condition such as "age > 50", or True or False for each row.')
    return np.asarray(value.codes == 1)
