"""The figures of the latest runs, one file each, from which `validation.pages` writes the docs."""

from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent / "results"


def store(kind, name, table):
    (FOLDER / kind).mkdir(parents=True, exist_ok=True)
    table.to_csv(FOLDER / kind / f"{name}.csv", index=False, float_format="%.6g", lineterminator="\n")


def stored(kind):
    return {path.stem: pd.read_csv(path) for path in sorted((FOLDER / kind).glob("*.csv"))}


def versions(found):
    """R's packages in one line."""
    return ", ".join(f"{name} {version}" for name, version in found.items()) if isinstance(found, dict) else str(found)
