"""Tables 1-4 of Gassama et al. 2017: five estimators of A(t), with and without proportional hazards."""

from __future__ import annotations

from collections.abc import Sequence

from pyaf.simulation.comparison import Comparison, read_published
from pyaf.simulation.reproduction import Run, Study
from pyaf.simulation.studies._gassama import Estimates, compare_fractions, plot

_TABLES = dict(list(read_published("gassama2017_tables").groupby("table")))


def _compare(run: Run, tables: Sequence[str]) -> list[Comparison]:
    estimates = Estimates(run)
    return [compare_fractions(_TABLES[table], estimates) for table in tables]


STUDY = Study("Gassama et al., BMC Medical Research Methodology 2017;17:10", tuple(_TABLES), _compare, plot)
