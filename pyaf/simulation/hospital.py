"""Patients in hospital, whose severity raises the chance of infection and is raised by it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from pyaf.numerics.arrays import Floats
from pyaf.runner import check_count

STATUSES = ("censored", "death", "discharge")


@dataclass(frozen=True)
class HospitalCohort:
    """`n` patients, followed for up to `days` days. Calling it with a seed draws one row for each patient and day.

    With L for severe illness and A for infection, both 0 at admission, each day has these logits, in this order:

        severe      -1.5 + 2.5 L + A, with the values of the day before
        infected    -3 + `confounding` L, and for good
        death       -4 + 1.5 L + 0.7 A
        discharge   -1.5 - L - 0.5 A, among the survivors
        censoring   -3 + L, among the rest, unless `censoring` is False

    If the infection is not `harmful`, A has no effect anywhere.

    Examples
    --------
    >>> from pyaf.simulation import HospitalCohort
    >>> list(HospitalCohort(100)(1).columns)
    ['patient', 'start', 'stop', 'severe', 'infected', 'status']
    >>> HospitalCohort(100).attributable_fraction()[-1].round(4).item()
    0.3238
    """

    n: int
    days: int = 10
    confounding: float = 1.5
    harmful: bool = True
    censoring: bool = True

    def __post_init__(self) -> None:
        check_count("n", self.n, 1, 10**8)
        check_count("days", self.days, 1, 10**4)

    def _severe(self, severe: Floats, infected: Floats) -> Floats:
        return expit(-1.5 + 2.5 * severe + self.harmful * infected)

    def _onset(self, severe: Floats) -> Floats:
        return expit(-3 + self.confounding * severe)

    def _endings(self, severe: Floats, infected: Floats) -> tuple[Floats, Floats]:
        """The chance of death, and that of a survivor's discharge."""
        harm = self.harmful * infected
        return expit(-4 + 1.5 * severe + 0.7 * harm), expit(-1.5 - severe - 0.5 * harm)

    def __call__(self, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
        """The status is "censored" in every row without a death or a discharge."""
        rng, patient, days = np.random.default_rng(seed), np.arange(1, self.n + 1), []
        severe = infected = np.zeros(self.n, int)
        for day in range(self.days):
            draws = rng.random((5, len(patient)))
            severe = 1 * (draws[0] < self._severe(severe, infected))
            infected = infected | (draws[1] < self._onset(severe))
            death, discharge = self._endings(severe, infected)
            status = np.select([draws[2] < death, draws[3] < discharge], [1, 2], 0)
            days.append(np.array([patient, np.full(len(patient), day), severe, infected, status]))
            stays = (status == 0) & (draws[4] >= self.censoring * expit(-3 + severe))
            patient, severe, infected = patient[stays], severe[stays], infected[stays]
        rows = np.hstack(days)
        patient, start, severe, infected, status = rows[:, np.argsort(rows[0], kind="stable")]
        columns = {"patient": patient, "start": start, "stop": start + 1, "severe": severe, "infected": infected}
        return pd.DataFrame(columns).assign(status=pd.Categorical.from_codes(status, pd.Index(STATUSES)))

    def flows(self, infection: bool = True) -> Floats:
        """The exact shares who die, are discharged and stay, without censoring: shaped (days, those 3, infected)."""
        severe, infected = np.indices((2, 2))
        present, found = np.array([[1.0, 0], [0, 0]]), []
        death, discharge = self._endings(severe, infected)
        for _ in range(self.days):
            worse = (present * self._severe(severe, infected)).sum(axis=0)
            present = np.array([present.sum(axis=0) - worse, worse])
            onsets = infection * present[:, 0] * self._onset(np.arange(2))
            present = present + np.outer(onsets, [-1, 1])
            dying, leaving = present * death, present * (1 - death) * discharge
            present = present - dying - leaving
            found.append([dying.sum(axis=0), leaving.sum(axis=0), present.sum(axis=0)])
        return np.array(found)

    def risk(self, infection: bool = True) -> Floats:
        """The true risk of death by the end of each day, as it is or had nobody been infected."""
        return np.cumsum(self.flows(infection)[:, 0].sum(axis=1))

    def attributable_fraction(self) -> Floats:
        """The true share of the deaths by the end of each day that is due to infection."""
        return 1 - self.risk(infection=False) / self.risk()
