"""What many runs say about the risk."""

import math

import numpy as np
import pytest
from scipy.stats import binomtest

from stoch_cbf_ros.core.outcome import Outcome
from stoch_cbf_ros.evaluation.monte_carlo import Evaluation, evaluate, runs_to_confirm, upper_bound
from stoch_cbf_ros.loading import load_config


def evaluation_of(clearances):
    outcomes = [
        Outcome(seed, 1, 1, clearance, clearance, arrival_time=1.0, mean_deviation=0.0, steps=1)
        for seed, clearance in enumerate(clearances)
    ]
    return Evaluation(risk=0.05, outcomes=outcomes)


@pytest.mark.parametrize("violations, runs", [(0, 59), (3, 1000), (9, 10), (10, 10)])
def test_the_bound_is_clopper_and_pearson_s(violations, runs):
    expected = binomtest(violations, runs, alternative="less").proportion_ci(0.95).high
    assert upper_bound(violations, runs) == pytest.approx(expected)


@pytest.mark.parametrize(
    "violations, runs, verdict",
    [
        (0, runs_to_confirm(0.05), "confirmed"),
        (0, runs_to_confirm(0.05) - 1, "undecided"),
        (9, 100, "undecided"),  # at a risk of 0.05, this many or more have a chance of 0.063
        (10, 100, "contradicted"),  # and this many or more of 0.028
    ],
)
def test_a_verdict_takes_95_percent_confidence(violations, runs, verdict):
    clearances = [-1.0] * violations + [1.0] * (runs - violations)
    assert evaluation_of(clearances).verdict == verdict


def test_a_clearance_of_nan_counts_as_a_violation():
    assert evaluation_of([0.0, math.nan, -1e-9]).failing_seeds == [1, 2]


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results():
    distributed = pytest.importorskip("distributed", reason="the extra `cluster` is not installed")
    config = load_config("swarm.yaml", {"horizon": 8})
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster:
        remote = evaluate(config, range(25), scheduler=cluster.scheduler_address)
    local = evaluate(config, range(25))
    assert repr(remote.outcomes) == repr(local.outcomes)  # as text, since they hold NaN


def test_the_seeds_may_be_an_array():
    config = load_config("wall.yaml", {"horizon": 0.1})
    assert [outcome.seed for outcome in evaluate(config, np.arange(2)).outcomes] == [0, 1]


def test_a_repeated_seed_is_no_further_evidence():
    config = load_config("wall.yaml", {"horizon": 0.2})
    assert evaluate(config, [7] * 100).summary()["runs"] == 1
