"""Fine and Gray's model of the cumulative incidence itself, with proportional subdistribution hazards."""
