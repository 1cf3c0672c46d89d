"""Fitters: arrays in, small frozen records out."""
