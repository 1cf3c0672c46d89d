"""The choice among windows and numbers of knots."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pyaf.data.frame import Frame
from pyaf.errors import DataError, ModelError, OptionError, check_choice, counted, flag
from pyaf.exposure.histories.history import ExposureHistory
from pyaf.exposure.histories.metrics import whole
from pyaf.exposure.histories.spline_fit import CONSTRAINTS, SplineFit, SplineLikelihood, spline_basis
from pyaf.inference.variance import sandwich
from pyaf.methods.regression import coefficient_table
from pyaf.models.diagnostics import check_fit
from pyaf.numerics.arrays import Floats
from pyaf.options import read_numbers

MAX_WINDOW, MAX_KNOTS = 10_000, 20


@dataclass(frozen=True)
class Selection:
    """The best fit, and a table of all candidates."""

    frame: Frame
    fit: SplineFit
    window: int
    knots: int
    table: pd.DataFrame

    @property
    def names(self) -> list[str]:
        return [*(f"spline{j + 1}" for j in range(len(self.fit.model.basis))), *self.frame.design.names]

    @property
    def robust(self) -> Floats:
        return sandwich(self.frame.sample.person_sums(self.fit.influence), self.frame.sample)

    @property
    def coefficients(self) -> pd.DataFrame:
        return coefficient_table(self.names, self.fit.maximum, self.robust)


@dataclass(frozen=True)
class Candidates:
    windows: tuple[int, ...]
    knots: tuple[int, ...]
    constraint: str
    criterion: str

    @classmethod
    def of(cls, window: Any, knots: Any, constraint: str, criterion: str) -> Candidates:
        check_choice("constraint", constraint, CONSTRAINTS)
        check_choice("criterion", criterion, ("bic", "aic"))
        windows = sorted({whole("window", one, 1, MAX_WINDOW) for one in read_numbers("window", window)})
        counts = sorted({whole("knots", one, 0, MAX_KNOTS) for one in read_numbers("knots", knots)})
        if windows[0] < (least := 2 * counts[-1] + 4):
            raise OptionError(
                f"A spline with {counted(counts[-1], 'knot')} needs a window of at least {least} steps, not "
                f"{windows[0]}. Use fewer knots, or a longer window."
            )
        return cls(tuple(windows), tuple(counts), constraint, criterion)

    def __len__(self) -> int:
        return len(self.windows) * len(self.knots)

    def select(self, frame: Frame, history: ExposureHistory, ties: str) -> Selection:
        """The least -2 loglik + k log(events), or + 2 k, for k coefficients (Volinsky and Raftery 2000)."""
        if not frame.follow_up.event.any():
            raise DataError(f"There are no events in the {len(frame.table):,} rows used. Check the event's coding.")
        person, rows, best, failed = history.person[frame.table.positions], [], None, []
        for window, knots in product(self.windows, self.knots):
            basis = spline_basis(window, knots, self.constraint)
            fit = SplineFit.of(SplineLikelihood(frame, history.doses, person, basis, ties))
            found, size = fit.maximum, int((~fit.maximum.aliased).sum())
            scores = {"aic": 2.0, "bic": np.log(fit.model.event_mass.sum())}
            scores = {name: penalty * size - 2 * found.loglik for name, penalty in scores.items()}
            if (found.aliased | found.diverging)[: len(basis)].any():
                failed.append(f"window {window} with {counted(knots, 'knot')}")
                continue
            rows.append({"window": window, "knots": knots, "parameters": size, "loglik": found.loglik, **scores})
            if best is None or scores[self.criterion] < best[0]:
                best = scores[self.criterion], fit, window, knots
        problem = (
            f"The weight function cannot be estimated for {'; '.join(failed)}: at some lags the doses do not differ "
            "between people, or too few events follow a dose."
        )
        if best is None:
            raise ModelError(f"{problem} Use a shorter window, or fewer knots.")
        if failed:
            flag("models-left-out", f"{problem} The choice is among the other models.")
        selection = Selection(frame, *best[1:], pd.DataFrame(rows))
        check_fit(selection.fit.maximum, selection.names)
        return selection
