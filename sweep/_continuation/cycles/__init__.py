"""Periodic orbits by Gauss collocation: their branches, their bifurcations and those curves."""
