"""The job behind `bifurcate`: each cell's regime, from its equilibria and attractors."""
