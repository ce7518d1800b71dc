"""A Dask cluster on this machine."""

import pytest


def local_cluster(**options):
    distributed = pytest.importorskip("distributed")
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    # Without a dashboard the scheduler still serves HTTP, by default on a fixed port.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": 2, "threads_per_worker": 1, "protocol": "tcp"}
    return distributed.LocalCluster(scheduler_kwargs=scheduler, **quiet | size | options)
