import numpy as np
import pytest
from scipy.stats import chi2

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.estimation.biases import sampled_with_biases
from stoch_cbf_ros.risk.riccati import steady_posterior

CART = sc.double_integrator(1, 0.02, 0.1)


def settled(sensor, ticks=2000):
    ekf = sc.Ekf(CART, sensor, [0, 0], np.eye(2), rate=20)
    for _ in range(ticks):
        ekf.predict([0], 0.05)
        ekf.update([0])
    return ekf.estimate


@pytest.mark.parametrize("bias_time", [0.1, 1.0, np.inf])
def test_the_covariance_and_the_diffusion_are_the_true_ones(bias_time):
    sensor = sc.position_sensor(CART, 0.005, bias=0.1, bias_time=bias_time)
    system = sc.System(CART, [], sensor, rate=20, start_covariance=np.eye(2))
    runs = [sc.simulate(system, None, 2.0, seed) for seed in range(60)]
    estimate = settled(sensor, ticks=40)
    errors = np.array([run.states[-1] - run.estimates[-1] for run in runs])
    moves = np.array([run.estimates[-1, 1] - run.estimates[-2, 1] for run in runs])
    squared_errors = np.sum(errors.T * np.linalg.solve(estimate.covariance, errors.T))
    squared_moves = np.sum(moves**2) / (0.05 * estimate.diffusion[1, 1])
    assert chi2.ppf(0.001, 120) < squared_errors < chi2.isf(0.001, 120)
    assert chi2.ppf(0.001, 60) < squared_moves < chi2.isf(0.001, 60)


def test_the_gain_tends_to_that_without_a_bias():
    plain = settled(sc.position_sensor(CART, 0.005))
    biased = settled(sc.position_sensor(CART, 0.005, bias=1e-7, bias_time=1.0))
    np.testing.assert_allclose(biased.gain, plain.gain, atol=1e-6)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_state_that_is_known_exactly_has_no_gain(compiled):
    exact = sc.double_integrator(1)
    sensor = sc.position_sensor(exact, 0.005, bias=0.1)
    ekf = sc.Ekf(exact, sensor, [0, 0], np.zeros((2, 2)), compiled=compiled)
    assert not ekf.estimate.gain.any()


def test_a_second_sensor_reveals_a_constant_bias():
    biased = sc.position_sensor(CART, 0.001, bias=0.5)
    coarse = sc.position_sensor(CART, 0.02)
    ekf = sc.Ekf(CART, [coarse, biased], [0, 0], np.eye(2))
    for _ in range(200):
        ekf.predict([0], 0.02)
        ekf.update([1.0, 1.3])
    np.testing.assert_allclose(ekf.bias, [0, 0.3], atol=0.001)
    np.testing.assert_allclose(ekf.estimate.state, [1, 0], atol=0.001)


@pytest.mark.parametrize("bias_time", [0.1, 5.0, np.inf])
def test_the_steady_state_is_where_the_filter_settles(bias_time):
    sensor = sc.position_sensor(CART, 0.005, bias=0.05, bias_time=bias_time)
    origin = np.zeros(2)
    step, process, slopes = sampled_with_biases(
        *CART.linearised(origin, np.zeros(1), 0.05), sensor.jacobian(origin), sensor, 0.05
    )
    steady = steady_posterior(step, process, slopes.T @ slopes * 0.05 / 0.005**2)
    np.testing.assert_allclose(steady[:2, :2], settled(sensor).covariance, rtol=0.01)
