"""Exposure histories: from prescriptions to start-stop rows, weighted cumulative exposure, and fractions."""

from pyaf.exposure.histories.example import example_prescriptions
from pyaf.exposure.histories.fractions import history_fraction
from pyaf.exposure.histories.history import ExposureHistory
from pyaf.exposure.histories.metrics import metric
from pyaf.exposure.histories.models import HistoryModel, history_cox
from pyaf.exposure.histories.reading import exposure_history
from pyaf.exposure.histories.scenarios import cap_dose, constant_use, limit_duration, no_use, scale_dose, stop_use
from pyaf.exposure.histories.weighted import WeightedExposureModel, weighted_cumulative_exposure

__all__ = [
    "ExposureHistory",
    "HistoryModel",
    "WeightedExposureModel",
    "cap_dose",
    "constant_use",
    "example_prescriptions",
    "exposure_history",
    "history_cox",
    "history_fraction",
    "limit_duration",
    "metric",
    "no_use",
    "scale_dose",
    "stop_use",
    "weighted_cumulative_exposure",
]
