"""Sums, Newton steps, interpolation and step functions. Nothing here knows any statistics."""
