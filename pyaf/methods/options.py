"""Declare the built-in methods' own keywords. Nothing heavy is imported, so that `pyaf --help` stays quick."""

from pyaf.methods.binary import options as binary
from pyaf.methods.instruments import options as instruments
from pyaf.methods.kaplan_meier import options as kaplan_meier
from pyaf.methods.piecewise import options as piecewise
from pyaf.methods.transformed import options as transformed
from pyaf.methods.weighting import options as weighting
from pyaf.options import Option, declare

# The keywords of `exposure.regime_fraction` alone. They are not declared, since no other analysis takes them.
REGIME_OPTIONS = {
    "exposure_model": Option("formula", 'the terms of each period\'s exposure, such as "~ ns(stop, 3) + severity"'),
    "censoring_model": Option("formula", "the same for censoring (default: no weights for it)"),
    "structural_model": Option("formula", "the hazards' terms in time, the exposure's history and values at entry"),
    "stabilise": Option("formula", "with structural_model: the terms of the weights' numerators"),
    "permanent": Option("switch", "the exposure stays once it has begun (default: as the data show)"),
    "truncate": Option("number", "cap this share of the weights at each end, such as 0.01 (default: none)"),
}


def declare_built_in() -> None:
    for family in (piecewise, kaplan_meier, transformed, weighting, instruments, binary):
        declare(family.OPTIONS)
