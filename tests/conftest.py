import os

import matplotlib
import pytest
from hypothesis import settings

from pyaf.methods import registry
from pyaf.options import KNOWN

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    """A bare `pytest` leaves out the slow tests. Naming a file or a marker runs what is named."""
    if config.args_source != pytest.Config.ArgsSource.ARGS and not config.option.markexpr:
        config.option.markexpr = "not slow"
    # Parallel workers inherit these. With a thread for each core in each worker, they would wait for each other.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(autouse=True)
def forget_registered_methods():
    """A method that one test registers must not show in another."""
    before = set(registry._registered)
    yield
    for name in set(registry._registered) - before:
        own = registry._registered.pop(name).options
        in_use = {option for method in registry.methods().values() for option in method.options}
        for option in own.keys() - in_use:
            KNOWN.pop(option, None)
