"""Where replicates run: this process, local processes or a Dask cluster, all through joblib."""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from joblib import Parallel, cpu_count, delayed

from pyaf.errors import OptionError, PyafError
from pyaf.runner.attempt import Outcome, inside_replicate

Job = Callable[[int], Outcome]
Pool = Callable[[Job, Iterable[int]], Iterator[Outcome]]

CONNECT_SECONDS = 5
WORKER_WAIT_SECONDS = 30
_RESUME = "With a checkpoint, the same call goes on from the finished replicates."


@contextmanager
def open_pool(workers: int | None, scheduler: str | None) -> Iterator[Pool]:
    """A function that runs a job on each index, and yields the outcomes as they finish."""
    with ExitStack() as stack:
        if scheduler is not None:
            settings = {"backend": stack.enter_context(_dask_backend(scheduler)), "n_jobs": -1}
        else:
            # Within a replicate the cores are already taken by the other replicates.
            cores = workers or (1 if inside_replicate() else cpu_count())
            # Memory-mapped arrays are read-only, so a task could work on one worker and fail on two.
            settings = {"backend": "loky", "n_jobs": cores, "max_nbytes": None}

        def pool(job: Job, indices: Iterable[int]) -> Iterator[Outcome]:
            outcomes = Parallel(return_as="generator_unordered", **settings)(delayed(job)(i) for i in indices)
            stack.callback(_abandon, outcomes)
            return outcomes

        try:
            yield pool
        except pickle.PicklingError as error:
            raise OptionError(
                "The task cannot be sent to other processes, since it holds something like an open file or a lock. "
                "Open it inside the task, or use workers=1."
            ) from error
        except BrokenExecutor as error:
            raise PyafError(
                f"A worker process died, perhaps for lack of memory: try fewer workers. {_RESUME}"
            ) from error


def _abandon(outcomes: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # joblib remarks on unread results, which an interruption always leaves
        outcomes.close()


@contextmanager
def _dask_backend(address: str) -> Iterator[Any]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
        from joblib._dask import DaskDistributedBackend
    except ImportError:
        raise OptionError("scheduler needs Dask: pip install 'pyaf-epi[dask]'.") from None

    class OnCluster(DaskDistributedBackend):
        def effective_n_jobs(self, n_jobs: int) -> int:
            # Told of a single thread, joblib would run everything here instead of on the cluster.
            return max(2, super().effective_n_jobs(n_jobs))

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise OptionError(
            f"No Dask scheduler answers at {address!r} ({error}). "
            "Check the address, which looks like tcp://HOST:8786, or leave scheduler out to use this machine."
        ) from None
    try:
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except TimeoutError:
            raise OptionError(
                f"The Dask cluster at {address!r} has no workers. Start some with `dask worker`."
            ) from None
        yield OnCluster(client=client)
    except (KilledWorker, CommClosedError, CancelledError) as error:
        raise PyafError(f"The Dask cluster at {address!r} could not finish the run: {error} {_RESUME}") from error
    finally:
        client.close()
