import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_discrete_are

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.axis_noise import AxisNoise, transition

PERIOD = 0.02
WHITE = AxisNoise(0.3, 1.5, 0.7, 2.0)


@pytest.mark.parametrize("time", [0.1, 5.0, 300.0])
def test_the_steady_covariance_with_biases_solves_the_riccati_equation(time):
    kept = math.exp(-PERIOD / time)
    step = block_diag(transition(PERIOD), kept, kept)
    process = block_diag(WHITE.process_covariance(PERIOD), np.diag([9, 4]) * (1 - kept**2))
    slopes = np.hstack([np.eye(2), np.eye(2)])
    sample = np.diag(WHITE.sample_variances(PERIOD))
    prior = solve_discrete_are(step.T, slopes.T, process, sample)
    gain = prior @ slopes.T @ np.linalg.inv(slopes @ prior @ slopes.T + sample)
    noise = replace(WHITE, position_bias=3, velocity_bias=2, bias_time=time)
    expected = (prior - gain @ slopes @ prior)[:2, :2]
    np.testing.assert_allclose(noise.steady_covariance(PERIOD), expected, rtol=1e-6)


@pytest.mark.parametrize("sensor", [0.0, 0.7])
@pytest.mark.parametrize("time", [1e7, 1e12, math.inf])
def test_a_constant_bias_stays_in_the_position_and_leaves_the_velocity(time, sensor):
    white = replace(WHITE, position_sensor=sensor)
    noise = replace(white, position_bias=3, velocity_bias=0.2, bias_time=time)
    expected = white.steady_covariance(PERIOD) + np.diag([9, 0])
    np.testing.assert_allclose(noise.steady_covariance(PERIOD), expected, rtol=0.01, atol=0.002)


def test_a_sensor_that_does_not_exist_has_no_bias():
    assert AxisNoise(velocity_sensor=math.inf, velocity_bias=1).biases is None


@pytest.mark.parametrize(
    "name, value",
    [
        ("position_bias", -1),
        ("velocity_bias", math.inf),
        ("position_bias", math.nan),
        ("bias_time", 0),
        ("bias_time", math.nan),
    ],
)
def test_an_unusable_bias_is_named(name, value):
    with pytest.raises(InputError, match=name):
        AxisNoise(**{name: value})
