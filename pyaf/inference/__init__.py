"""Measures, variances and intervals, computed from risks and influence values."""
