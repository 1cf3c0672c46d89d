"""Simulation studies: cohorts with known true values, studies of your own estimators, and published studies rerun."""

from pyaf.simulation.cohort import Cohort, Confounder
from pyaf.simulation.hospital import HospitalCohort
from pyaf.simulation.illness_death import IllnessDeathCohort, LogLogistic, Weibull
from pyaf.simulation.performance import Performance, simulate
from pyaf.simulation.permutation import permutation_algorithm
from pyaf.simulation.reproduction import Reproduction
from pyaf.simulation.studies import reproduce, study_names

__all__ = [
    "Cohort",
    "Confounder",
    "HospitalCohort",
    "IllnessDeathCohort",
    "LogLogistic",
    "Performance",
    "Reproduction",
    "Weibull",
    "permutation_algorithm",
    "reproduce",
    "simulate",
    "study_names",
]
