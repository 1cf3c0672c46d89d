"""Bayesian model averaging over Cox models, and the attributable fractions that it gives."""

from pyaf.exposure.averaging.fitting import average_cox_models
from pyaf.exposure.averaging.model import AveragedCox

__all__ = ["AveragedCox", "average_cox_models"]
