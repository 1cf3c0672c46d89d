"""Products with the matrix A[i, p] = 1{p < stop_i} exp(rates_i @ path_p), in linear time and without forming it.

The rates are people's risk scores in one or two Cox models, and the path holds those models' cumulative hazards.
The path is cut into panels so short that a Taylor series about the middle, exact to 1e-13, separates people
from points.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from math import factorial

import numpy as np

from pyaf.numerics.arrays import Floats, Ints, blocks, stable_order

_REACH = 0.5  # the largest exponent within a panel
_TOLERANCE = 1e-13
_STRIP = 128
_BLOCK = 4096


@dataclass(frozen=True)
class _Panel:
    """Over `points`, exp(r @ x) = exp(r @ middle) exp(centre @ dx) exp((r - centre) @ dx), with dx = x - middle."""

    points: slice
    middle: Floats
    centre: Floats
    half_width: Floats
    degree: int

    def of_people(self, rates: Floats) -> Floats:
        scaled = (rates.T - self.centre).T * self.half_width[:, None]
        return _monomials(scaled, np.exp(self.middle @ rates), self.degree, taylor=True)

    def of_points(self, path: Floats) -> Floats:
        shift = (path.T - self.middle).T
        scaled = shift / np.where(self.half_width > 0, self.half_width, 1)[:, None]
        return _monomials(scaled, np.exp(self.centre @ shift), self.degree, taylor=False)


def _monomials(x: Floats, factor: Floats, degree: int, taylor: bool) -> Floats:
    """factor x the products of powers of the rows of x up to a total degree, over their factorials if `taylor`."""
    powers = np.empty((len(x), degree + 1, x.shape[1]))
    powers[:, 0] = 1
    powers[0, 0] = factor
    for k in range(1, degree + 1):
        np.multiply(powers[:, k - 1], x / k if taylor else x, out=powers[:, k])
    if len(x) == 1:
        return powers[0]
    terms, first = np.empty(((degree + 1) * (degree + 2) // 2, x.shape[1])), 0
    for k in range(degree + 1):
        np.multiply(powers[0, : degree + 1 - k], powers[1, k], out=terms[first : first + degree + 1 - k])
        first += degree + 1 - k
    return terms


class ExponentialSums:
    """`rates` is (models, people) and `path` (models, points), increasing along each row."""

    def __init__(self, rates: Floats, stop: Ints, path: Floats) -> None:
        self._order = stable_order(stop)
        self._rates, self._stop, self._path = rates[:, self._order], stop[self._order], path
        self._panels = list(self._cut())

    def _cut(self) -> Iterator[_Panel]:
        """Only those still at risk limit a panel, and high rates leave early."""
        first, end = 0, min(self._stop[-1], self._path.shape[1])
        while first < end:
            rates = self._rates[:, np.searchsorted(self._stop, first, "right") :]
            low, high = rates.min(axis=1), rates.max(axis=1)
            reach = (high - low) @ (self._path[:, first:end] - self._path[:, [first]]) / 4
            last = first + int(np.searchsorted(reach, _REACH, "right"))
            degree = next(d for d in count() if reach[last - first - 1] ** (d + 1) / factorial(d + 1) < _TOLERANCE)
            start, stop = self._path[:, first], self._path[:, last - 1]
            yield _Panel(slice(first, last), (start + stop) / 2, (low + high) / 2, (stop - start) / 2, degree)
            first = last

    def _strips(self, panel: _Panel, end: int, backwards: bool) -> Iterator[tuple[slice, Floats, slice, Floats]]:
        """Short runs of a panel's points with their terms, and the people who stop in each run with theirs."""
        last = min(panel.points.stop, end)
        in_order = reversed if backwards else iter
        for first in in_order(range(panel.points.start, last, _BLOCK)):
            edges = np.append(np.arange(first, min(first + _BLOCK, last), _STRIP), min(first + _BLOCK, last))
            people, at = np.searchsorted(self._stop, edges, "right").tolist(), edges.tolist()
            if at[-1] == last:  # those who stop exactly there stay throughout
                people[-1] = int(np.searchsorted(self._stop, last))
            terms = panel.of_points(self._path[:, first : at[-1]])
            own = panel.of_people(self._rates[:, people[0] : people[-1]])
            for k in in_order(range(len(at) - 1)):
                leaving = own[:, people[k] - people[0] : people[k + 1] - people[0]]
                yield (
                    slice(*at[k : k + 2]),
                    terms[:, at[k] - first : at[k + 1] - first],
                    slice(*people[k : k + 2]),
                    leaving,
                )

    def _staying(self, panel: _Panel, end: int) -> Iterator[tuple[slice, Floats]]:
        """The people who are at risk throughout a panel, with their terms."""
        first = int(np.searchsorted(self._stop, min(panel.points.stop, end)))
        for block in blocks(len(self._stop) - first, _BLOCK):
            people = slice(first + block.start, first + block.stop)
            yield people, panel.of_people(self._rates[:, people])

    def _entries(self, points: slice, terms: Floats, people: slice, own: Floats) -> Floats:
        return (own.T @ terms) * (np.arange(points.start, points.stop) < self._stop[people, None])

    def over_points(self, values: Floats) -> Floats:
        """A @ values, for values (points, columns) on the first points of the path."""
        sums = np.zeros((len(self._stop), values.shape[1]))
        for panel in (panel for panel in self._panels if panel.points.start < len(values)):
            passed = 0.0
            for points, terms, people, own in self._strips(panel, len(values), backwards=False):
                sums[people] += self._entries(points, terms, people, own) @ values[points]
                if points.start > panel.points.start:
                    sums[people] += own.T @ passed
                passed = passed + terms @ values[points]
            for people, own in self._staying(panel, len(values)):
                sums[people] += own.T @ passed
        result = np.empty_like(sums)
        result[self._order] = sums
        return result

    def over_people(self, values: Floats, end: int) -> Floats:
        """The first `end` rows of A' @ values, for values (people, columns)."""
        sums, values = np.zeros((end, values.shape[1])), values[self._order]
        for panel in (panel for panel in self._panels if panel.points.start < end):
            waiting = sum(own @ values[people] for people, own in self._staying(panel, end))
            for points, terms, people, own in self._strips(panel, end, backwards=True):
                sums[points] = terms.T @ waiting + self._entries(points, terms, people, own).T @ values[people]
                waiting = waiting + own @ values[people]
        return sums
