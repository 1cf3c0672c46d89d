"""Say in words what went wrong with a fit, and whether a scenario depends on it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from pyaf.errors import ModelError, listing, warn
from pyaf.numerics.arrays import Floats
from pyaf.numerics.newton import Maximum


def check_fit(maximum: Maximum, names: Sequence[str], x: Floats | None = None, changed: Floats | None = None) -> None:
    """Warn of aliased and infinite coefficients; refuse if the move from `x` to `changed` rests on one."""
    troubled = maximum.aliased.any() or maximum.diverging.any()
    shift = changed - x if troubled and x is not None and changed is not None else np.zeros((1, len(names)))
    if maximum.diverging.any():
        message = (
            f"The coefficient of {listing(compress(names, maximum.diverging))} is infinite (separation): one of the "
            "groups compared has no events, or the term predicts the events perfectly."
        )
        if shift[:, maximum.diverging].any():
            raise ModelError(f"{message} The fraction depends on it. Merge levels, or simplify the model.")
        warn(f"{message} Its value and standard error mean nothing; consider merging levels.")
    elif not maximum.converged:
        raise ModelError(
            f"The fit did not converge in {maximum.iterations} iterations. Look for extreme values or nearly "
            f"collinear terms among {listing(names)}."
        )
    if maximum.aliased.any():
        unknown = (np.abs(shift @ maximum.null_space) > 1e-6 * _scale(shift, x, maximum.null_space)).any(axis=0)
        aliased = list(compress(names, maximum.aliased))
        cause = "is aliased: it is constant (within strata), or a combination of other terms"
        if unknown.any():
            raise ModelError(
                f"{listing(np.array(aliased)[unknown])} {cause}. The effect of the scenario cannot be estimated: "
                "everybody may have the same exposure, or a combination of levels may be empty. Simplify the model, "
                "or change all columns that measure the exposure together."
            )
        warn(f"{listing(aliased)} {cause}. It is left out of the model.")


def _scale(shift: Floats, x: Floats | None, null_space: Floats) -> Floats:
    """The size of the terms that must cancel for a shift to be estimable."""
    spread = np.abs(shift).max(axis=0) + (0 if x is None else x.std(axis=0))
    return spread @ np.abs(null_space)
