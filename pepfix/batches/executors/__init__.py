"""Running independent tasks in this process, on the local cores or on a cluster, with a checkpoint."""
