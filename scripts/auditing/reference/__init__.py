"""What SciPy makes of a generated model. Nothing here imports sweep."""
