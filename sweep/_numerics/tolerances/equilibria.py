"""Tolerances in finding equilibria and their stability."""
