from dataclasses import replace

import numpy as np
import pytest

import stoch_cbf_ros as sc

ARENA = sc.Arena.create(1, walls=[1, 0, 0])
STATE = np.array([[[500.0, 0.0], [0.0, 0.0]]])
NO_COMMAND = np.zeros((1, 2))
CONSTANT = sc.AxisNoise(position_bias=10.0)


def settled_stand_off(noise):
    return sc.SwarmSettings(30.0, noise).calibration(ARENA).stand_off


def stand_off(noise, estimate):
    swarm_filter = sc.SwarmFilter(ARENA, sc.SwarmSettings(30.0, noise))
    return swarm_filter.filter(estimate, NO_COMMAND).stand_off


def after_ten_seconds(noise, start_covariance, variances=None):
    kalman = sc.SwarmKalman(noise, 0.02, STATE, start_covariance)
    for tick in range(500):
        kalman.step(0.02, NO_COMMAND, STATE, variances if tick >= 150 else None)
    return kalman.estimate


def test_a_constant_bias_costs_little_after_a_known_start_and_all_after_an_unknown_one():
    white = settled_stand_off(sc.AxisNoise())
    assert white < stand_off(CONSTANT, after_ten_seconds(CONSTANT, 0.0)) < 1.2 * white
    unknown = stand_off(CONSTANT, after_ten_seconds(CONSTANT, 1e8))
    assert unknown == pytest.approx(settled_stand_off(CONSTANT), rel=0.01)


def test_an_estimate_that_is_not_the_estimator_s_gets_no_credit_for_a_learnt_bias():
    nothing = np.zeros((1, 2, 2))
    white = sc.AxisNoise().steady_covariance(0.02)
    estimates = [
        sc.SwarmEstimate(STATE, nothing, nothing, nothing),
        sc.SwarmEstimate.from_covariance(STATE, nothing, CONSTANT, 0.02),
        sc.SwarmEstimate.from_covariance(STATE, white, CONSTANT, 0.02),
    ]
    for estimate in estimates:
        assert stand_off(CONSTANT, estimate) == pytest.approx(settled_stand_off(CONSTANT))


def test_the_error_from_poor_samples_is_not_taken_for_more_of_the_bias():
    estimate = after_ten_seconds(CONSTANT, 0.0, variances=np.array([[25 * 50.0, 50.0]]))
    assert stand_off(CONSTANT, estimate) > settled_stand_off(sc.AxisNoise(position_sensor=5.0))


def test_a_slow_bias_that_is_less_known_than_when_settled_is_still_priced_as_slow():
    noise = replace(CONSTANT, position_bias=30.0, bias_time=30.0)
    unknown = stand_off(noise, after_ten_seconds(noise, 1e8))
    assert 1.2 * settled_stand_off(noise) < unknown < 3 * noise.position_bias
