"""A question's estimates, and the coefficients behind them, under each column of replicate weights."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pyaf.data.frame import Frame
from pyaf.engine.lines import Lines
from pyaf.engine.question import Question
from pyaf.engine.replicate_fits import coefficients_like, keep_covariance, replicate_deviations
from pyaf.errors import flag
from pyaf.numerics.arrays import Floats


def line_deviations(
    question: Question, lines: Lines, repeated: Callable[[Frame], Lines], recorded: Callable[[Lines], Floats]
) -> Floats:
    """The deviations of what is `recorded` of the lines, when the analysis is `repeated` on each reweighted frame."""
    outcome_model, full = lines.estimators[0].fit.regressions[:1], recorded(lines)

    def figures(again: Lines) -> Floats:
        refitted = again.estimators[0].fit.regressions
        return np.concatenate([recorded(again).ravel(), *map(coefficients_like, outcome_model, refitted)])

    whole = np.concatenate([full.ravel(), *(regression.values for regression in outcome_model)])
    found = replicate_deviations(question.rows, question.frame, lambda frame: figures(repeated(frame)), whole)
    for regression in outcome_model:
        keep_covariance(question.rows, regression, found[:, full.size :])
    deviations = found[:, : full.size].reshape(-1, *full.shape)
    if (np.isnan(deviations[0, ..., 0]) & np.isfinite(full[..., 0])).any():
        flag(
            "resamples-failed",
            "Where some replicate weights leave too few events or people for an estimate, no standard error is given.",
            serious=question.times is None or question.options.times is not None,  # every curve starts like that
        )
    return deviations
