"""method="cox": standardisation over a Cox model, and the fractions of its hazard."""
