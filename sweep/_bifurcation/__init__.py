"""`bifurcate` as a job: the equilibria and the regime of each cell."""
