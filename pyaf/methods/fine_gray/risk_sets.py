"""The risk sets of the subdistribution hazard, in which people stay after a competing event.

Somebody with a competing event at T counts at a later time s with the weight w(s) = K(s-)/K(T-), where K is the
Kaplan-Meier curve of censoring. As w is a product of a term in s and one in T, running sums replace expanded rows.
"""

from __future__ import annotations

import numpy as np

from pyaf.data.outcomes import FollowUp
from pyaf.numerics.arrays import Floats, Mask, prefix_sums, suffix_sums


class SubdistributionSets:
    """Arrays by time cover all the distinct `times`, and `place` is each person's among them.

    At a tie the events of either kind leave before anybody is censored, as in R's `survival::finegray`.
    """

    def __init__(self, follow_up: FollowUp, competing: Mask, mass: Floats) -> None:
        self.times, self.place, self.mass = follow_up.ranks.times, follow_up.ranks.exit, mass
        self.event, self.censored = follow_up.event, ~follow_up.event & ~competing
        self.events, lost = self._by_time(mass * self.event), self._by_time(mass * self.censored)
        self._later = suffix_sums(self._by_time(mass))[1:]
        self._censoring = lost / np.where(lost > 0, lost + self._later, 1)
        self._uncensored = np.append(1, np.cumprod(1 - self._censoring)[:-1])  # K(s-)
        self._kept = competing / self._uncensored[self.place]

    def _by_time(self, values: Floats) -> Floats:
        return np.bincount(self.place, values, len(self.times))

    def at_risk(self, values: Floats) -> Floats:
        """At each time s, the sum over people of w(s) times their value."""
        kept = prefix_sums(self._by_time(values * self._kept))[:-1]
        return suffix_sums(self._by_time(values))[:-1] + self._uncensored * kept

    def while_at_risk(self, values: Floats) -> Floats:
        """For each person, the sum over times s of w(s) times the value at s."""
        afterwards = suffix_sums(values * self._uncensored)[self.place + 1]
        return prefix_sums(values)[self.place + 1] + self._kept * afterwards

    def influence(self, by_person: Floats, by_time: Floats) -> Floats:
        """Each person's influence on the sum over people j and times s of mass_j by_person_j w_j(s) by_time(s).

        Part is through K. With the hazard c of censoring, person i moves log w_j(s) by minus the sum over
        T_j <= u < s of (dN_i(u) - Y_i(u) c(u)) / (the weight that is left after u).
        """
        earlier = np.cumsum(self._by_time(self.mass * by_person * self._kept))
        spanning = (
            earlier * suffix_sums(by_time * self._uncensored)[1:] / np.where(self._later > 0, self._later, np.inf)
        )
        expected = prefix_sums(spanning * self._censoring)[self.place + self.censored]
        return by_person * self.while_at_risk(by_time) - (self.censored * spanning[self.place] - expected)
