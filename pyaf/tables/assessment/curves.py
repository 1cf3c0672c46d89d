"""Dose-response curves. Doses are shaped (points, cells), and each cell has its own parameters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.numerics.arrays import Floats
from pyaf.tables.assessment.levels import Values

SHAPES = ("log-linear", "linear", "log-log")


@dataclass(frozen=True)
class Curve:
    """The relative risk against the `minimum`-risk dose. It is flat above the `maximum`.

    One of the `SHAPES` has a single log `ratio`, `per` so many units. A `protective` one rises with the shortfall
    below the minimum-risk dose (Parkin 2011). The shape "table" has a log ratio at each of its `doses`.
    """

    shape: str
    protective: bool = False
    doses: tuple[float, ...] = ()

    @property
    def straight_between_kinks(self) -> bool:
        """On the log scale."""
        return self.shape in ("log-linear", "table")

    def kinks(self, values: Values) -> list[Floats]:
        minimum, maximum = values["minimum"][0], values["maximum"][0]
        own = [np.full(len(minimum), dose) for dose in self.doses] or [minimum]
        return [*own, maximum] if np.isfinite(maximum).any() else own

    def log_risk(self, dose: Floats, values: Values) -> Floats:
        minimum = values["minimum"]
        dose = np.minimum(dose, values["maximum"])
        if self.shape == "table":
            return self._interpolated(dose, values["ratio"]) - self._interpolated(minimum, values["ratio"])
        sign = -1 if self.protective else 1
        excess, log_ratio, per = np.maximum(sign * (dose - minimum), 0), sign * values["ratio"], values["per"]
        if self.shape == "log-linear":
            return log_ratio / per * excess
        if self.shape == "linear":  # only a rare draw can reach 0: a curve that does so within its limits is refused
            return np.log(np.maximum(1 + np.expm1(log_ratio) / per * excess, 1e-12))
        return log_ratio * np.log1p(excess / (minimum + 1)) / np.log1p(per / (minimum + 1))

    def _interpolated(self, dose: Floats, log_ratios: Floats) -> Floats:
        place = np.interp(dose, self.doses, np.arange(len(self.doses)))
        below = np.minimum(place.astype(int), len(self.doses) - 2)
        low, high = (np.take_along_axis(log_ratios, row, axis=0) for row in (below, below + 1))
        return low + (place - below) * (high - low)
