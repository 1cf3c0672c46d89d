"""Call R through rpy2, in a child process with limits on time and memory."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import pickle
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from pyaf.errors import PyafError

_VERSIONS = """
versions <- function(packages) {
  found <- Filter(function(name) nzchar(system.file(package = name)), packages)
  c(list(R = as.character(getRversion())), sapply(found, function(name) utils::packageDescription(name)$Version,
                                                  simplify = FALSE))
}
"""


class RUnavailableError(PyafError):
    """R, rpy2 or an R package is missing."""


class RError(PyafError):
    """R stopped with an error, or passed its limit of time or memory."""


class RProcess:
    """An R interpreter that starts on the first call, and again after it had to be stopped."""

    def __init__(self, seconds: float = 300, gibibytes: float = 12) -> None:
        self.seconds, self.gibibytes = seconds, gibibytes
        self._child: subprocess.Popen[bytes] | None = None

    def call(self, code: str, function: str, /, **arguments: Any) -> Any:
        """Run `code`, then call one of its functions. Arguments travel as R objects, never as code."""
        child = self._child = self._child or self._start()
        assert child.stdin is not None and child.stdout is not None
        timer = threading.Timer(self.seconds, child.kill)
        timer.start()
        try:
            with contextlib.suppress(BrokenPipeError):  # a child that could not start has left its reason
                pickle.dump((code, function, arguments), child.stdin)
                child.stdin.flush()
            kind, value = pickle.load(child.stdout)
        except (EOFError, pickle.UnpicklingError):
            self.close()
            raise RError(f"R crashed, or passed its limit of {self.seconds:g} s or {self.gibibytes:g} GiB.") from None
        except BaseException:
            self.close()
            raise
        finally:
            timer.cancel()
        if kind == "unavailable":
            self.close()
            raise RUnavailableError(
                f"rpy2 cannot start R ({value}). Reinstall it: pip install --force-reinstall rpy2==3.5.17"
            )
        if kind == "error":
            raise RError(f"R stopped: {value}")
        return value

    def require(self, *packages: str) -> dict[str, str]:
        """The versions of R and of the packages, which must all be installed."""
        found = self.call(_VERSIONS, "versions", packages=["base", *packages])
        for package in packages:
            if package not in found:
                raise RUnavailableError(
                    f'The R package {package} is not installed. In R: install.packages("{package}")'
                )
        return {name: found[name][0] for name in ("R", *packages)}

    def close(self) -> None:
        if self._child is not None:
            self._child.kill()
            with contextlib.suppress(BrokenPipeError), self._child:
                self._child = None

    def __enter__(self) -> RProcess:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _start(self) -> subprocess.Popen[bytes]:
        if shutil.which("R") is None and "R_HOME" not in os.environ:
            raise RUnavailableError("R is not installed, or not on the PATH. On Debian: apt-get install r-base-dev")
        if importlib.util.find_spec("rpy2") is None:
            raise RUnavailableError("rpy2 is not installed. Add it with: pip install rpy2==3.5.17")
        here = str(Path(__file__).parents[2])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [here, os.environ.get("PYTHONPATH")]))}
        command = [sys.executable, "-P", "-m", "pyaf.audit.worker", str(int(self.gibibytes * 2**30))]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
