"""Newton steps for likelihoods that are not concave everywhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.numerics.arrays import Floats


@dataclass(frozen=True)
class Uphill:
    """A point for `maximise` whose step climbs. Where `concave`, the information is the true one."""

    loglik: float
    score: Floats
    information: Floats
    concave: bool

    @classmethod
    def of(cls, loglik: float, score: Floats, information: Floats, size: Floats) -> Uphill:
        """Turn negative eigenvalues round, on the scale of `size`. Those that are 0 stay so: they mark aliasing."""
        root = np.sqrt(np.where(size > 0, size, 1))
        scale = np.outer(root, root)
        if not np.isfinite(information / scale).all():
            return cls(-np.inf, score, information, False)
        values, vectors = np.linalg.eigh(information / scale)
        if values.min(initial=0) > -1e-10:
            return cls(loglik, score, information, True)
        return cls(loglik, score, (vectors * np.abs(values)) @ vectors.T * scale, False)
