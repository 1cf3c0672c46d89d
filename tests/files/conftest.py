from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.cli import main


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent / "samples"


@pytest.fixture(scope="session")
def cohort():
    """Dates on both sides of 1970, an accent, a level called None, missing values and numbers over 1,000."""
    data = pyaf.example("rotterdam").iloc[::25].reset_index(drop=True)
    entry = pd.Timestamp("1965-01-01") + pd.to_timedelta(37 * (data.index + 1), "D")
    therapy = np.array(["None", "Chimiothérapie", "Hormonal"], object)[np.maximum(data.chemo, 2 * data.hormon)]
    therapy[4] = None
    return pd.DataFrame(
        {
            "id": data.pid,
            "entry": entry,
            "exit": entry + pd.to_timedelta(data.dtime.to_numpy(), "D"),
            "status": data.death,
            "therapy": therapy,
            "age": (data.age + 0.25).mask(data.pid % 13 == 0),
            "pgr": data.pgr * 2.5,
        }
    )


@pytest.fixture
def estimate(capsys):
    """The exit status and the output of `pyaf estimate` on a file."""

    def run(path, *flags, formula="Surv(exit - entry, status) ~ therapy + age + pgr", scenario="therapy=None"):
        status = main(["estimate", str(path), "--formula", formula, "--set", scenario, "--times", "1500,3000", *flags])
        printed = capsys.readouterr()
        return status, printed.err if status else printed.out

    return run


@pytest.fixture
def read_text(tmp_path):
    def read(contents, **options):
        (tmp_path / "data.csv").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return pyaf.read(tmp_path / "data.csv", **options)

    return read
