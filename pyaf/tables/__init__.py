"""Attributable and prevented fractions from tables of counts and from published summaries."""

from pyaf.tables.published import levin, miettinen
from pyaf.tables.tabulated import counts

__all__ = ["counts", "levin", "miettinen"]
