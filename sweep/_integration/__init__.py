"""Chunk of cells → trajectories and their statistics: the job behind `sweep.run`."""
