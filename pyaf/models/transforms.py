"""The functions G of the models with cumulative hazard G(L(t) exp(beta'z))."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.numerics.arrays import Floats


@dataclass(frozen=True)
class Transform:
    """G(x) = ((1 + c x)^rho - 1) / (c rho), with its limits at c = 0 and rho = 0.

    rho = 0 is the logarithmic family log(1 + c x) / c, which a gamma frailty of variance c also gives, and
    c = 1 is the Box-Cox family. c = 0 or rho = 1 is proportional hazards.
    """

    c: float
    rho: float = 0.0

    def __call__(self, x: Floats) -> Floats:
        if self.c == 0:
            return x
        log = np.log1p(self.c * x)
        return (np.expm1(self.rho * log) / self.rho if self.rho else log) / self.c

    def inverse(self, y: Floats) -> Floats:
        if self.c == 0:
            return y
        return np.expm1(np.log1p(self.c * self.rho * y) / self.rho if self.rho else self.c * y) / self.c

    def log_slope(self, x: Floats) -> Floats:
        """log G'(x)."""
        return (self.rho - 1) * np.log1p(self.c * x)

    def slope(self, x: Floats) -> Floats:
        return (1 + self.c * x) ** (self.rho - 1)

    def loss_derivatives(self, x: Floats, events: Floats | float) -> tuple[Floats, Floats]:
        """The first two derivatives of G(x) - events log G'(x), which a subject takes from the log-likelihood."""
        slope, rate = self.slope(x), self.c / (1 + self.c * x)
        bend = (self.rho - 1) * rate  # G'' / G'
        return slope - events * bend, bend * (slope + events * rate)

    def in_log_c(self, x: Floats) -> Floats:
        """The derivative of G(x) in log c."""
        return x * self.slope(x) - self(x)
