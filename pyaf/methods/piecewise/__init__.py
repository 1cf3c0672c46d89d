"""method="pch": piecewise constant hazards."""
