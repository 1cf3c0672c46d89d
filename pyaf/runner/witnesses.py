"""Repeating a few replicates, to learn whether a task is the one that gave them."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice

import numpy as np

from pyaf.numerics.arrays import Floats
from pyaf.runner.attempt import Job, Outcome

_FEW, _MANY, _MESSAGES = 3, 100, 20


class Witnesses:
    """The stored replicates that a task must give again. A function has no fingerprint that survives a restart."""

    def __init__(self) -> None:
        self._first: list[Outcome] = []
        self._by_message: dict[str, Outcome] = {}

    def offer(self, outcome: Outcome) -> None:
        if outcome.values is not None and len(self._first) < _MANY:
            self._first.append(outcome)
        failed = outcome.values is None or np.isnan(outcome.values).any()
        if failed and len(self._by_message) < _MESSAGES:  # so that a mended task does not keep its old failures
            self._by_message.setdefault(" ".join([outcome.failure, *outcome.warnings]), outcome)

    def chosen(self) -> dict[int, Outcome]:
        """Where values recur, as 0 and 1 do, a few could match by chance."""
        recurring = recur([one.values for one in self._first if one.values is not None])
        successes = self._first if recurring else self._first[:_FEW]
        return {one.index: one for one in [*successes, *self._by_message.values()]}


def recur(rows: Iterable[Floats]) -> bool:
    found = [row.tobytes() for row in islice(rows, _MANY)]
    return len(set(found)) < len(found)


def same(new: Outcome, stored: Outcome) -> bool:
    """Equal but for the rounding that another machine may bring."""
    if new.values is None or stored.values is None:
        return new.values is stored.values and new.failure == stored.failure
    if new.values.shape != stored.values.shape:
        return False
    size = np.max(np.abs(stored.values), where=np.isfinite(stored.values), initial=0)
    return np.allclose(new.values, stored.values, rtol=1e-9, atol=1e-12 * size, equal_nan=True)


def repeats(job: Job, index: int) -> Outcome:
    """Its value says whether one process gets the same replicate twice."""
    return Outcome(index, np.array(same(job(index), job(index)), float))
