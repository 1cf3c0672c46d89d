"""A sign of life on a terminal while a command works."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

DELAY = 2.0


@contextmanager
def working() -> Iterator[None]:
    """After two seconds, count the time on standard error, unless a progress bar is showing."""
    if not sys.stderr.isatty():
        yield
        return
    done, start = threading.Event(), time.monotonic()

    def count() -> None:
        text = ""
        while not done.wait(1 if text else DELAY):
            if not _bar_is_showing():
                text = f"working, {time.monotonic() - start:.0f} s"
                print(text, end="\r", file=sys.stderr, flush=True)
        if text:
            print(" " * len(text), end="\r", file=sys.stderr, flush=True)

    counter = threading.Thread(target=count, daemon=True)
    counter.start()
    try:
        yield
    finally:
        done.set()
        counter.join()


def _bar_is_showing() -> bool:
    """tqdm keeps a set of its open bars. If it has not been imported, there are none."""
    bar_class = getattr(sys.modules.get("tqdm"), "tqdm", None)
    return bool(getattr(bar_class, "_instances", None))
