"""Fits: a wide search, a polish of many starts at once, and profile likelihoods."""
