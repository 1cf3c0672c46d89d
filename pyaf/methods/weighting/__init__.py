"""method="ipw" and "dr": inverse probability weighting, alone or added to a Cox model."""
