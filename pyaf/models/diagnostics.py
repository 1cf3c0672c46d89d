"""Say in words what went wrong with a fit, and whether a scenario depends on it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.errors import ModelError, flag, listing
from pyaf.numerics.arrays import Floats, Mask
from pyaf.numerics.newton import Maximum

Matrix = Predictors | Floats


def check_fit(
    maximum: Maximum, names: Sequence[str], observed: Matrix | None = None, changed: Matrix | None = None
) -> None:
    """Warn of aliased and infinite coefficients; refuse if the move from `observed` to `changed` rests on one."""
    if maximum.diverging.any():
        infinite = list(compress(names, maximum.diverging))
        message = (
            f"The coefficient of {listing(infinite)} is infinite (separation): one of the groups compared has no "
            "events, or the term predicts the events perfectly."
        )
        if observed is not None and changed is not None and _rests_on_infinity(maximum, observed, changed):
            raise ModelError(f"{message} The fraction depends on it. Merge levels, or simplify the model.")
        advice = "Its value and standard error mean nothing; consider merging levels."
        flag("infinite-coefficient", f"{message} {advice}", infinite)
    elif not maximum.converged:
        raise ModelError(
            f"The fit did not converge in {maximum.iterations} iterations. Look for extreme values or nearly "
            f"collinear terms among {listing(names)}."
        )
    if maximum.aliased.any():
        aliased = list(compress(names, maximum.aliased))
        cause = "is aliased: it is constant (within strata), or a combination of other terms"
        if observed is not None and changed is not None:
            unknown = _not_estimable(maximum.null_space, observed, changed)
            if unknown.any():
                raise ModelError(
                    f"{listing(compress(aliased, unknown))} {cause}. The effect of the scenario cannot be estimated: "
                    "everybody may have the same exposure, or a combination of levels may be empty. Simplify the "
                    "model, or change all columns that measure the exposure together."
                )
        flag("aliased-term", f"{listing(aliased)} {cause}. It is left out of the model.", aliased)


def _columns(matrix: Matrix, chosen: Mask) -> Floats:
    return matrix.columns(chosen) if isinstance(matrix, Predictors) else matrix.T[chosen]


def _rests_on_infinity(maximum: Maximum, observed: Matrix, changed: Matrix) -> bool:
    """Whether somebody's risk under the scenario needs an infinite coefficient that their own risk does not.

    People who merely leave a level without events do not: their risk is 0 as observed, and finite once they have left.
    """
    before, after = _columns(observed, maximum.diverging), _columns(changed, maximum.diverging)
    moved = (before != after).any(axis=0)
    if not moved.any():
        return False
    if maximum.eventless is None or after[:, moved].any():
        return True
    left = before[:, moved].any(axis=1)
    without_events = (maximum.eventless & (maximum.parameters < 0))[maximum.diverging]
    return not (without_events[left].all() and np.isin(before[left], (0, 1)).all())


def _not_estimable(null_space: Floats, observed: Matrix, changed: Matrix) -> Mask:
    """For each combination that the data say nothing about, whether the scenario moves anybody along it."""
    if isinstance(observed, Predictors) and isinstance(changed, Predictors):
        differs = observed.differs(changed)
    else:
        differs = np.ones(len(null_space), bool)
    shift = _columns(changed, differs) - _columns(observed, differs)
    # The size of the terms that must cancel for a shift to be estimable.
    spread = observed.spread() if isinstance(observed, Predictors) else observed.std(axis=0)
    spread[differs] += np.abs(shift).max(axis=1)
    return np.asarray((np.abs(shift.T @ null_space[differs]) > 1e-6 * spread @ np.abs(null_space)).any(axis=0))
