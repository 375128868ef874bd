import numpy as np
import pytest
from scipy.stats import chi2

from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.estimator import SwarmEstimator
from stoch_cbf_ros.swarm.simulator.plant import SwarmPlant

from support.swarms import INDEPENDENT_AGENTS

SAMPLE = np.ones((1, 2, 2))
NO_COMMAND = np.zeros((1, 2))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"start_known": False},
        {"velocity_sensor_noise": "inf"},
        {"dimensions": 3, "rate": 5},
        {"position_bias": 3, "velocity_bias": 2, "bias_time": 0.5},
        {"position_bias": 3, "velocity_bias": 2},
        {"position_bias": 30, "position_sensor_noise": 1e-4, "start_known": False},
    ],
    ids=str,
)
def test_errors_match_the_covariance(changes):
    config = INDEPENDENT_AGENTS.changed(**changes)
    plant = SwarmPlant(config)
    estimator = SwarmEstimator(config, plant.state if config.start_known else None)
    generator = np.random.default_rng(0)
    for tick in range(151):
        estimate = estimator.update(plant.stamp, plant.measurement, plant.applied)
        if tick in (3, 30, 150):
            error = plant.state - estimate.state
            information = np.linalg.inv(estimate.covariance)
            normalised_square = np.einsum("aik,aij,ajk->", error, information, error)
            assert chi2.ppf(1e-4, error.size) < normalised_square < chi2.isf(1e-4, error.size)
        plant.step(generator.normal(size=plant.applied.shape))


def test_late_and_repeated_samples_change_nothing_and_a_clock_jump_restarts():
    estimator = SwarmEstimator(SwarmConfig(agents=1))
    first = estimator.update(5_000_000_000, SAMPLE, NO_COMMAND)
    assert estimator.update(5_000_000_000, 2 * SAMPLE, NO_COMMAND) is first
    assert estimator.update(4_980_000_000, 2 * SAMPLE, NO_COMMAND) is None
    np.testing.assert_allclose(estimator.update(1_000, 9 * SAMPLE, NO_COMMAND).state, 9 * SAMPLE)


def test_a_sample_without_a_position_is_no_start():
    estimator = SwarmEstimator(SwarmConfig(agents=1))
    assert estimator.update(1, np.array([[[np.nan, 0.0], [0.0, 0.0]]]), NO_COMMAND) is None


def test_a_command_that_was_not_seen_may_have_been_anything_within_the_limit():
    config = SwarmConfig(agents=1)

    def velocity_variance_after(applied):
        estimator = SwarmEstimator(config, start=SAMPLE)
        estimator.update(0, SAMPLE, NO_COMMAND)
        return estimator.update(20_000_000, np.nan * SAMPLE, applied).covariance[0, 1, 1]

    added = velocity_variance_after(None) - velocity_variance_after(NO_COMMAND)
    assert added == pytest.approx((config.max_acceleration * config.period) ** 2)
