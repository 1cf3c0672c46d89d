"""Products with S[i, p] = exp(-rates_i @ path_p), the survival from any number of hazards, without forming it.

A stretch of the path is nearly straight. In its principal axes the exponent is large along one axis only, so a
Taylor series needs few powers of the others. The path is halved until each stretch has a short series, exact to
about 1e-12, or so few points that they are cheaper to take one by one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from pyaf.numerics.arrays import Floats, Ints, blocks

SPENT = 40.0  # a cumulative hazard beyond which survival counts as 0
_REACH = 3.0  # the largest exponent of a series
_TOLERANCE = 1e-14
_TERMS_PER_HAZARD = 100
_FEW_POINTS, _FEW_ENTRIES = 64, 2**16
_BLOCK = 1024


@dataclass(frozen=True)
class _Series:
    """With dx = x - middle: exp(-r @ x) = exp(-r @ middle) exp(-centre @ dx) exp(a @ s), and the last is expanded.

    a = person_axes @ (r - centre) and s = point_axes @ dx. Each of `steps` (terms, axis, power) makes new terms by
    raising the power of one axis in earlier ones.
    """

    middle: Floats
    centre: Floats
    person_axes: Floats
    point_axes: Floats
    steps: list[tuple[Ints, int, int]]

    @classmethod
    def of(cls, rates: Floats, path: Floats) -> _Series | None:
        """None if the stretch is too long for a short series."""
        low, high, middle = rates.min(axis=1), rates.max(axis=1), (path[:, 0] + path[:, -1]) / 2
        centre, spread, shift = (low + high) / 2, high - low, path - middle[:, None]
        if centre @ shift[:, -1] > SPENT:
            return None
        scaled = shift * spread[:, None]
        axes = np.linalg.eigh(scaled @ scaled.T)[1].T[::-1]
        width = np.abs(axes @ scaled).max(axis=1)[:, None]
        person_axes = -width * axes / np.where(spread > 0, spread, np.inf)
        reach = np.abs(person_axes @ (rates - centre[:, None])).max(axis=1)
        steps = _steps(reach, min(_TERMS_PER_HAZARD * len(rates), path.shape[1])) if reach.sum() <= _REACH else None
        point_axes = axes * spread / np.where(width > 0, width, np.inf)
        return None if steps is None else cls(middle, centre, person_axes, point_axes, steps)

    def of_people(self, rates: Floats) -> Floats:
        return self._terms(np.exp(-self.middle @ rates), self.person_axes @ (rates - self.centre[:, None]), False)

    def of_points(self, path: Floats) -> Floats:
        shift = path - self.middle[:, None]
        return self._terms(np.exp(-self.centre @ shift), self.point_axes @ shift, True)

    def _terms(self, factor: Floats, x: Floats, factorials: bool) -> Floats:
        terms, size = np.empty((1 + sum(len(step[0]) for step in self.steps), len(factor))), 1
        terms[0] = factor
        for earlier, axis, power in self.steps:
            np.multiply(terms[earlier], x[axis] / power if factorials else x[axis], out=terms[size:][: len(earlier)])
            size += len(earlier)
        return terms


def _steps(reach: Floats, most: int) -> list[tuple[Ints, int, int]] | None:
    """The terms whose bound, the product of reach^power / power!, matters; None if there are more than `most`."""
    bounds, steps = np.ones(1), []
    for axis in np.argsort(-reach).tolist():
        first = 0
        for power in count(1):
            raised = bounds[first:] * reach[axis] / power
            if not len(kept := np.flatnonzero(raised > _TOLERANCE)):
                break
            steps.append((first + kept, axis, power))
            first, bounds = len(bounds), np.append(bounds, raised[kept])
            if len(bounds) > most:
                return None
    return steps


class SurvivalMatrix:
    """`rates` is (hazards, people) and `path` (hazards, points).

    The path increases along each row, or along the first `rising` ones: only those can rule a person out for good.
    """

    def __init__(self, rates: Floats, path: Floats, rising: int | None = None) -> None:
        self._rates, self._path, self._rising = rates, path, rising
        self._stretches = list(self._cut(0, path.shape[1]))

    def _cut(self, first: int, last: int) -> Iterator[tuple[slice, _Series | None]]:
        """Only survivors limit a stretch, so a few extreme rates cost a few stretches."""
        points, people = slice(first, last), self._survivors(first)
        if last - first <= _FEW_POINTS or len(people) * (last - first) <= _FEW_ENTRIES:
            yield points, None
        elif series := _Series.of(self._rates.take(people, axis=1), self._path[:, points]):
            yield points, series
        else:
            yield from self._cut(first, (first + last) // 2)
            yield from self._cut((first + last) // 2, last)

    def _survivors(self, point: int) -> Ints:
        return np.flatnonzero(self._path[: self._rising, point] @ self._rates[: self._rising] < SPENT)

    def _people(self, points: slice, series: _Series | None) -> Iterator[tuple[Ints, Floats]]:
        """Blocks of people with their terms; without a series, with their survival at each point."""
        survivors = self._survivors(points.start)
        for block in blocks(len(survivors), _BLOCK):
            rates = self._rates.take(survivors[block], axis=1)
            yield survivors[block], series.of_people(rates) if series else np.exp(-self._path[:, points].T @ rates)

    def _points(self, points: slice, series: _Series) -> Iterator[tuple[slice, Floats]]:
        for block in blocks(points.stop - points.start, _BLOCK):
            some = slice(points.start + block.start, points.start + block.stop)
            yield some, series.of_points(self._path[:, some])

    def over_people(self, values: Floats) -> Floats:
        """S' @ values, for values (people, columns)."""
        sums = np.zeros((self._path.shape[1], values.shape[1]))
        for points, series in self._stretches:
            moments = sum(terms @ values[people] for people, terms in self._people(points, series))
            if series is None:
                sums[points] = moments
            else:
                for some, terms in self._points(points, series):
                    sums[some] = terms.T @ moments
        return sums

    def over_points(self, values: Floats) -> Floats:
        """S @ values, for values (points, columns) on the first points of the path."""
        sums = np.zeros((self._rates.shape[1], values.shape[1]))
        for whole, series in self._stretches:
            if whole.start >= len(values):
                break
            points = slice(whole.start, min(whole.stop, len(values)))
            moments = sum(t @ values[some] for some, t in self._points(points, series)) if series else values[points]
            for people, terms in self._people(points, series):
                sums[people] += terms.T @ moments
        return sums
