"""Chunk of cells → trajectories, their statistics, and whether they can be trusted."""
