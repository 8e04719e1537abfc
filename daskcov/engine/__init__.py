"""Dask: the plan, the one scan of the data, rounds of tasks, checkpoints and the cluster. Internal."""
