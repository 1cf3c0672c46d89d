import warnings

import numpy as np
import pytest

import pyaf


@pytest.fixture(autouse=True)
def findings_raise_no_error():
    """The examples fail the test of proportional hazards, which is not what these tests are about."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyaf.PyafWarning)
        yield


@pytest.fixture(scope="session")
def rotterdam():
    data = pyaf.example("rotterdam")
    return data.assign(years=data.dtime / 365.25)


@pytest.fixture(scope="session")
def nhanes():
    data = pyaf.example("nhanes")
    return data.assign(female=data.RIAGENDR - 1)


@pytest.fixture(scope="session")
def survey():
    return {"weights": "WTMEC2YR", "cluster": "SDMVPSU", "survey_strata": "SDMVSTRA"}


@pytest.fixture(scope="session")
def imputed(rotterdam):
    """Five tables, in which every tenth woman's size takes each level in turn."""
    levels = np.array(rotterdam["size"].cat.categories)
    filled = [levels[(rotterdam.pid // 10 + k) % 3] for k in range(1, 6)]
    return [rotterdam.assign(size=rotterdam["size"].where(rotterdam.pid % 10 > 0, one)) for one in filled]
