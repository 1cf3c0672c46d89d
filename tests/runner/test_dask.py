"""Against real Dask clusters, which these tests start on loopback."""

import os
import socket
import subprocess
import sys
import threading
import types
import warnings

import numpy as np
import pytest

from pyaf import OptionError, PyafError
from pyaf.runner import cluster as on_cluster
from pyaf.runner import run_replicates

distributed = pytest.importorskip("distributed")


def start(n_workers, **options):
    return distributed.LocalCluster(
        n_workers=n_workers,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=100,
        **options,
    )


@pytest.fixture(scope="module")
def address():
    with start(2, threads_per_worker=2) as cluster:
        yield cluster.scheduler_address


def make_task(marker=None):
    """With a marker file, the first worker to meet a rare value dies without a goodbye."""
    home, table = os.getpid(), np.arange(50_000.0)

    def task(rng):
        x = rng.normal(size=3)
        if marker is not None and x[2] > 2 and os.getpid() != home and not marker.exists():
            marker.touch()
            os._exit(1)
        if x[0] > 1:
            raise ValueError("too high")
        if x[1] > 0:
            warnings.warn("positive", stacklevel=1)
        return x + rng.choice(table)

    return task


def assert_as_in_one_process(run):
    expected = run_replicates(make_task(), len(run.values), seed=4, workers=1)
    np.testing.assert_array_equal(run.values, expected.values)
    assert (run.failures, run.warnings) == (expected.failures, expected.warnings)


def test_a_cluster_gives_the_same_result(address):
    assert_as_in_one_process(run_replicates(make_task(), 100, seed=4, scheduler=address))


def test_a_run_resumes_on_a_cluster(address, tmp_path):
    run_replicates(make_task(), 30, seed=4, workers=1, checkpoint=tmp_path / "run")
    assert_as_in_one_process(run_replicates(make_task(), 80, seed=4, scheduler=address, checkpoint=tmp_path / "run"))


def test_a_run_interrupted_on_a_cluster_resumes(address, tmp_path, monkeypatch):
    from pyaf.runner.checkpoint import Checkpoint

    path, append = tmp_path / "run", Checkpoint.append

    def append_until_interrupted(self, outcome):
        if len(path.read_bytes().splitlines()) > 25:
            raise KeyboardInterrupt
        append(self, outcome)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "append", append_until_interrupted)
        run_replicates(make_task(), 100, seed=4, scheduler=address, checkpoint=path)
    assert_as_in_one_process(run_replicates(make_task(), 100, seed=4, scheduler=address, checkpoint=path))
    assert len(path.read_bytes().splitlines()) == 1 + 100


def test_a_worker_killed_midway_changes_nothing(address, tmp_path):
    run = run_replicates(make_task(tmp_path / "killed"), 200, seed=4, scheduler=address)
    assert (tmp_path / "killed").exists()
    assert_as_in_one_process(run)


def test_a_cluster_with_one_thread_still_does_the_work():
    with start(1, threads_per_worker=1, processes=False) as cluster:

        def on_worker(rng):
            return distributed.get_worker() is not None

        assert run_replicates(on_worker, 4, seed=0, scheduler=cluster.scheduler_address).values.all()


def test_a_cluster_without_workers(monkeypatch):
    monkeypatch.setattr(on_cluster, "WORKER_WAIT_SECONDS", 0.2)
    with start(0) as cluster, pytest.raises(OptionError, match="has no workers"):
        run_replicates(make_task(), 4, seed=0, scheduler=cluster.scheduler_address)


def test_a_scheduler_that_goes_away_midway(monkeypatch, tmp_path):
    from pyaf.runner.checkpoint import Checkpoint

    with start(1, threads_per_worker=1, processes=False) as cluster:
        monkeypatch.setattr(Checkpoint, "append", lambda *_: cluster.close())
        with pytest.raises(PyafError, match="could not finish"):
            run_replicates(make_task(), 500, seed=0, scheduler=cluster.scheduler_address, checkpoint=tmp_path / "run")


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(on_cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        with pytest.raises(OptionError, match="No Dask scheduler answers"):
            run_replicates(make_task(), 4, seed=0, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def error_within(seconds, call):
    """The PyafError with which a call ends. A call that hangs fails the test, and does not hold up the others."""
    errors = []

    def attempt():
        try:
            call()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(seconds)
    assert not thread.is_alive(), "the run hangs"
    assert len(errors) == 1 and isinstance(errors[0], PyafError), errors
    return str(errors[0])


def faulty(fault):
    """A task that is sound for its first 20 replicates."""
    sound = make_task()

    def task(rng):
        if rng.bit_generator.seed_seq.spawn_key[0] >= 20:
            fault()
        return sound(rng)

    return task


def assert_fails_and_resumes(task, address, path, cause):
    run_replicates(make_task(), 10, seed=4, workers=1, checkpoint=path)
    before = path.read_bytes()
    assert cause in error_within(60, lambda: run_replicates(task, 22, seed=4, scheduler=address, checkpoint=path))
    assert path.read_bytes().startswith(before)
    assert_as_in_one_process(run_replicates(make_task(), 22, seed=4, workers=1, checkpoint=path))


def test_a_task_that_cannot_be_pickled(address, tmp_path):
    assert_fails_and_resumes(faulty(threading.Lock().locked), address, tmp_path / "run", "_thread.lock")


def test_a_task_that_the_workers_cannot_import(address, tmp_path, monkeypatch):
    module = types.ModuleType("only_here")
    exec("def task(rng): return rng.random()", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    assert_fails_and_resumes(module.task, address, tmp_path / "run", "No module named 'only_here'")


@pytest.mark.parametrize(
    ("fault", "cause"), [(lambda: sys.exit(3), "SystemExit(3)"), (lambda: bytearray(2**62), "out of memory")]
)
def test_a_task_that_stops(address, tmp_path, fault, cause):
    assert_fails_and_resumes(faulty(fault), address, tmp_path / "run", cause)


def test_a_task_that_returns_no_numbers(address):
    assert "array of numbers" in error_within(60, lambda: run_replicates(lambda _: "a", 4, seed=0, scheduler=address))


@pytest.mark.slow
def test_a_task_that_kills_every_worker(tmp_path):
    with start(1, threads_per_worker=1) as cluster:
        cluster.scheduler.allowed_failures = 1
        task = faulty(lambda: os._exit(1))
        assert_fails_and_resumes(task, cluster.scheduler_address, tmp_path / "run", "killed every worker")


@pytest.mark.slow
def test_a_last_worker_that_dies_and_is_not_replaced(tmp_path, monkeypatch):
    with start(0) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny", "--no-dashboard"]
        command += ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--nthreads=1"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as worker:
            try:
                run_replicates(make_task(), 2, seed=4, scheduler=address)  # waits until the worker is there
                monkeypatch.setattr(on_cluster, "WORKER_WAIT_SECONDS", 0.5)
                assert_fails_and_resumes(faulty(lambda: os._exit(1)), address, tmp_path / "run", "none came back")
            finally:
                worker.kill()


def test_a_large_task_travels_without_a_warning(address):
    table = np.arange(1_500_000.0)
    assert (run_replicates(lambda _: table.sum(), 3, seed=0, scheduler=address).values == table.sum()).all()
