"""method="frailty" and "transformation": hazards that are not proportional in the population."""
