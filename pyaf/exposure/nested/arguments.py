"""Checks of plain arguments."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyaf.errors import OptionError
from pyaf.runner import MAX_SEED, check_count


def read_switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def read_seed(seed: Any) -> np.random.Generator:
    """A whole number, or a generator to draw from."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(check_count("seed", seed, 0, MAX_SEED))
