"""One replicate, run in the same conditions whichever process or thread it lands on."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import ThreadpoolController

from pyaf.errors import OptionError, PyafError, collect_notes
from pyaf.numerics.arrays import keep_memory

Task = Callable[[np.random.Generator], ArrayLike]


@dataclass(frozen=True)
class Outcome:
    """What one replicate gave: its values, or else the message of its failure."""

    index: int
    values: NDArray[np.float64] | None
    failure: str = ""
    warnings: tuple[str, ...] = ()


class _Isolation:
    """Holds back warnings and keeps BLAS to one thread, whose sums would otherwise depend on the number of workers.

    Both settings belong to the process, and a Dask worker runs several replicates in one process. So the first thread
    to enter makes them, and the last to leave undoes them.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside: dict[int, list[list[str]]] = {}
        self._undo = ExitStack()

    @property
    def active(self) -> bool:
        return threading.get_ident() in self._inside

    def listen(self) -> None:
        """A task may have changed the filters for itself."""
        if warnings.filters[:1] != [("always", None, Warning, None, 0)]:
            warnings.simplefilter("always")
        warnings.showwarning = self.record  # type: ignore[assignment]

    def record(self, message: Warning | str, *where: Any, **more: Any) -> None:
        if self.active:
            self._inside[threading.get_ident()][-1].append(str(message))

    @contextmanager
    def __call__(self) -> Iterator[list[str]]:
        thread = threading.get_ident()
        heard: list[str] = []
        with self._lock:
            if not self._inside:
                self._undo.enter_context(_thread_pools().limit(limits=1))
                self._undo.enter_context(warnings.catch_warnings())
            self.listen()
            self._inside.setdefault(thread, []).append(heard)
        try:
            yield heard
        finally:
            with self._lock:
                self._inside[thread].pop()
                if not self._inside[thread]:
                    del self._inside[thread]
                if not self._inside:
                    self._undo.close()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


_isolated = _Isolation()


def inside_replicate() -> bool:
    """Whether the caller is itself part of a task, as a bootstrap within a simulation is."""
    return _isolated.active


def end_step(*messages: str) -> None:
    """Within a task: count these among its warnings whatever the filters, and undo any change to the filters."""
    for message in messages:
        _isolated.record(message)
    _isolated.listen()


def describe(error: Exception) -> str:
    """The message under which a failure is counted."""
    return str(error) if isinstance(error, PyafError) else f"{type(error).__name__}: {error}"


def attempt(task: Task, seed: int, index: int) -> Outcome:
    """Run replicate `index` on a random stream that depends on the seed and the index alone."""
    keep_memory()
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
    with _isolated() as heard, collect_notes():
        try:
            returned = task(rng)
        except MemoryError:
            raise  # a property of the machine: counting it would make the result depend on where it ran
        except Exception as error:
            return Outcome(index, None, describe(error), tuple(dict.fromkeys(heard)))
    return Outcome(index, _numbers(returned), "", tuple(dict.fromkeys(heard)))


def _numbers(returned: object) -> NDArray[np.float64]:
    try:
        values = np.asarray(returned)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise OptionError(f"The task must return a number or an array of numbers, not this {type(returned).__name__}.")
    return values.astype(np.float64)
