"""Sensitivity indices: the points at which a model is evaluated, and the indices from those."""
