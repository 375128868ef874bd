import numpy as np
import pytest
from scipy.stats import chi2

from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.pairing import SamplePairing
from stoch_cbf_ros.risk.axis_noise import AxisNoise
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.estimator import SwarmEstimator
from stoch_cbf_ros.swarm.kalman import SwarmKalman
from stoch_cbf_ros.swarm.simulator.plant import SwarmPlant

CROWD = SwarmConfig(
    agents=2000, safe_distance=0, decentralized=True, estimate_timeout=1, command_timeout=1
)


def test_steady_state_is_the_theory_page_s():
    noise, period = AxisNoise(), 1e-6
    steady = noise.steady_covariance(period)
    np.testing.assert_allclose(steady, [[1.28719, 0.41421], [0.41421, 0.91018]], atol=1e-5)
    estimate = SwarmEstimate.from_covariance(np.zeros((1, 2, 2)), steady, noise, period)
    np.testing.assert_allclose(estimate.gain[0], steady, atol=1e-4)  # K = P, as c = ν = I
    np.testing.assert_allclose(estimate.diffusion[0], steady @ steady, atol=1e-4)


@pytest.mark.parametrize("rate", [1, 10, 200])
def test_simulated_noise_has_the_same_law_at_every_step_size(rate):
    config = CROWD.changed(rate=rate, position_noise=0.5, velocity_noise=2.0)
    plant = SwarmPlant(config)
    start = plant.state
    for _ in range(2 * rate):
        plant.step(np.ones((2000, 2)))
    change = (plant.state - start).transpose(1, 0, 2).reshape(2, -1)
    np.testing.assert_allclose(change.mean(axis=1), [2.0, 2.0], atol=0.2)
    np.testing.assert_allclose(np.cov(change), [[0.5 + 32 / 3, 8], [8, 8]], rtol=0.08)
    assert (plant.measurement - plant.state).var() == pytest.approx(rate, rel=0.06)


@pytest.mark.parametrize(
    "changes",
    [{}, {"start_known": False}, {"velocity_sensor_noise": "inf"}, {"dimensions": 3, "rate": 5}],
)
def test_errors_match_the_covariance(changes):
    config = CROWD.changed(**changes)
    plant = SwarmPlant(config)
    estimator = SwarmEstimator(config, plant.state if config.start_known else None)
    generator = np.random.default_rng(0)
    for tick in range(151):
        estimate = estimator.update(plant.stamp, plant.measurement, plant.applied)
        if tick in (3, 30, 150):
            error = plant.state - estimate.state
            nees = np.einsum("aik,aij,ajk->", error, np.linalg.inv(estimate.covariance), error)
            assert chi2.ppf(1e-4, error.size) < nees < chi2.isf(1e-4, error.size)
        plant.step(generator.normal(size=plant.applied.shape))


def test_batched_filter_equals_filterpy():
    generator, noise = np.random.default_rng(0), AxisNoise(0.3, 1.5, 0.7, 2.0)
    start = generator.normal(size=(4, 2, 3))
    ours, theirs = (SwarmKalman(noise, 0.02, start, np.eye(2), b) for b in ("batched", "filterpy"))
    for _ in range(60):
        measurement = generator.normal(size=start.shape)
        measurement[generator.random((4, 2)) < 0.2] = np.nan
        step = generator.uniform(0, 0.1), generator.normal(size=(4, 3)), measurement
        variances = generator.uniform(0.1, 5, (4, 2))
        for one, other in zip(
            ours.step(*step, variances), theirs.step(*step, variances), strict=True
        ):
            np.testing.assert_allclose(one, other, atol=1e-10)


def test_late_and_repeated_samples_change_nothing_and_a_clock_jump_restarts():
    estimator = SwarmEstimator(SwarmConfig(agents=1))
    sample, command = np.ones((1, 2, 2)), np.zeros((1, 2))
    first = estimator.update(5_000_000_000, sample, command)
    assert estimator.update(5_000_000_000, 2 * sample, command) is first
    assert estimator.update(4_980_000_000, 2 * sample, command) is None
    assert estimator.late_samples == 1
    np.testing.assert_allclose(estimator.update(1_000, 9 * sample, command).state, 9 * sample)


def test_measurements_pair_with_commands_in_either_order_and_outlive_a_lost_one():
    pairing = SamplePairing(period=20)
    assert pairing.on_applied(20, "u1") == []
    assert pairing.on_measurement(20, "y1", None) == [(20, "y1", "u1", None)]
    assert pairing.on_measurement(40, "y2", None) == []
    assert pairing.on_applied(40, "u2") == [(40, "y2", "u2", None)]
    assert pairing.on_measurement(60, "y3", None) == []
    assert pairing.on_measurement(80, "y4", None) == [(60, "y3", None, None)]
