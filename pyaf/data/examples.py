"""The example cohorts. Their credit and licence are in cohorts/NOTICE.md."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from pyaf.data.files import read
from pyaf.errors import check_choice

_FOLDER = Path(__file__).parent / "cohorts"
# Factors whose order in R a CSV file would lose.
_LEVELS: dict[str, dict[str, list[object]]] = {
    "rotterdam": {"size": ["<=20", "20-50", ">50"]},
    "heart": {"transplant": [0, 1]},
    "veteran": {"celltype": ["squamous", "smallcell", "adeno", "large"]},
}


def example_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.csv"))


def example(name: str = "rotterdam") -> pd.DataFrame:
    """A shipped data set: rotterdam, flchain, mgus2, heart, lung, veteran, or the simulated frailtysim and ivsim."""
    check_choice("The example", name, example_names())
    data = read(_FOLDER / f"{name}.csv")
    for column, levels in _LEVELS.get(name, {}).items():
        data[column] = pd.Categorical(data[column], levels)
    return data
