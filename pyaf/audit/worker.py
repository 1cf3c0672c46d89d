"""The child process that holds R. It answers pickled requests from `pyaf.audit.bridge`."""

from __future__ import annotations

import os
import pickle
import signal
import sys
import threading
import time
from typing import Any

# Text sorts as for a user in an English locale, whatever the locale of this machine.
_SETUP = 'if (capabilities("ICU")) icuSetCollate(locale = "en_US")'
# Without a handler, an error would end an R that is not interactive.
_BATCH_SETUP = "options(error = expression(NULL))"
_RUN = """
function(code, name, arguments) {
  scope <- new.env(parent = globalenv())
  eval(parse(text = code), scope)
  do.call(name, arguments, envir = scope)
}
"""


def _end_with_parent(parent: int) -> None:
    """A script has a session of its own, so nothing else would stop it if the audit were killed."""
    while os.getppid() == parent:
        time.sleep(1)
    os.killpg(os.getpid(), signal.SIGKILL)


def main(memory: int, batch: bool) -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # what R reads and prints must not mix with them
    os.dup2(2, 1)
    if sys.platform == "linux":
        import resource

        ceiling = resource.getrlimit(resource.RLIMIT_AS)[1]  # a limit can only be lowered
        memory = memory if ceiling == resource.RLIM_INFINITY else min(memory, ceiling)
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))

    if batch and sys.platform != "win32":
        threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()

    def reply(kind: str, value: Any) -> None:
        pickle.dump((kind, value), replies)
        replies.flush()

    try:
        from pyaf.audit.convert import from_r, ri, to_r

        if batch:
            ri.openrlib.rlib.R_Interactive = False
        ri.evalr(_BATCH_SETUP if batch else _SETUP)
        run = ri.evalr(_RUN)
    except Exception as error:
        reply("unavailable", f"{type(error).__name__}: {error}")
        return
    while True:
        try:
            code, name, arguments = pickle.load(requests)
        except EOFError:
            return
        try:
            reply("value", from_r(run(code, name, to_r(arguments))))
        except Exception as error:
            reply("error", str(error).strip())


if __name__ == "__main__":
    main(int(sys.argv[1]), batch="batch" in sys.argv[2:])
