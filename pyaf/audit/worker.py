"""The child process that holds R. It answers pickled requests from `pyaf.audit.bridge`."""

from __future__ import annotations

import os
import pickle
import sys
from typing import Any

# Text sorts as for a user in an English locale, whatever the locale of this machine.
_SETUP = 'if (capabilities("ICU")) icuSetCollate(locale = "en_US")'
_RUN = """
function(code, name, arguments) {
  scope <- new.env(parent = globalenv())
  eval(parse(text = code), scope)
  do.call(name, arguments, envir = scope)
}
"""


def main(memory: int) -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what R prints must not mix with the replies
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))

    def reply(kind: str, value: Any) -> None:
        pickle.dump((kind, value), replies)
        replies.flush()

    try:
        from pyaf.audit.convert import from_r, ri, to_r

        ri.evalr(_SETUP)
        run = ri.evalr(_RUN)
    except Exception as error:
        reply("unavailable", f"{type(error).__name__}: {error}")
        return
    while True:
        try:
            code, name, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            reply("value", from_r(run(code, name, to_r(arguments))))
        except Exception as error:
            reply("error", str(error).strip())


if __name__ == "__main__":
    main(int(sys.argv[1]))
