"""Simulated coverage of the intervals. Each module defines `SETTINGS`."""

import importlib
import pkgutil
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyaf import PyafWarning


@dataclass(frozen=True)
class Setting:
    """`analyse(rng)` draws one data set and returns a frame with estimate, se, lower and upper.

    `truth()` gives the true value of each of its rows. `nominal` is False for a setting that shows a failure,
    and `quick` for one too slow for the tests.
    """

    name: str
    analyse: Callable[[np.random.Generator], pd.DataFrame]
    truth: Callable[[], np.ndarray]
    nominal: bool = True
    quick: bool = True

    def run(self, replicates):
        """The seeds follow from the name, so a longer run extends a shorter one."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PyafWarning)
            frames = [
                self.analyse(np.random.default_rng([zlib.crc32(self.name.encode()), k])) for k in range(replicates)
            ]
        estimate, se, lower, upper = (
            np.array([f[name] for f in frames]) for name in ("estimate", "se", "lower", "upper")
        )
        truth = np.atleast_1d(self.truth())
        columns = {"setting": self.name, "time": frames[0].get("time", np.nan), "truth": truth}
        columns |= {
            "bias": estimate.mean(axis=0) - truth,
            "sd": estimate.std(axis=0, ddof=1),
            "se": se.mean(axis=0),
        }
        columns |= {"coverage": ((lower <= truth) & (truth <= upper)).mean(axis=0), "replicates": replicates}
        return pd.DataFrame(columns).reset_index(drop=True)


def module_names():
    return [module.name for module in pkgutil.iter_modules(__path__) if module.name != "__main__"]


def settings(names=None):
    modules = [importlib.import_module(f"{__name__}.{name}") for name in names or module_names()]
    return [setting for module in modules for setting in getattr(module, "SETTINGS", ())]
