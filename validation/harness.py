"""Compare pyaf with R on identical data: live, and against outputs recorded from R."""

from __future__ import annotations

import atexit
import hashlib
import importlib
import json
import os
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pyaf.audit.bridge import RProcess, RUnavailableError
from pyaf.data.columns import Factor, from_series

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
REFERENCE = ROOT / "r_reference"
FORMAT_VERSION = 1
# BMA::bic.surv changes them for the rest of the R process.
DEFAULT_CONTRASTS = 'options(contrasts = c(unordered = "contr.treatment", ordered = "contr.poly"))\n'


@dataclass(frozen=True)
class Tolerance:
    """A value agrees if |ours - R's| <= absolute + relative x |R's|."""

    absolute: float = 0.0
    relative: float = 0.0


@dataclass(frozen=True)
class Case:
    """R runs `function(data, **arguments)` from the suite's script, and pyaf runs `ours(data, **arguments)`.

    Both return named quantities. Every one of R's must be matched.
    """

    name: str
    data: Callable[[], pd.DataFrame]
    function: str
    ours: Callable[..., Mapping[str, Any]]
    arguments: Mapping[str, Any] = field(default_factory=dict)
    tolerances: Mapping[str, Tolerance] = field(default_factory=dict)


@dataclass(frozen=True)
class Suite:
    """Its script is r_reference/NAME.R. A numeric quantity without a tolerance must be equal."""

    name: str
    packages: tuple[str, ...]
    tolerances: Mapping[str, Tolerance]
    cases: Sequence[Case]

    @property
    def path(self) -> Path:
        return REFERENCE / "recorded" / f"{self.name}.jsonl"

    def run_r(self, case: Case, data: pd.DataFrame) -> dict[str, Any]:
        script = (REFERENCE / f"{self.name}.R").read_text(encoding="utf-8")
        return shared_r().call(DEFAULT_CONTRASTS + script, case.function, data=data, **case.arguments)

    @cached_property
    def records(self) -> dict[str, dict[str, Any]]:
        header, *lines = map(json.loads, self.path.read_text(encoding="utf-8").splitlines())
        assert header["format_version"] == FORMAT_VERSION
        return {line["case"]: line for line in lines}

    def recorded(self, case: Case, data: pd.DataFrame) -> dict[str, Any]:
        record = self.records.get(case.name, {})
        if record.get("input") != input_hash(case, data):
            raise AssertionError(f"{case.name} was not recorded on this input: python -m validation.record {self.name}")
        return record["output"]

    def record(self) -> None:
        """Rewrite the recorded outputs by running R."""
        lines: list[Any] = [{"format_version": FORMAT_VERSION, "versions": shared_r().require(*self.packages)}]
        for case in self.cases:
            data = case.data()
            lines.append({"case": case.name, "input": input_hash(case, data), "output": self.run_r(case, data)})
        text = "".join(json.dumps(line, separators=(",", ":"), default=_plain) + "\n" for line in lines)
        self.path.write_text(text, encoding="utf-8")

    def check(self, case: Case, data: pd.DataFrame, theirs: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
        return compare(case.ours(data, **case.arguments), theirs, {**self.tolerances, **case.tolerances})


def _plain(value: Any) -> Any:
    return np.asarray(value, dtype=float).tolist()


def compare(
    ours: Mapping[str, Any], theirs: Mapping[str, Any], tolerances: Mapping[str, Tolerance]
) -> dict[str, tuple[float, float]]:
    """Assert agreement; return each numeric quantity's largest absolute and relative difference."""
    assert theirs, "R returned nothing to compare"
    largest = {}
    for name, expected in theirs.items():
        assert name in ours, f"pyaf gives no {name}"
        found, expected = np.ravel(ours[name]), np.ravel(expected)
        if expected.dtype.kind in "US" or found.dtype.kind in "US":
            assert found.tolist() == expected.tolist(), f"{name}: pyaf {found.tolist()}, R {expected.tolist()}"
            continue
        assert found.shape == expected.shape, f"{name}: pyaf gives {found.size} values, R {expected.size}"
        found, expected, allowed = (
            found.astype(float),
            expected.astype(float),
            tolerances.get(name, Tolerance()),
        )
        np.testing.assert_allclose(found, expected, allowed.relative, allowed.absolute, err_msg=name)
        finite = np.isfinite(expected)
        gap, size = np.abs(found[finite] - expected[finite]), np.abs(expected[finite])
        largest[name] = gap.max(initial=0), (gap[size > 0] / size[size > 0]).max(initial=0)
    return largest


def input_hash(case: Case, data: pd.DataFrame) -> str:
    """A hash of the call and of the table as R receives it."""
    digest = hashlib.sha256(json.dumps([case.function, case.arguments], sort_keys=True, default=_plain).encode())
    for name, series in data.items():
        column = from_series(series, str(name))
        digest.update(repr((name, column.kind, column.levels) if isinstance(column, Factor) else name).encode())
        values = column.codes if isinstance(column, Factor) else np.where(np.isnan(column), np.nan, column + 0.0)
        digest.update(values.astype("<f8").tobytes())
    return digest.hexdigest()


def suites() -> list[Suite]:
    names = [module.name for module in pkgutil.iter_modules([str(ROOT / "validation" / "suites")])]
    return [importlib.import_module(f"validation.suites.{name}").SUITE for name in names]


@cache
def shared_r() -> RProcess:
    process = RProcess()
    atexit.register(process.close)
    return process


def unavailable(reason: str, *needs: str) -> NoReturn:
    """Skip a live comparison. PYAF_REQUIRE_LIVE=1 makes that a failure; so does a list naming all that it needs."""
    import pytest

    required = os.environ.get("PYAF_REQUIRE_LIVE", "").split(",")
    if required in (["1"], ["all"]) or set(needs) <= set(required):
        pytest.fail(f"A required live comparison cannot run. {reason}")
    pytest.skip(reason)


@cache
def _missing(packages: tuple[str, ...]) -> str | None:
    try:
        shared_r().require(*packages)
    except RUnavailableError as error:
        return str(error)
    return None


def live_r(*packages: str) -> RProcess:
    """R with these packages, for a test; otherwise the test is skipped."""
    if reason := _missing(packages):
        unavailable(reason, *(packages or ["survival"]))
    return shared_r()


def live_module(name: str) -> Any:
    """A Python oracle, for a test; otherwise the test is skipped."""
    if importlib.util.find_spec(name.partition(".")[0]) is None:
        unavailable(f"{name} is not installed", name.partition(".")[0])
    return importlib.import_module(name)


def outside_csv(path: str, **options: Any) -> pd.DataFrame:
    """A file that may not be shipped, from the folder `shared` beside the project; otherwise the test is skipped."""
    if not (SHARED / path).exists():
        unavailable(f"../shared/{path} is absent", "shared")
    return pd.read_csv(SHARED / path, float_precision="round_trip", **options)
