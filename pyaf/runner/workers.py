"""Where replicates run: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from pyaf.runner.attempt import Pool, inside_replicate
from pyaf.runner.blas import one_blas_thread


def open_pool(workers: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    """A function that runs a job on each index, and yields the outcomes as they finish."""
    if scheduler is not None:
        from pyaf.runner.cluster import cluster_pool

        return cluster_pool(scheduler)
    # Within a replicate the cores are already taken by the other replicates.
    if workers == 1 or (workers is None and inside_replicate()):
        return _this_process()
    from pyaf.runner.processes import process_pool

    return process_pool(workers)


@contextmanager
def _this_process() -> Iterator[Pool]:
    with one_blas_thread():  # once, rather than for each replicate
        yield map
