"""Doing a plan's tasks: here, in local processes, or on a Dask cluster."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd
from joblib import cpu_count

from pyaf.errors import OptionError, PyafWarning
from pyaf.plans.keys import in_plan_terms, written
from pyaf.plans.tasks import Done, Task, perform
from pyaf.runner.attempt import Outcome
from pyaf.runner.replicates import MAX_WORKERS, check_count
from pyaf.runner.workers import open_pool

ROWS_WORTH_PROCESSES = 20_000  # with fewer, starting the processes takes longer than the analyses


@dataclass(frozen=True)
class Where:
    workers: int | None
    scheduler: str | None
    progress: bool

    def __post_init__(self) -> None:
        if self.workers is not None:
            check_count("workers", self.workers, 1, MAX_WORKERS)
        if self.scheduler is not None and (not isinstance(self.scheduler, str) or not self.scheduler.strip()):
            raise OptionError(f"scheduler must be an address such as 'tcp://HOST:8786', not {self.scheduler!r}.")
        if self.workers is not None and self.scheduler is not None:
            raise OptionError("workers counts local processes, and scheduler uses a cluster's own. Give only one.")

    def say(self, text: str) -> None:
        if self.progress and sys.stderr is not None:
            print(f"pyaf: {text}", file=sys.stderr, flush=True)


@dataclass(frozen=True)
class _Finished(Outcome):
    done: Done | None = None


def perform_all(tasks: Sequence[Task], data: pd.DataFrame, where: Where, *, write: bool) -> dict[str, Done]:
    """By the analyses' names, in the plan's order."""
    finished: dict[int, Done] = {}
    for index, done in _as_they_finish(tasks, data, where, write):
        finished[index], name = done, tasks[index].analysis.name
        for message, code in done.warnings.items():
            warning = PyafWarning(f"In {written('analysis', name)}: {in_plan_terms(message)}")
            warning.code = code
            warnings.warn(warning, stacklevel=3)
        where.say(f"finished {name} ({len(finished)} of {len(tasks)})")
    return {task.analysis.name: finished[index] for index, task in enumerate(tasks)}


def _as_they_finish(tasks: Sequence[Task], data: pd.DataFrame, where: Where, write: bool) -> Iterator[tuple[int, Done]]:
    """Analyses of one piece run side by side. Then each of the others has all the workers for its own pieces."""
    whole = [index for index, task in enumerate(tasks) if _can_travel(task)]
    if whole:
        where.say(f"working on {', '.join(tasks[index].analysis.name for index in whole)}")
        with open_pool(_processes(where, len(whole), len(data)), where.scheduler) as pool:
            for outcome in pool(partial(_job, tasks, data, write), whole):
                assert isinstance(outcome, _Finished)
                assert outcome.done is not None
                yield outcome.index, outcome.done
    given: dict[str, object] = {"workers": where.workers, "scheduler": where.scheduler}
    if where.workers is None and where.scheduler is None and len(data) >= ROWS_WORTH_PROCESSES:
        given["workers"] = cpu_count()
    for index, task in enumerate(tasks):
        if not _can_travel(task):
            where.say(f"working on {task.analysis.name}")
            yield index, perform(task, data, write=write, where=given if task.analysis.spreads_itself else {})


def _can_travel(task: Task) -> bool:
    """An analysis that reads files for itself stays here, where they are."""
    return not task.analysis.spreads_itself and not task.analysis.kind.paths


def _processes(where: Where, tasks: int, rows: int) -> int:
    usual = cpu_count() if rows >= ROWS_WORTH_PROCESSES else 1
    return min(where.workers or usual, tasks)


def _job(tasks: Sequence[Task], data: pd.DataFrame, write: bool, index: int) -> Outcome:
    return _Finished(index, None, done=perform(tasks[index], data, write=write, where={}))
