"""The incidence of the final event from the unexposed state, standardised over covariates at entry.

Each cause c has a Cox model, in which the onset of the exposure censors. Person i has the hazard h_c = r_ic dL_c at
each time, with Breslow's dL, and h is their sum. As in the Aalen-Johansen estimate, which this is without covariates,

    S_j = product over m <= j of (1 - h_m),    F_i(t) = sum over j <= t of S_(j-1) h_1j.

Where a person's hazards would add up to more than 1, they are scaled down to that.
"""

from __future__ import annotations

import numpy as np

from pyaf.data.outcomes import FollowUp
from pyaf.errors import ModelError
from pyaf.exposure.intermediate.states import competing_events
from pyaf.exposure.intermediate.subjects import Subjects
from pyaf.models.cox import CoxFit, fit_cox
from pyaf.numerics.arrays import Floats, Mask, blocks, prefix_sums

_BLOCK_ENTRIES = 2**16


def fit_unexposed(subjects: Subjects, who: Mask) -> list[CoxFit]:
    """The model of the final event, then that of the competing events if there are any, among some people."""
    frame, people = subjects.frame, who & (subjects.onset > 0)
    events = [(event & ~subjects.exposed)[people] for event in (frame.follow_up.event, competing_events(subjects))]
    if not events[0].any():
        raise ModelError("There are no events among the unexposed of a subgroup. Merge it with another.")
    until, weights = subjects.unexposed_until[people], (frame.sample.weight[people], frame.sample.frequency[people])
    return [
        fit_cox(FollowUp(None, until, event), frame.predictors[people], *weights, ties="breslow")
        for event in events
        if event.any()
    ]


class UnexposedIncidence:
    """`values` has the mean of F_i over the people flagged in `who`. Those with equal rates are computed once."""

    def __init__(self, subjects: Subjects, fits: list[CoxFit], who: Mask, times: Floats) -> None:
        sample, people = subjects.frame.sample, subjects.frame.predictors[who]
        self._fits, self._who, self._fitted = fits, who, who & (subjects.onset > 0)
        self._mass, self._share = sample.mass[who] / (sample.mass @ who), 1 / (sample.mass @ who)
        self._z = fits[0].centred(people)[0]  # the fits share their rows and centres
        rates, kind = np.unique([fit.centred(people)[1] for fit in fits], axis=1, return_inverse=True)
        self._kind, clock = kind.ravel(), np.unique(np.concatenate([fit.sets.times for fit in fits]))
        self._jumps = [np.searchsorted(clock, fit.sets.times) for fit in fits]
        sizes = np.array([np.bincount(at, fit.hazard, len(clock)) for at, fit in zip(self._jumps, fits, strict=True)])
        self._passed = np.searchsorted(clock, times * (1 + 1e-13), "right")
        self._risks = np.empty((rates.shape[1], len(times)))
        self._by_log_rate = np.empty((len(fits), *self._risks.shape))
        self._by_jump = np.zeros((len(fits), len(times), len(clock)))
        mass, sizes = np.bincount(self._kind, self._mass), sizes[:, : self._passed[-1]]
        for some in blocks(len(mass), max(_BLOCK_ENTRIES // len(clock), 8)):
            self._add(some, rates[:, some], sizes, mass[some])
        self.values = mass @ self._risks

    def _add(self, some: slice, rates: Floats, sizes: Floats, mass: Floats) -> None:
        """For j <= t the slope of F_i(t) in h_cj is direct_cj - F_i(t) through_j. Arrays end in (people, jumps)."""
        hazards = rates[:, :, None] * sizes[:, None, :]
        total = hazards.sum(axis=0)
        scale, spent = np.maximum(total, 1), total >= 1
        before = np.ones_like(total)
        before[:, 1:] = np.cumprod(1 - total / scale, axis=1)[:, :-1]
        so_far = prefix_sums(before * hazards[0] / scale)
        self._risks[some] = risks = so_far[:, self._passed]
        through = 1 / np.where(spent, np.inf, 1 - total)
        of_any_cause = so_far[:, 1:] * through - spent * before * hazards[0] / scale**2
        for cause, (rate, hazard) in enumerate(zip(rates, hazards, strict=True)):
            direct = of_any_cause + before / scale if cause == 0 else of_any_cause
            direct_sum, through_sum = (prefix_sums(part * hazard)[:, self._passed] for part in (direct, through))
            self._by_log_rate[cause, some] = direct_sum - risks * through_sum
            weight = mass * rate
            self._by_jump[cause, :, : sizes.shape[1]] += weight @ direct - (risks.T * weight) @ through

    def influence(self, k: int) -> Floats:
        total = np.zeros(len(self._who))
        total[self._who] = self._share * (self._risks[self._kind, k] - self.values[k])
        for fit, jumps, by_jump, by_rate in zip(self._fits, self._jumps, self._by_jump, self._by_log_rate, strict=True):
            loading = by_jump[k, jumps] * (jumps < self._passed[k])
            slope = self._z @ (self._mass * by_rate[self._kind, k])
            total[self._fitted] += fit.hazard_influence(loading) + fit.influence(slope)
        return total
