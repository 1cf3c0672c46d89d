"""One BLAS thread while replicates run, since their sums would otherwise depend on the number of workers.

Some builds of BLAS have a limit for each thread, and others one for the whole process. threadpoolctl lets only the
thread that set the latter lift it again, and that thread's run may not be the last to end. So a thread of its own
keeps the limit of the process from the start of the first run to the end of the last.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _Keeper(threading.Thread):
    """Holds the limit until it is told to release it."""

    def __init__(self) -> None:
        super().__init__(name="pyaf BLAS limit", daemon=True)
        self.holding = threading.Event()
        self.release = threading.Event()

    def run(self) -> None:
        try:
            with _libraries().limit(limits=1):
                self.holding.set()
                self.release.wait()
        finally:
            self.holding.set()  # so that nobody waits for a keeper that has failed


class _ProcessLimit:
    """The first thread to enter sets the limit, and the last to leave lifts it."""

    def __init__(self) -> None:
        self.threads: set[int] = set()
        self._lock = threading.Lock()
        self._keeper: _Keeper | None = None

    def enter(self) -> None:
        with self._lock:
            self.threads.add(threading.get_ident())
            if self._keeper is None and any(library.num_threads != 1 for library in _libraries().lib_controllers):
                self._keeper = _Keeper()
                self._keeper.start()
                self._keeper.holding.wait()

    def leave(self) -> None:
        with self._lock:
            self.threads.discard(threading.get_ident())
            if not self.threads and self._keeper is not None:
                keeper, self._keeper = self._keeper, None
                keeper.release.set()
                keeper.join()


_process_limit = _ProcessLimit()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS within the block. Blocks may be nested, and those of several threads may overlap in any order."""
    if threading.get_ident() in _process_limit.threads:
        yield
        return
    try:
        _process_limit.enter()
        with _libraries().limit(limits=1):  # for the builds that have a limit for each thread
            yield
    finally:
        _process_limit.leave()
