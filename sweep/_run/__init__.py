"""The job behind `run`."""
