"""One published table beside our version of it, with a verdict on each cell."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from pyaf.report.summary import Summary

STANDARD_ERRORS = 3.5  # a tolerance, in Monte Carlo standard errors of ours minus the published figure
GROSS = 1.5
_SHOWN = {"agrees": "ok", "differs": "DIFFERS", "misprint": "misprint"}


def read_published(name: str, text: Sequence[str] = ("table",)) -> pd.DataFrame:
    """A file of published figures. The `text` columns stay text, since Table 3.10 is not Table 3.1."""
    return pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv", dtype=dict.fromkeys(text, str))


def noise(replicates: float, published: float = 1000, estimated: bool = False) -> float:
    """The tolerance on a mean over replicates, in standard deviations of one replicate.

    If that deviation is `estimated` from our own replicates, Student's quantile replaces the normal one.
    """
    quantile = stdtrit(max(replicates - 1, 1), ndtr(STANDARD_ERRORS)) if estimated else STANDARD_ERRORS
    return quantile * math.sqrt(1 / published + 1 / max(replicates, 1))


def share_tolerance(share: float, replicates: float, published: float = 1000) -> float:
    """The tolerance on a coverage. A shorter run than the published one is also allowed its coarser steps."""
    steps = max(0, 1 / max(replicates, 1) - 1 / published)
    return noise(replicates, published) * math.sqrt(max(share * (1 - share), 1 / published)) + steps


def allowed_by_chance(cells: int) -> int:
    """One cell in 2,000 misses by chance, but cells from the same data sets miss together: so allow one in 100."""
    return math.ceil(cells / 100)


@dataclass(frozen=True)
class Misprint:
    """The statistics of a row that cannot be right as printed, and why."""

    statistics: Sequence[str]
    reason: str


@dataclass(frozen=True, eq=False)
class Comparison:
    """`published` and `ours` have the same rows and columns. `tolerance` has those rows, and the columns to be judged.

    `labels` are the columns that tell the rows apart, and `misprints` is keyed by the rows' index.
    """

    table: str
    title: str
    published: pd.DataFrame
    ours: pd.DataFrame
    tolerance: pd.DataFrame
    labels: Sequence[str]
    misprints: Mapping[int, Misprint] = field(default_factory=dict)
    decimals: int = 4

    def verdicts(self) -> pd.DataFrame:
        """ "agrees", "differs" or "misprint" for each cell; empty where nothing was published."""
        judged = self.tolerance.columns
        within = (self.ours[judged] - self.published[judged]).abs() <= self.tolerance
        verdicts = pd.DataFrame(np.where(within, "agrees", "differs"), self.published.index, judged, dtype=object)
        for row, misprint in self.misprints.items():
            verdicts.loc[row, list(misprint.statistics)] = "misprint"
        return verdicts.mask(self.published[judged].isna(), "")

    def cells(self) -> pd.DataFrame:
        judged, labels = self.tolerance.columns, self._labels()
        rows = [
            ", ".join(f"{name}={label}" for name, label in zip(labels, row, strict=True) if label)
            for row in zip(*labels.values(), strict=True)
        ]
        parts = {
            "published": self.published,
            "ours": self.ours,
            "tolerance": self.tolerance,
            "verdict": self.verdicts(),
        }
        cells = {"table": self.table, "row": np.repeat(rows, len(judged)), "statistic": np.tile(judged, len(rows))}
        cells |= {name: frame[judged].to_numpy().ravel() for name, frame in parts.items()}
        return pd.DataFrame(cells).query("verdict != ''")

    def summary(self) -> Summary:
        table = self._labels()
        for name, verdicts in self.verdicts().items():
            width = max(len(_SHOWN.get(verdict, "")) for verdict in verdicts)
            printed = self.published[name].dropna()
            places = next((k for k in range(self.decimals) if np.allclose(printed, printed.round(k), 0)), self.decimals)
            table[name] = [
                f"{ours:.{places}f} ({theirs:.{places}f}) {_SHOWN[verdict]:<{width}}" if verdict else ""
                for ours, theirs, verdict in zip(self.ours[name], self.published[name], verdicts, strict=True)
            ]
        reasons = dict.fromkeys(f"Misprint: {misprint.reason}" for misprint in self.misprints.values())
        return Summary(f"Table {self.table}. {self.title}", {}, table, list(reasons))

    def _labels(self) -> dict[str, list[str]]:
        return {name: [_label(value) for value in self.published[name]] for name in self.labels}


def _label(value: object) -> str:
    return "" if pd.isna(value) else f"{value:.3g}" if isinstance(value, float) else str(value)
