"""The illness-death model over spans of time within which all hazards are constant.

Everybody starts healthy. The arrays are cumulative hazards shaped (spans, people): `onset` leads from healthy to
ill, `other` from healthy to dead, and `fatal` from ill to dead. Without `fatal`, "ill" is the cumulative incidence
of the event; without `other` too, it is one minus the survival.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pyaf.numerics.arrays import Floats


class SingleEvent:
    """One hazard, which need not be constant within the spans."""

    def __init__(self, onset: Floats) -> None:
        self._shape = onset.shape
        self.ill = -np.expm1(-onset.sum(axis=0))
        self.healthy = 1 - self.ill

    def slopes(self, ill: float, healthy: float) -> tuple[Floats, ...]:
        """The derivatives of `ill * self.ill + healthy * self.healthy` in each cumulative hazard."""
        return (np.broadcast_to((ill - healthy) * self.healthy, self._shape),)


class IllnessDeath:
    """Over one span, with x = onset + other and e = fatal,

    healthy -> healthy exp(-x)        ill -> ill exp(-e) + healthy onset phi
    phi = the integral of exp(-x u - e (1 - u)) over 0 < u < 1
    """

    def __init__(self, onset: Floats, other: Floats, fatal: Floats | None = None) -> None:
        self._onset, leaving = onset, onset + other
        self._stay_healthy = np.exp(-leaving)
        self._stay_ill = np.broadcast_to(1.0, onset.shape) if fatal is None else np.exp(-fatal)
        self._gap = leaving if fatal is None else leaving - fatal
        # Factoring out the smaller hazard keeps phi finite whichever of the two is larger.
        self._larger = np.maximum(self._stay_healthy, self._stay_ill)
        self._k = np.maximum(np.abs(self._gap), 1e-300)
        self._phi = self._larger * (np.expm1(-self._k) / -self._k)
        self._healthy, self._ill = np.ones((len(onset) + 1, onset.shape[1])), np.zeros((len(onset) + 1, onset.shape[1]))
        for m, falls in enumerate(onset * self._phi):
            self._ill[m + 1] = self._ill[m] * self._stay_ill[m] + self._healthy[m] * falls
            self._healthy[m + 1] = self._healthy[m] * self._stay_healthy[m]
        self.ill, self.healthy = self._ill[-1], self._healthy[-1]

    @cached_property
    def _psi(self) -> Floats:
        """Minus the derivative of phi in x: the same integral with a factor u."""
        k, smaller = self._k, np.minimum(self._stay_healthy, self._stay_ill)
        series = self._larger * (1 / 2 - k * (1 / 3 - k * (1 / 8 - np.minimum(k, 1) / 30)))
        moment = np.where(k < 1e-3, series, (self._phi - smaller) / np.maximum(k, 1e-3))
        return np.where(self._gap >= 0, moment, self._phi - moment)

    def slopes(self, ill: float, healthy: float) -> tuple[Floats, ...]:
        """The derivatives of `ill * self.ill + healthy * self.healthy` in onset, other and fatal.

        A backward pass finds what it is worth to end each span in either state.
        """
        if_ill, if_healthy = np.full(self._onset.shape, ill), np.full(self._onset.shape, healthy)
        for m in range(len(self._onset) - 1, 0, -1):
            if_ill[m - 1] = if_ill[m] * self._stay_ill[m]
            if_healthy[m - 1] = if_healthy[m] * self._stay_healthy[m] + if_ill[m] * self._onset[m] * self._phi[m]
        entering = self._healthy[:-1] * if_ill
        other = -self._healthy[1:] * if_healthy - entering * self._onset * self._psi
        fatal = -if_ill * self._ill[:-1] * self._stay_ill - entering * self._onset * (self._phi - self._psi)
        return other + entering * self._phi, other, fatal
