"""The folder of a run, and the check against its record."""

import errno
import hashlib
import json
import os
from pathlib import Path

import pytest

import pyaf

FIRST = """\
data.file = "cohort.csv"
exclude.Old = "age > 80"
[analysis.main]
kind = "attributable_fraction"
formula = "death ~ nodes + age"
scenario.nodes = 0
formats = ["csv"]
"""
PLAN = FIRST + '[analysis.groups]\nlike = "main"\nby = "meno"\n'
FOLDER = Path("paper-results")
pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")


@pytest.fixture
def plan(write):
    pyaf.example().to_csv("cohort.csv", index=False)
    return write(PLAN)


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_a_run_writes_its_results_and_a_record(plan, command):
    status, printed, progress = command("run", plan)
    assert status == 0
    assert printed == (FOLDER / "summary.txt").read_text()
    assert "finished groups (2 of 2)" in progress
    record = json.loads((FOLDER / "record.json").read_text())
    assert (record["format_version"], record["plan"], record["versions"]["pyaf"]) == (1, PLAN, pyaf.__version__)
    assert record["data"] == {"cohort.csv": hashlib.sha256(Path("cohort.csv").read_bytes()).hexdigest()}
    assert sorted([*record["files"], "record.json"]) == sorted(os.listdir(FOLDER))
    expected = pyaf.attributable_fraction("death ~ nodes + age", pyaf.example().query("age <= 80"), {"nodes": 0})
    assert record["figures"]["main"]["estimates"]["all"]["se"] == pytest.approx(expected.se[0], rel=1e-12)
    assert {"tests", "differences", "counts", "rows"} < set(record["figures"]["groups"])


def test_an_earlier_run_is_replaced_only_on_request(plan, write, command):
    command("run", plan)
    write(PLAN.replace("groups", "other"))
    before = everything()
    status, _, error = command("run", plan)
    assert (status, everything()) == (2, before)
    assert "--overwrite" in error
    (FOLDER / ".DS_Store").touch()
    assert command("run", plan, "--overwrite")[0] == 0
    assert (FOLDER / "other.csv").exists()
    assert not (FOLDER / "groups.csv").exists()
    assert sorted(os.listdir()) == ["cohort.csv", "paper-results", "paper.toml"]


@pytest.mark.parametrize("name", ["notes.txt", "main.csv", "record.json", "drafts/one.txt"])
def test_work_of_the_users_is_never_replaced(plan, command, name):
    command("run", plan)
    (FOLDER / name).parent.mkdir(exist_ok=True)
    (FOLDER / name).write_text("mine")
    before = everything()
    assert command("run", plan, "--overwrite")[0] == 2
    assert everything() == before


@pytest.mark.parametrize("output", [".", "cohort.csv", "mine", "no/such", ""])
def test_other_places_are_refused(plan, command, output):
    Path("mine").mkdir()
    Path("mine/thesis.txt").write_text("mine")
    before = everything()
    assert command("run", plan, "--overwrite", "--output", output)[0] == 2
    assert everything() == before


def test_a_link_to_an_empty_folder_stays_a_link(plan):
    Path("elsewhere").mkdir()
    FOLDER.symlink_to("elsewhere")
    pyaf.run_plan(plan)
    assert FOLDER.is_symlink()
    assert Path("elsewhere/main.csv").exists()


def test_an_analysis_that_fails_leaves_the_earlier_run(plan, write, command):
    command("run", plan)
    write(PLAN + "times = [5]")
    before = everything()
    status, _, error = command("run", plan, "--overwrite")
    assert (status, everything()) == (2, before)
    assert "In analysis.groups: " in error


@pytest.mark.parametrize("step", ["write_bytes", "rename"])
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_write_that_fails_half_way_leaves_the_earlier_run(plan, command, monkeypatch, step, fault):
    command("run", plan)
    before, real, calls = everything(), getattr(Path, step), []

    def second_call_fails(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(Path, step, second_call_fails)
    assert command("run", plan, "--overwrite")[0] == (2 if isinstance(fault, OSError) else 130)
    assert everything() == before


def test_a_check_agrees_and_writes_nothing(plan, command):
    command("run", plan)
    pyaf.example().sample(frac=1, random_state=1).to_csv("cohort.csv", index=False)
    before = everything()
    status, printed, _ = command("run", plan, "--check")
    assert (status, everything()) == (0, before)
    assert "figures agree" in printed
    assert "'cohort.csv' is not the one that was read then" in printed


def test_a_check_names_the_figures_that_one_changed_cell_moves(plan, command):
    command("run", plan)
    data = pyaf.example()
    data.loc[0, "death"] = 1 - data.loc[0, "death"]
    data.to_csv("cohort.csv", index=False)
    status, printed, _ = command("run", plan, "--check")
    assert status == 1
    assert "In main:\n  estimates, all\n    estimate was 0." in printed
    assert "counts, of all\n    events was" in printed


@pytest.mark.parametrize(("recorded", "now"), [(PLAN, FIRST), (FIRST, PLAN)], ids=["removed", "added"])
def test_an_analysis_that_only_one_run_has_is_a_difference(plan, write, recorded, now):
    pyaf.run_plan(write(recorded))
    check = pyaf.check_plan(write(now))
    assert {one.analysis for one in check.differences} == {"groups"}
    assert all("absent" in (one.recorded, one.now) for one in check.differences)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: {**record, "format_version": 2}, "Upgrade pyaf"),
        (lambda record: {**record, "figures": {}}, "damaged"),
        (lambda record: {**record, "figures": {"main": [1]}}, "damaged"),
        (lambda record: [record], "damaged"),
    ],
)
def test_a_check_needs_a_record_that_it_can_read(plan, command, change, message):
    status, _, error = command("run", plan, "--check")
    assert status == 2
    assert "There is no record" in error
    command("run", plan)
    path = FOLDER / "record.json"
    path.write_text(json.dumps(change(json.loads(path.read_text()))))
    status, _, error = command("run", plan, "--check")
    assert status == 2
    assert message in error


BOOTSTRAP = '[analysis.resampled]\nlike = "main"\nvariance = "bootstrap"\nreplicates = 20\n'


@pytest.mark.slow
def test_several_processes_write_the_same_files(plan, write):
    pyaf.run_plan(write(PLAN + BOOTSTRAP), workers=1)
    pyaf.run_plan(plan, "spread", workers=2)
    assert Path("spread/record.json").read_text() == (FOLDER / "record.json").read_text()
    with pytest.raises(pyaf.PyafError, match="^In analysis.groups: "):
        pyaf.run_plan(write(PLAN + "times = [5]"), "failed", workers=2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_cluster_gives_the_same_figures(plan, write):
    distributed = pytest.importorskip("distributed")
    pyaf.run_plan(write(PLAN + BOOTSTRAP), workers=1)
    settings = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, **settings) as cluster:
        assert pyaf.check_plan(plan, scheduler=cluster.scheduler_address).agrees
        with pytest.raises(pyaf.PyafError, match="^In analysis.groups: "):
            pyaf.run_plan(write(PLAN + "times = [5]"), "failed", scheduler=cluster.scheduler_address)
