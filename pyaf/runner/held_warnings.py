"""Hold back the warnings of one thread, and leave those of other threads alone.

`warnings.catch_warnings` cannot do that: it replaces the filters of the whole process, and two threads that overlap
restore each other's. Here one filter is added whose category matches only in a thread that is holding its warnings.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_lock = threading.Lock()
_held: dict[int, list[list[str]]] = {}  # for each thread, the messages of each open block, the innermost last


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the messages of this thread's warnings in a list, whatever the filters, and show none of them."""
    thread = threading.get_ident()
    messages: list[str] = []
    with _lock:
        _held.setdefault(thread, []).append(messages)
        _listen()
    try:
        yield messages
    finally:
        with _lock:
            _held[thread].pop()
            if not _held[thread]:
                del _held[thread]
            if not _held:
                _stop_listening()


def end_step(*messages: str) -> None:
    """Within a task: count these among its warnings, and overrule any filter that the last step has added."""
    with _lock:
        if _is_holding():
            _held[threading.get_ident()][-1].extend(messages)
            _listen()


def _is_holding() -> bool:
    return threading.get_ident() in _held


class _MatchesWhileHolding(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _is_holding()


class _HeldWarning(Warning, metaclass=_MatchesWhileHolding):
    """As the category of a filter, it matches every warning of a holding thread, and none of any other."""


_FILTER = ("always", None, _HeldWarning, None, 0)


class _Display:
    """Stands in for `warnings.showwarning`, to which it passes the warnings of other threads."""

    def __init__(self, previous: Callable[..., None]) -> None:
        self.previous = previous

    def __call__(self, message: Warning | str, *where: Any, **more: Any) -> None:
        if _is_holding():
            _held[threading.get_ident()][-1].append(str(message))
        else:
            self.previous(message, *where, **more)


def _listen() -> None:
    if warnings.filters[:1] != [_FILTER]:
        warnings.simplefilter("always", _HeldWarning)
    if not isinstance(warnings.showwarning, _Display):
        warnings.showwarning = _Display(warnings.showwarning)


def _stop_listening() -> None:
    with suppress(ValueError):  # the filters may have been reset meanwhile
        warnings.filters.remove(_FILTER)  # type: ignore[attr-defined]
    if isinstance(warnings.showwarning, _Display):
        warnings.showwarning = warnings.showwarning.previous
