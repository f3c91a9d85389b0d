"""The flow map and its derivative, and periodic orbits."""
