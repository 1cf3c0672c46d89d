"""The denominators of the partial likelihood under Efron's or Breslow's ties, however the risk sets are summed.

At a jump with d events, Efron's rule has d denominators S0 - f E0, f = 0, 1/d, ..., where S0 sums
weight x risk score over the risk set and E0 over the events; each carries the events' mean weight.
Breslow's rule is f = 0 throughout. S1 and E1 are the same sums of the covariates.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyaf.errors import OptionError
from pyaf.models.risk_sets import RiskSets
from pyaf.numerics.arrays import Floats, Ints, Mask, expand_ranges, gram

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
        at_ties = factor[tied]
        return Jumps(
            self.log_denominator * factor,
            self.hazard * factor,
            self.square * factor,
            self.hazard_f * at_ties,
            self.square_f * at_ties,
            self.square_ff * at_ties,
        )


class Denominators:
    """`tied` lists the jumps at which Efron's rule applies; `tied_rows` are their events, `tied_group` says whose.

    S1 is shaped (columns, jumps), and E1 (columns, tied jumps).
    """

    def __init__(self, sets: RiskSets, mass: Floats, frequency: Floats, efron: bool) -> None:
        self.sets, self.mass = sets, mass
        self.events = np.flatnonzero(sets.event)
        self.event_jump = sets.stop.take(self.events) - 1
        self.event_mass = np.bincount(self.event_jump, mass.take(self.events), sets.size)
        self.event_count = self.event_mass
        if frequency is not mass:
            self.event_count = np.bincount(self.event_jump, frequency.take(self.events), sets.size)
        is_tied = self.event_count >= 2 if efron else np.zeros(sets.size, bool)
        if 4 * np.count_nonzero(is_tied) > sets.size:
            # The rule holds for a single event too, and applying it everywhere saves picking the ties out.
            is_tied[:] = True
        self.tied = np.flatnonzero(is_tied)
        self.tied_rows = self.events.compress(is_tied.take(self.event_jump))
        number = np.empty(sets.size, np.intp)
        number[self.tied] = np.arange(len(self.tied))
        self.tied_group = number[sets.stop[self.tied_rows] - 1]
        count = self.event_count[self.tied].astype(np.intp)
        if count.sum() > MAX_EFRON_EVENTS:
            raise OptionError(f"Efron's rule is limited to {MAX_EFRON_EVENTS:,} tied events. Use ties='breslow'.")
        self.share_group, rank = expand_ranges(np.zeros_like(count), count)
        self.share = rank / count[self.share_group]
        self.mean_mass = self.event_mass[self.tied] / count

    @property
    def _ties(self) -> Ints | slice:
        return slice(None) if len(self.tied) == self.sets.size else self.tied

    def hazard(self, s0: Floats, e0: Floats) -> tuple[Floats, Floats]:
        """The two sums of `Jumps` that a score needs: `hazard` and `hazard_f`."""
        hazard, inverse = self.event_mass / s0, self._inverse(s0, e0)
        hazard[self.tied] = self._total(inverse)
        return hazard, self._total(self.share * inverse)

    def jumps(self, s0: Floats, e0: Floats) -> Jumps:
        hazard = self.event_mass / s0
        log_denominator, square = self.event_mass * np.log(s0), hazard / s0
        if not len(self.tied):
            return Jumps(log_denominator, hazard, square, e0, e0, e0)  # the last three are empty
        inverse, total = self._inverse(s0, e0), self._total
        log_denominator[self.tied] = -total(np.log(inverse))
        hazard[self.tied] = total(inverse)
        square[self.tied] = total(inverse**2)
        scaled = self.share * inverse
        return Jumps(log_denominator, hazard, square, total(scaled), total(scaled * inverse), total(scaled**2))

    def _inverse(self, s0: Floats, e0: Floats) -> Floats:
        """1 / D for each denominator of the tied jumps."""
        return 1 / (s0[self.tied][self.share_group] - self.share * e0[self.share_group])

    def _total(self, terms: Floats) -> Floats:
        return np.bincount(self.share_group, terms, len(self.tied)) * self.mean_mass

    def less_means(self, second_moments: Floats, jumps: Jumps, s1: Floats, e1: Floats) -> Floats:
        """The information: the second moments less the sum over the denominators of (S1 - f E1)(S1 - f E1)' / D^2."""
        if not len(self.tied):
            return second_moments - gram(s1, jumps.square)
        if len(s1) < 20:
            mixed = (s1[:, self._ties] * jumps.square_f) @ e1.T
            return second_moments - gram(s1, jumps.square) + mixed + mixed.T - gram(e1, jumps.square_ff)
        # Completing the square in f leaves two symmetric products, which take half the work.
        mean_f, shifted = jumps.square_f / jumps.square[self.tied], s1.copy()
        shifted[:, self._ties] -= mean_f * e1
        information, spread = second_moments - gram(shifted, jumps.square), jumps.square_ff - mean_f * jumps.square_f
        if len(s1) < 200 or 20 * np.count_nonzero(e1) > e1.size:
            return information - gram(e1, spread)
        few = sparse.csr_array(e1)  # a jump's events have few of a large factor's levels
        return information - ((few * spread) @ few.T).toarray()

    def mean_products(self, jumps: Jumps, s1: Floats, e1: Floats, chosen: Mask) -> Floats:
        """The chosen columns of the sum that `less_means` subtracts."""
        slope = self.slope(jumps, s1[chosen], e1[chosen])
        return s1 @ slope.T - e1 @ self._missed_slope(jumps, s1[chosen], e1[chosen]).T

    def slope(self, jumps: Jumps, s1: Floats, e1: Floats) -> Floats:
        """The sum over each jump's denominators of (S1 - f E1) / D^2."""
        slope = s1 * jumps.square
        slope[:, self._ties] -= e1 * jumps.square_f
        return slope

    def _missed_slope(self, jumps: Jumps, s1: Floats, e1: Floats) -> Floats:
        """The sum over each tied jump's denominators of f (S1 - f E1) / D^2."""
        return s1[:, self._ties] * jumps.square_f - e1 * jumps.square_ff

    def means(self, jumps: Jumps, s1: Floats, e1: Floats) -> tuple[Floats, Floats, Floats]:
        """For score residuals: each jump's slope, the mean that its events meet, and the slope that a tied one misses.

        Under Efron's rule a tied event is only partly in the risk set of its own jump.
        """
        event_mean = s1 * (jumps.hazard / self.event_mass)
        event_mean[:, self._ties] -= e1 * (jumps.hazard_f / self.event_mass[self.tied])
        return self.slope(jumps, s1, e1), event_mean, self._missed_slope(jumps, s1, e1)
