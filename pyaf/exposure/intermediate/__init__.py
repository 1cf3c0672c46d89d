"""An exposure that starts during follow-up and stays: its hazard ratios (Savignoni 2014), and the fraction due to it.

The states are 1 (unexposed), 2 (exposed) and 3 (after the final event), and every model runs on time since entry.
"""

from pyaf.exposure.intermediate.cohort import IntermediateModel, intermediate_cox
from pyaf.exposure.intermediate.effect import IntermediateEffect
from pyaf.exposure.intermediate.fraction import intermediate_fraction
from pyaf.exposure.intermediate.matching import MatchedPairs, match_exposed
from pyaf.exposure.intermediate.pairs import Pairs
from pyaf.exposure.intermediate.subjects import split_at_exposure

__all__ = [
    "IntermediateEffect",
    "IntermediateModel",
    "MatchedPairs",
    "Pairs",
    "intermediate_cox",
    "intermediate_fraction",
    "match_exposed",
    "split_at_exposure",
]
