"""Clusters, and the variance over them, as ivtools and AF have them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.table import Table
from pyaf.errors import OptionError
from pyaf.numerics.arrays import Floats, Ints


def read_clusters(table: Table, clusterid: Any, positions: Ints) -> tuple[Ints, pd.Series]:
    """The clusters of some rows in R's order, and their ids. Missing ids form one cluster."""
    if not isinstance(clusterid, str):
        raise OptionError(f"clusterid must be the name of one column, not {type(clusterid).__name__}.")
    ids = table.series(clusterid).iloc[positions]
    codes, distinct = pd.factorize(ids, sort=True, use_na_sentinel=False)
    if len(distinct) < 2:
        raise OptionError(f"{clusterid!r} marks only one cluster, so no variance can be estimated.")
    return codes, ids


def covariance_of_total(contributions: Floats) -> Floats:
    """G/(G - 1) times the sum of squares about the mean, over G units."""
    return len(contributions) * np.cov(contributions.T)
