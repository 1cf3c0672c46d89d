"""Declare the built-in methods' own keywords. Nothing heavy is imported, so that `pyaf --help` stays quick."""

from pyaf.methods.binary import options as binary
from pyaf.methods.instruments import options as instruments
from pyaf.methods.kaplan_meier import options as kaplan_meier
from pyaf.methods.piecewise import options as piecewise
from pyaf.methods.transformed import options as transformed
from pyaf.methods.weighting import options as weighting
from pyaf.options import declare


def declare_built_in() -> None:
    for family in (piecewise, kaplan_meier, transformed, weighting, instruments, binary):
        declare(family.OPTIONS)
