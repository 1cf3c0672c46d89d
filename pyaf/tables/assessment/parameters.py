"""Every input as a function of one vector u of independent standard normals, which all cells share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyaf.numerics.arrays import Floats, Ints, Mask


class Source(NamedTuple):
    """What a parameter is, for the table of where the uncertainty comes from."""

    input: str
    factor: str = ""
    outcome: str = ""


@dataclass(frozen=True)
class Parameters:
    """A parameter is its `centre` plus its move, `root @ u`. Ratios, shares and counts are held as logarithms.

    `above` is the part of a published interval that lies above the centre. Moves are stretched to fit each side, so
    that rounded limits come back exactly. Monte Carlo draws the shares of a sample as Dirichlet, with the parameters
    `people`, and a minimum-risk dose uniformly within `half_range` of its centre.
    """

    centre: Floats
    above: Floats
    people: Floats
    half_range: Floats
    source: Ints
    root: sparse.csr_array
    sources: list[Source]

    @cached_property
    def sd(self) -> Floats:
        return np.sqrt((self.root**2).sum(axis=1))

    def draws(self, seed: int, draws: int, at_once: int) -> Iterator[Floats]:
        """Values shaped (parameters, some draws). Each kind has its own stream, so `at_once` has no effect on them."""
        normal, gamma, uniform = np.random.default_rng(seed).spawn(3)
        shares, ranges = np.flatnonzero(self.people), np.flatnonzero(self.half_range)
        for start in range(0, draws, at_once):
            size = min(at_once, draws - start)
            moves = self.root @ normal.standard_normal((size, self.root.shape[1])).T
            values = self.centre[:, None] + moves * stretch(moves, self.above[:, None])
            drawn = gamma.standard_gamma(self.people[shares], (size, len(shares)))
            values[shares] = np.log(np.maximum(drawn, 1e-300)).T
            values[ranges] += (uniform.uniform(-1, 1, (size, len(ranges))) * self.half_range[ranges]).T
            yield values


def stretch(moves: Floats, above: Floats) -> Floats:
    """The slope of a parameter in its move. At 0 it is the mean of those on the two sides."""
    return 1 + np.sign(moves) * (2 * above - 1)


def on_log_scale(value: Floats, lower: Floats, upper: Floats, z: float) -> tuple[Floats, Floats, Floats]:
    """The centre, standard error and `above` of positive estimates with limits. Without limits they are known."""
    with np.errstate(divide="ignore", invalid="ignore"):
        width = np.nan_to_num(np.log(upper / lower))
        return np.log(value), width / (2 * z), np.where(width > 0, np.log(upper / value) / width, 0.5)


class ParameterList:
    """Parameters as they are gathered from the tables."""

    def __init__(self) -> None:
        self._columns: list[list[np.ndarray]] = []
        self._entries: list[tuple[Floats, Ints, Ints]] = [(np.empty(0), np.empty(0, int), np.empty(0, int))]
        self._sources: dict[Source, int] = {}
        self._size = self._coordinates = 0

    def source(self, source: Source) -> int:
        return self._sources.setdefault(source, len(self._sources))

    def add(
        self,
        centre: ArrayLike,
        source: ArrayLike = -1,
        *,
        sd: ArrayLike = 0.0,
        above: ArrayLike = 0.5,
        people: ArrayLike = 0.0,
        half_range: ArrayLike = 0.0,
    ) -> Ints:
        """Add independent parameters, and give their positions in the shape of `centre`."""
        centre = np.asarray(centre, float)
        columns = [np.broadcast_to(one, centre.shape).ravel() for one in (centre, above, people, half_range, source)]
        self._columns.append(columns)
        slots = np.arange(self._size, self._size + centre.size)
        self._size += centre.size
        sd = np.broadcast_to(sd, centre.shape).ravel()
        uncertain = np.flatnonzero(sd > 0)
        self.load(slots[uncertain], self.reserve(len(uncertain)) + np.arange(len(uncertain)), sd[uncertain])
        return slots.reshape(centre.shape)

    def reserve(self, coordinates: int) -> int:
        """The first of some new coordinates of u."""
        self._coordinates += coordinates
        return self._coordinates - coordinates

    def load(self, slots: Ints, coordinates: Ints, loadings: Floats) -> None:
        """Make parameters move with coordinates of u, which others may share."""
        kept = loadings != 0
        self._entries.append((loadings[kept], slots[kept], coordinates[kept]))

    def finish(self) -> Parameters:
        centre, above, people, half_range, source = map(np.concatenate, zip(*self._columns, strict=True))
        loadings, slots, coordinates = map(np.concatenate, zip(*self._entries, strict=True))
        root = sparse.csr_array((loadings, (slots, coordinates)), shape=(self._size, self._coordinates))
        return Parameters(centre, above, people, half_range, source, root, list(self._sources))


class Loadings:
    """A square root of the covariance of a table's estimates. It has a row, empty or not, for each of the table's."""

    def __init__(self, root: sparse.csr_array) -> None:
        self.root = root
        self._first: int | None = None

    def given(self, numbers: Ints) -> Mask:
        return np.diff(self.root.indptr)[numbers - 1] > 0

    def load(self, parameters: ParameterList, slots: Ints, numbers: Ints, scale: Floats) -> None:
        """Make each of the `slots` move as the row of that number does, times its `scale`."""
        if self._first is None:
            self._first = parameters.reserve(self.root.shape[1])
        entries = self.root[numbers - 1].tocoo()
        parameters.load(slots[entries.row], self._first + entries.col, entries.data * scale[entries.row])


@dataclass(frozen=True)
class Input:
    """Some parameters of each of a formula's cells: `slots` has a column for each set of them, and `which` picks it."""

    slots: Ints
    which: Ints

    def take(self, cells: Ints | slice) -> Input:
        return Input(self.slots, self.which[cells])

    def values(self, parameters: Floats) -> Floats:
        """Shaped (rows, cells). From several draws of the parameters, each cell's draws follow one another."""
        return parameters[self.slots[:, self.which]].reshape(len(self.slots), -1)
