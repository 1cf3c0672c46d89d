"""Simulation studies: cohorts with known true values, studies of your own estimators, and published studies rerun."""

from pyaf.simulation.cohort import Cohort, Confounder
from pyaf.simulation.performance import Performance, simulate
from pyaf.simulation.reproduction import Reproduction
from pyaf.simulation.studies import reproduce, study_names

__all__ = ["Cohort", "Confounder", "Performance", "Reproduction", "reproduce", "simulate", "study_names"]
