"""Attributable and prevented fractions from tables of counts and published summaries, and the burden they add up to."""

from pyaf.tables.assessment.analysis import burden
from pyaf.tables.assessment.communality import communalities
from pyaf.tables.assessment.correlation import level_correlation
from pyaf.tables.assessment.estimated import Estimated
from pyaf.tables.assessment.from_study import study_risks
from pyaf.tables.assessment.from_survey import prevalences
from pyaf.tables.assessment.result import Burden
from pyaf.tables.assessment.scenarios import reduce
from pyaf.tables.assessment.template import write_template
from pyaf.tables.published import levin, miettinen
from pyaf.tables.tabulated import counts

__all__ = [
    "Burden",
    "Estimated",
    "burden",
    "communalities",
    "counts",
    "level_correlation",
    "levin",
    "miettinen",
    "prevalences",
    "reduce",
    "study_risks",
    "write_template",
]
