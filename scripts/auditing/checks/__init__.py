"""Comparisons of sweep's results with the reference, a cell at a time."""
