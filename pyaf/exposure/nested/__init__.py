"""Nested case-control studies: sampling from risk sets, hazard ratios, and the attributable fraction."""

from pyaf.exposure.nested.fraction import nested_fraction
from pyaf.exposure.nested.model import NestedModel, nested_cox
from pyaf.exposure.nested.sampling import sample_risk_sets

__all__ = ["NestedModel", "nested_cox", "nested_fraction", "sample_risk_sets"]
