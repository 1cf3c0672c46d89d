"""A small run of every coverage setting, which catches gross errors of centre or spread."""

import numpy as np
import pytest

from validation.coverage import settings

REPLICATES = 60


@pytest.mark.parametrize(
    "setting", [setting for setting in settings() if setting.nominal and setting.quick], ids=lambda s: s.name
)
@pytest.mark.slow
def test_small_coverage(setting):
    table = setting.run(REPLICATES)
    assert (table.coverage >= 0.83).all(), table
    assert (table.bias.abs() < 4.5 * table.sd / np.sqrt(REPLICATES)).all(), table
    assert (table.se / table.sd).between(0.68, 1.5).all(), table
