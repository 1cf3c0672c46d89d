"""The denominators of the partial likelihood under Efron's or Breslow's ties, however the risk sets are summed.

At a jump with d events, Efron's rule has d denominators S0 - f E0, f = 0, 1/d, ..., where S0 sums
weight x risk score over the risk set and E0 over the events; each carries the events' mean weight.
Breslow's rule is f = 0 throughout. S1 and E1 are the same sums of the covariates.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyaf.errors import OptionError
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Ints, expand_ranges, gram

MAX_EFRON_EVENTS = 50_000_000


@dataclass(frozen=True)
class Jumps:
    """Sums over a jump's denominators D of mean weight x the term shown.

    The last three exist only at the jumps with tied events.
    """

    log_denominator: Floats  # log D
    hazard: Floats  # 1 / D
    square: Floats  # 1 / D^2
    hazard_f: Floats  # f / D
    square_f: Floats  # f / D^2
    square_ff: Floats  # f^2 / D^2

    def times(self, factor: Floats, tied: Ints) -> Jumps:
        """Each jump's sums multiplied by its factor."""
        sums = list(vars(self).values())
        return Jumps(*(one * factor for one in sums[:3]), *(one * factor[tied] for one in sums[3:]))


class Denominators:
    """`tied` lists the jumps at which Efron's rule applies; `tied_rows` are their events, `tied_group` says whose.

    S1 is shaped (columns, jumps), and E1 (columns, tied jumps).
    """

    def __init__(self, sets: RiskSets, mass: Floats, frequency: Floats, efron: bool) -> None:
        self.sets, self.mass = sets, mass
        self.events = np.flatnonzero(sets.event)
        self.event_jump = sets.stop[self.events] - 1
        self.event_mass = np.bincount(self.event_jump, mass[self.events], sets.size)
        count = np.bincount(self.event_jump, frequency[self.events], sets.size).astype(np.intp)
        is_tied = (count > 1) & efron
        self.tied = np.flatnonzero(is_tied)
        self.tied_rows = self.events[is_tied[self.event_jump]]
        self.tied_group = (np.cumsum(is_tied) - 1)[sets.stop[self.tied_rows] - 1]
        count = count[self.tied]
        if count.sum() > MAX_EFRON_EVENTS:
            raise OptionError(f"Efron's rule is limited to {MAX_EFRON_EVENTS:,} tied events. Use ties='breslow'.")
        self.share_group, rank = expand_ranges(np.zeros_like(count), count)
        self.share = rank / count[self.share_group]
        self.mean_mass = self.event_mass[self.tied] / count

    def jumps(self, s0: Floats, e0: Floats) -> Jumps:
        hazard = self.event_mass / s0
        log_denominator, square = self.event_mass * np.log(s0), hazard / s0
        group, f, tied = self.share_group, self.share, self.tied

        def total(terms: Floats) -> Floats:
            return np.bincount(group, terms, len(tied)) * self.mean_mass

        inverse = 1 / (s0[tied][group] - f * e0[group])
        log_denominator[tied], hazard[tied], square[tied] = (
            -total(np.log(inverse)),
            total(inverse),
            total(inverse**2),
        )
        scaled = f * inverse
        return Jumps(log_denominator, hazard, square, total(scaled), total(scaled * inverse), total(scaled**2))

    def less_means(self, second_moments: Floats, jumps: Jumps, s1: Floats, e1: Floats) -> Floats:
        """The information: the second moments less the sum over the denominators of (S1 - f E1)(S1 - f E1)' / D^2."""
        mixed = (s1[:, self.tied] * jumps.square_f) @ e1.T
        return second_moments - gram(s1, jumps.square) + mixed + mixed.T - gram(e1, jumps.square_ff)

    def means(self, jumps: Jumps, s1: Floats, e1: Floats) -> tuple[Floats, Floats, Floats]:
        """For score residuals: each jump's slope, the mean that its events meet, and the slope that a tied one misses.

        Under Efron's rule a tied event is only partly in the risk set of its own jump.
        """
        slope, event_mean = s1 * jumps.square, s1 * jumps.hazard
        slope[:, self.tied] -= e1 * jumps.square_f
        event_mean[:, self.tied] -= e1 * jumps.hazard_f
        event_mean /= self.event_mass
        return slope, event_mean, s1[:, self.tied] * jumps.square_f - e1 * jumps.square_ff
