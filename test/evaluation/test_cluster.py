"""Evaluation on a Dask cluster."""

import pytest

import stoch_cbf_ros as sc


def test_a_dask_cluster_gives_the_same_results():
    distributed = pytest.importorskip("distributed", reason="the extra `cluster` is not installed")
    config = sc.load_config("swarm.yaml", {"horizon": 8})
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster:
        remote = sc.evaluate(config, range(25), scheduler=cluster.scheduler_address)
    assert repr(remote.outcomes) == repr(sc.evaluate(config, range(25)).outcomes)
