"""Replicates in local processes, through joblib."""

from __future__ import annotations

import os
import pickle
import sys
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager

from joblib import Parallel, cpu_count, delayed
from joblib.externals.loky.process_executor import TerminatedWorkerError

from pyaf.errors import OptionError, PyafError
from pyaf.numerics.arrays import keep_memory
from pyaf.runner.attempt import CANNOT_TRAVEL, HOW_TO_RESUME, Job, Outcome, Pool
from pyaf.runner.held_warnings import held_warnings

# joblib has one set of workers for the whole process, which a run that fails or wants another number shuts down.
_one_run_at_a_time = threading.RLock()


@contextmanager
def process_pool(workers: int | None) -> Iterator[Pool]:
    """By default there is one worker for each core."""
    with _one_run_at_a_time, ExitStack() as unfinished:

        def pool(job: Job, indices: Iterable[int]) -> Iterator[Outcome]:
            parallel = Parallel(
                n_jobs=workers or cpu_count(),
                backend="loky",
                return_as="generator_unordered",
                max_nbytes=None,  # memory-mapped arrays are read-only: a task could work on one worker and fail on two
                initializer=_prepare_worker,
                initargs=(os.getpid(),),
            )
            outcomes = parallel(delayed(job)(index) for index in indices)
            unfinished.callback(_abandon, outcomes)
            return outcomes

        try:
            yield pool
        except pickle.PicklingError as error:
            raise OptionError(CANNOT_TRAVEL) from error
        except TerminatedWorkerError as error:
            raise PyafError(
                f"A worker process died, perhaps for lack of memory: try fewer workers. {HOW_TO_RESUME}"
            ) from error
        except BrokenExecutor as error:
            remote_traceback = str(error.__cause__ or error)
            cause = remote_traceback.strip('"\n').splitlines()[-1]
            raise OptionError(
                f"A worker process cannot load the task ({cause}). Define the task in the script itself or in a "
                "module that can be imported, or use workers=1."
            ) from error


def _abandon(outcomes: Generator[Outcome, None, None]) -> None:
    with held_warnings():  # joblib remarks on unread results, which an interruption always leaves
        outcomes.close()


def _prepare_worker(parent: int) -> None:
    """A worker is pyaf's own process, so its allocator may be tuned."""
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    keep_memory()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so each of them watches for that."""
    if sys.platform == "win32":  # where a process keeps the number of a parent that has ended
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        except OSError:
            return
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.25)
    os._exit(1)
