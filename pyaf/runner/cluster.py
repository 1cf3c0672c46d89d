"""Replicates on a Dask cluster.

The job travels as bytes, which only the function on the worker opens. So the scheduler needs none of the task's
modules, and a task that cannot be loaded comes back as a message.
"""

from __future__ import annotations

import asyncio
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any

from pyaf.errors import OptionError, PyafError
from pyaf.runner.attempt import CANNOT_TRAVEL, HOW_TO_RESUME, Job, Outcome, Pool, describe
from pyaf.runner.blas import one_blas_thread

CONNECT_SECONDS = 5
WORKER_WAIT_SECONDS = 30
_LOOK_SECONDS = 0.5  # between two looks at the cluster's workers
_BATCH_SECONDS = 0.5  # of work in a batch: long beside Dask's overhead, and little to lose in an interruption
_PIECE_BYTES = 4_000_000  # Dask warns of a larger submission than 10 MB


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    """Closing the connection at the end also cancels whatever has not been run."""
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise OptionError("scheduler needs Dask: pip install 'pyaf-epi[dask]'.") from None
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
        yield _Cluster(client, address).run
    except KilledWorker as error:
        cause = "the task killed every worker that tried it, perhaps for lack of memory"
        raise _unfinished(address, cause) from error
    except (CommClosedError, CancelledError, asyncio.CancelledError) as error:
        raise _unfinished(address, "its scheduler has gone away or has cancelled the work") from error
    finally:
        client.close()


def _unfinished(address: str, cause: str) -> PyafError:
    return PyafError(f"The Dask cluster at {address!r} could not finish the run: {cause}. {HOW_TO_RESUME}")


class _Cluster:
    """A connection to a scheduler, with the number of threads that its workers had at the last look."""

    def __init__(self, client: Any, address: str) -> None:
        self.client = client
        self.address = address
        self.under_way: set[Future[bytes | str]] = set()
        self.threads = 0
        self.last_look = self.last_had_workers = time.monotonic()
        self._count_threads()

    def run(self, job: Job, indices: Iterable[int]) -> Iterator[Outcome]:
        """Keep two batches under way for each thread, and yield their outcomes as they come back."""
        waiting = deque(indices)
        if not waiting:
            return
        pieces, on_worker = self._send(job), _worker_function()
        batch_size = 1
        while waiting or self.under_way:
            room = 2 * max(self.threads, 1)
            while waiting and len(self.under_way) < room:
                fair_share = max(len(waiting) // room, 1)
                batch = [waiting.popleft() for _ in range(min(batch_size, fair_share))]
                self._fetch_later(self._submit(on_worker, batch, *pieces))
            outcomes, seconds = self._read(self._next_reply())
            fitting = int(len(outcomes) * _BATCH_SECONDS / max(seconds, 1e-6))
            batch_size = max(1, min(fitting, 4 * len(outcomes)))
            yield from outcomes

    def _send(self, job: Job) -> list[Any]:
        """The pickled job, in pieces. The scheduler keeps what is submitted, so it outlives the death of a worker."""
        import cloudpickle

        try:
            content = cloudpickle.dumps(partial(_run_batch, job))
        except MemoryError:
            raise
        except Exception as error:
            raise OptionError(f"{CANNOT_TRAVEL} ({describe(error)})") from error
        starts = range(0, len(content), _PIECE_BYTES)
        return [self._submit(bytes, content[start : start + _PIECE_BYTES]) for start in starts]

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return self.client.submit(function, *arguments, pure=False)
        except Exception:
            self._check_connection()
            raise

    def _fetch_later(self, batch: Any) -> None:
        """Dask's own `result()` would block for ever if the last worker died with the result still on it."""

        async def fetch() -> bytes | str:
            return await batch

        self.under_way.add(asyncio.run_coroutine_threadsafe(fetch(), self.client.loop.asyncio_loop))

    def _next_reply(self) -> bytes | str:
        """Wait for any batch to come back, as long as the cluster has workers."""
        while True:
            if time.monotonic() - self.last_look > _LOOK_SECONDS:
                self._count_threads()
            finished = wait(self.under_way, _LOOK_SECONDS, FIRST_COMPLETED).done
            if finished:
                reply = finished.pop()
                self.under_way.remove(reply)
                return reply.result()

    def _count_threads(self) -> None:
        self._check_connection()
        try:
            self.threads = sum(self.client.nthreads().values())
        except (OSError, RuntimeError, AttributeError) as error:  # the connection was lost during the question
            raise _unfinished(self.address, "its scheduler has gone away") from error
        self.last_look = time.monotonic()
        if self.threads:
            self.last_had_workers = self.last_look
        elif self.last_look - self.last_had_workers > WORKER_WAIT_SECONDS:
            cause = f"its workers died or left, and none came back within {WORKER_WAIT_SECONDS:g} seconds"
            raise _unfinished(self.address, cause)

    def _check_connection(self) -> None:
        if self.client.status != "running":
            raise _unfinished(self.address, "its scheduler has gone away")

    def _read(self, reply: bytes | str) -> tuple[list[Outcome], float]:
        if isinstance(reply, str):
            raise OptionError(
                f"The workers of the Dask cluster at {self.address!r} cannot load the task ({reply}). Install the "
                "same versions of Python, pyaf and the task's own modules on every worker."
            )
        answer = pickle.loads(reply)
        if isinstance(answer, MemoryError):
            raise _unfinished(self.address, "a worker ran out of memory")
        if isinstance(answer, PyafError):
            raise answer
        if isinstance(answer, BaseException):
            raise _unfinished(self.address, f"the task stopped with {answer!r}")
        return answer


def _worker_function() -> Callable[..., bytes | str]:
    """A nested function is sent whole rather than by its name, so it also runs on a worker that lacks pyaf."""

    def pyaf_replicates(indices: list[int], *pieces: bytes) -> bytes | str:
        try:
            run_batch = pickle.loads(b"".join(pieces))
        except BaseException as error:
            return f"{type(error).__name__}: {error}"
        return run_batch(indices)

    return pyaf_replicates


def _run_batch(job: Job, indices: list[int]) -> bytes:
    """On a worker: the outcomes with the seconds that they took, or else what stopped them."""
    start = time.perf_counter()
    try:
        with one_blas_thread():
            outcomes = [job(index) for index in indices]
    except BaseException as error:  # sys.exit() in a task would close one worker after another
        return pickle.dumps(error)
    return pickle.dumps((outcomes, time.perf_counter() - start))
