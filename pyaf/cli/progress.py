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
            if not getattr(getattr(sys.modules.get("tqdm"), "tqdm", None), "_instances", None):
                text = f"working, {time.monotonic() - start:.0f} s"
                print(text, end="\r", file=sys.stderr, flush=True)
        print(" " * len(text), end="\r" * bool(text), file=sys.stderr, flush=True)

    counter = threading.Thread(target=count, daemon=True)
    counter.start()
    try:
        yield
    finally:
        done.set()
        counter.join()
