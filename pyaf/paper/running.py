"""Run a table's pieces in this process, on several cores or on a Dask cluster. The results are the same."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from pyaf.data.table import Table
from pyaf.errors import OptionError
from pyaf.paper.piece import Filled, fill
from pyaf.paper.request import Piece
from pyaf.runner import check_count
from pyaf.runner.blas import one_blas_thread
from pyaf.runner.held_warnings import held_warnings
from pyaf.runner.replicates import MAX_WORKERS
from pyaf.runner.workers import open_pool


def run_pieces(pieces: Sequence[Piece], tables: Sequence[Table], workers: Any, scheduler: Any) -> list[Filled]:
    """A bootstrap spreads its resamples instead, since there are far more of those than of pieces."""
    if workers is not None:
        workers = check_count("workers", workers, 1, MAX_WORKERS)
    if scheduler is not None and (not isinstance(scheduler, str) or workers is not None):
        raise OptionError("scheduler is the address of a Dask cluster, such as 'tcp://HOST:8786', in place of workers.")
    resampled = [k for k, piece in enumerate(pieces) if piece.keywords.get("variance") == "bootstrap"]
    others, pieces = [k for k in range(len(pieces)) if k not in resampled], list(pieces)
    for k in resampled:
        pieces[k] = replace(pieces[k], keywords={"workers": workers, "scheduler": scheduler, **pieces[k].keywords})
    job: Any = partial(_fill_one, pieces, tables)
    found: dict[int, Filled] = {}
    if others:
        with open_pool(None if scheduler else min(workers or 1, len(others)), scheduler) as pool:
            found |= _with_progress(pool(job, others), len(others))
    found |= _with_progress(map(job, resampled), len(resampled))
    return [found[k] for k in range(len(pieces))]


def _fill_one(pieces: Sequence[Piece], tables: Sequence[Table], k: int) -> tuple[int, Filled]:
    """Each piece gets views of its own, so that what it remarks on does not depend on the pieces before it."""
    with one_blas_thread(), held_warnings() as heard:
        filled = fill(pieces[k], [table.replace({}) for table in tables])
    filled.warnings = list(dict.fromkeys(heard))
    return k, filled


def _with_progress(finished: Iterable[Any], total: int) -> dict[int, Filled]:
    if total > 1 and sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm

        finished = tqdm(finished, "Results table", total, leave=False, unit="model")
    return dict(finished)
