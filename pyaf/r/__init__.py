"""The mirror of R's packages: their names (dots as underscores), arguments and numbers."""

from pyaf.r.cox import coxph
from pyaf.r.paf_curve import paf, plot_paf

__all__ = ["coxph", "paf", "plot_paf"]
