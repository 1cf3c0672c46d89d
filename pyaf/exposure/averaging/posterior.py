"""The arithmetic of averaging: the models' probabilities, Occam's window, and the moments of a mixture."""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from pyaf.numerics.arrays import Floats, Ints, Mask

_GRADES = ("against", "weak", "positive", "strong", "very strong")


def occams_window(scores: Floats, models: Mask, window: float, strict: bool = False) -> tuple[Ints, Floats]:
    """The models at most `window` times less probable than the best, best first, and their probabilities.

    A score is BIC - 2 log(prior), and a probability is proportional to exp(-score / 2). `strict` also drops
    each model that has a more probable one nested in it.
    """
    order = np.argsort(scores, kind="stable")
    kept = order[scores[order] - scores.min() <= 2 * np.log(window)]
    if strict:
        kept = kept[[models[kept[:rank]][:, ~models[k]].any(axis=1).all() for rank, k in enumerate(kept)]]
    return kept, softmax(-scores[kept] / 2)


def mixture(probability: Floats, estimates: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """m = sum p_k b_k, and the root of sum p_k (v_k + (b_k - m)^2), over the first axis."""
    mean = np.tensordot(probability, estimates, 1)
    return mean, np.sqrt(np.tensordot(probability, variances + (estimates - mean) ** 2, 1))


def given_inclusion(probability: Floats, estimates: Floats, variances: Floats, inside: Mask) -> Floats:
    """Each column's `mixture` over the models that have it, shaped (2, columns); NaN if none has."""
    found = np.full((2, inside.shape[1]), np.nan)
    for j in np.flatnonzero(probability @ inside):
        share = probability * inside[:, j]
        found[:, j] = mixture(share / share.sum(), estimates[:, j], variances[:, j])
    return found


def evidence(inclusion: Floats) -> list[str]:
    """The evidence for an effect, in the words of Kass and Raftery (1995)."""
    return [_GRADES[grade] for grade in np.searchsorted([0.5, 0.75, 0.95, 0.99], inclusion, "right")]
