"""A run leaves the program that called it as it was, and leaves no worker behind."""

import os
import signal
import subprocess
import sys
import threading
import types
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pyaf import OptionError
from pyaf.runner import run_replicates
from validation.cohorts import cohort


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


class Paused:
    """A run of one replicate in a thread, which stays inside its task until `finish` is called."""

    def __init__(self, threads, name):
        self.name, self.entered, self.go_on = name, threading.Event(), threading.Event()
        self.run = threads.submit(run_replicates, self.task, 1, seed=0, workers=1)
        assert self.entered.wait(60)

    def task(self, rng):
        self.entered.set()
        self.go_on.wait(60)
        warnings.warn(self.name, stacklevel=1)
        return max(blas_threads(), default=1)

    def finish(self):
        self.go_on.set()
        return self.run.result(60)


OVERLAPPING_RUNS = """
from concurrent.futures import ThreadPoolExecutor
from test_host import Paused, blas_threads
print(blas_threads())
with ThreadPoolExecutor(2) as threads:
    first, second = Paused(threads, "first"), Paused(threads, "second")
    print(first.finish().values, second.finish().values)
    print(blas_threads())
"""


@pytest.mark.slow
def test_overlapping_runs_give_blas_its_threads_back():
    paths = os.pathsep.join([os.path.dirname(__file__), *sys.path])
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "2", "PYTHONPATH": paths}
    lines = subprocess.check_output([sys.executable, "-c", OVERLAPPING_RUNS], env=variables, text=True, timeout=120)
    before, inside, after = lines.splitlines()
    if before != "{2}":
        pytest.skip("BLAS cannot have two threads here")
    assert (inside, after) == ("[1.] [1.]", before)


def test_a_limit_that_the_caller_set_is_back_afterwards():
    with threadpool_limits(2):
        before = blas_threads()
        assert run_replicates(lambda _: max(blas_threads(), default=1), 2, seed=0, workers=1).values.max() == 1
        assert blas_threads() == before


def test_each_thread_keeps_its_own_warnings():
    with warnings.catch_warnings(record=True) as shown, ThreadPoolExecutor(2) as threads:
        warnings.filterwarnings("always", "shown")
        warnings.filterwarnings("ignore", "ignored")
        before = (list(warnings.filters), warnings.showwarning)
        first, second = Paused(threads, "first"), Paused(threads, "second")
        try:
            warnings.warn("shown", stacklevel=1)
            warnings.warn("ignored", stacklevel=1)
            with pytest.raises(UserWarning):
                warnings.warn("an error, as are all others in the tests", stacklevel=1)
        finally:
            runs = first.finish(), second.finish()
        assert (warnings.filters, warnings.showwarning) == before
    assert [run.warnings for run in runs] == [{"first": 1}, {"second": 1}]
    assert [str(warning.message) for warning in shown] == ["shown"]


@pytest.mark.slow
def test_threads_may_each_ask_for_processes():
    with ThreadPoolExecutor(2) as threads:
        runs = [threads.submit(run_replicates, lambda rng: rng.random(), 50, seed=0, workers=n) for n in (2, 3)]
        assert (runs[0].result(120).values == runs[1].result(120).values).all()


def test_a_task_that_local_workers_cannot_import(monkeypatch):
    module = types.ModuleType("only_here")
    exec("def task(rng): return rng.random()", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    with pytest.raises(OptionError, match="cannot load the task.*No module named 'only_here'"):
        run_replicates(module.task, 4, seed=0, workers=2)


ENDLESS_RUN = """
import os, time
from pyaf.runner import run_replicates
def task(rng):
    os.write(1, b"working\\n")
    time.sleep(100)
run_replicates(task, 2, seed=0, workers=2)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_workers_end_with_their_parent(name):
    command = [sys.executable, "-c", ENDLESS_RUN]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        assert [parent.stdout.readline() for _ in range(2)] == [b"working\n"] * 2
        parent.send_signal(getattr(signal, name))
        parent.communicate(timeout=30)  # the pipe closes only when every process that inherited it has ended


TERMINATED_COMMAND = """
import os, signal, sys
from pyaf.cli import main
from pyaf.runner.replicates import _Tally
_Tally.add = lambda *_: os.kill(os.getpid(), signal.SIGTERM)
sys.exit(main(["estimate", "cohort.csv", "--formula=status ~ x", "--set=x=0", "--variance=bootstrap", "--workers=2"]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_terminated_command_ends_quietly_with_its_workers(tmp_path):
    cohort(1).to_csv(tmp_path / "cohort.csv", index=False)
    run = subprocess.run([sys.executable, "-c", TERMINATED_COMMAND], cwd=tmp_path, capture_output=True, timeout=120)
    assert (run.returncode, run.stdout, run.stderr) == (143, b"", b"")
