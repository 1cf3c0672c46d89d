"""An exposure and confounders that change over time, and affect one another: inverse probability weights.

There is one row for each person and period. Within a period the confounders come first, then the exposure, then the
event or a competing one, and censoring last.
"""

from pyaf.exposure.regimes.fraction import regime_fraction, regime_weights

__all__ = ["regime_fraction", "regime_weights"]
