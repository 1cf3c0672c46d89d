"""Comparative risk assessment: the burden attributable to risk factors, from three tables of published figures.

sheets, figures, labels    the tables as people write them
cells, exposures, risks    what each of the three tables says, checked; `matching` joins them
parameters                 every input as a function of one vector u of independent standard normals
levels, curves, doses      the fraction in one cell; `factors` puts inputs and formulas together
joint, totals              several factors in a cell, and sums over cells, with their slopes in u
uncertainty                the delta method, propagation and Monte Carlo
analysis                   the public function
"""
