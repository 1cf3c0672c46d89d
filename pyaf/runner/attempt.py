"""One replicate, run in the same conditions whichever process or thread it lands on."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyaf.errors import OptionError, PyafError, collect_notes
from pyaf.runner.blas import one_blas_thread
from pyaf.runner.held_warnings import held_warnings

CANNOT_TRAVEL = (
    "The task cannot be sent to other processes, since it holds something like an open file or a lock. "
    "Open it inside the task, or use workers=1."
)
HOW_TO_RESUME = "With a checkpoint, the same call goes on from the finished replicates."

_inside_replicate = ContextVar("inside_replicate", default=False)


@dataclass(frozen=True)
class Outcome:
    """What one replicate gave: its values, or else the message of its failure."""

    index: int
    values: NDArray[np.float64] | None
    failure: str = ""
    warnings: tuple[str, ...] = ()


Task = Callable[[np.random.Generator], ArrayLike]
Job = Callable[[int], Outcome]
Pool = Callable[[Job, Iterable[int]], Iterator[Outcome]]


def inside_replicate() -> bool:
    """Whether the caller is itself part of a task, as a bootstrap within a simulation is."""
    return _inside_replicate.get()


def describe(error: Exception) -> str:
    """The message under which a failure is counted."""
    return str(error) if isinstance(error, PyafError) else f"{type(error).__name__}: {error}"


def attempt(task: Task, seed: int, index: int) -> Outcome:
    """Run replicate `index` on a random stream that depends on the seed and the index alone."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
    with one_blas_thread(), held_warnings() as heard, collect_notes():
        outside = _inside_replicate.set(True)
        try:
            returned = task(rng)
        except MemoryError:
            raise  # a property of the machine: counting it would make the result depend on where it ran
        except Exception as error:
            return Outcome(index, None, describe(error), tuple(dict.fromkeys(heard)))
        finally:
            _inside_replicate.reset(outside)
    return Outcome(index, _numbers(returned), "", tuple(dict.fromkeys(heard)))


def _numbers(returned: object) -> NDArray[np.float64]:
    try:
        values = np.asarray(returned)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise OptionError(f"The task must return a number or an array of numbers, not this {type(returned).__name__}.")
    return values.astype(np.float64)
