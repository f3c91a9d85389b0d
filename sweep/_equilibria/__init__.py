"""Every equilibrium of each cell, and its eigenvalues."""
