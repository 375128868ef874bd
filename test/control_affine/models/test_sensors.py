import numpy as np
import pytest

import stoch_cbf_ros as sc

from support.control_affine import LANDMARKS, POINT, UNICYCLE, finite_differences


def assert_jacobian_matches_finite_differences(sensor):
    at = np.random.default_rng(0).normal(size=sensor.states)
    np.testing.assert_allclose(sensor.jacobian(at), finite_differences(sensor.b, at), atol=1e-8)


@pytest.mark.parametrize("make_sensor", [sc.state_sensor, sc.position_sensor])
@pytest.mark.parametrize("make_model", [sc.single_integrator, sc.double_integrator])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_jacobians_of_an_integrator_s_sensors(make_sensor, make_model, dimensions):
    assert_jacobian_matches_finite_differences(make_sensor(make_model(dimensions), 1))


def test_the_jacobians_of_a_unicycle_s_sensors():
    for sensor in (sc.state_sensor(UNICYCLE, 1), sc.position_sensor(UNICYCLE, 1), LANDMARKS):
        assert_jacobian_matches_finite_differences(sensor)


def test_each_landmark_has_a_bias_of_its_own():
    sensor = sc.range_bearing_sensor(
        UNICYCLE, [[0, 1], [2, 3]], 0.1, 0.1, range_bias=0.2, bias_time=(5, np.inf)
    )
    assert sensor.bias.tolist() == [0.2, 0, 0.2, 0]
    assert sensor.bias_time.tolist() == [5, np.inf, 5, np.inf]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"bias": -1}, "bias must be finite and not negative"),
        ({"bias": np.nan}, "bias must be finite and not negative"),
        ({"bias": [1, 2, 3]}, r"bias must have shape \(2,\)"),
        ({"bias": "large"}, "bias must be an array of numbers"),
        ({"bias_time": 0}, "bias_time must be positive"),
    ],
)
def test_a_wrong_bias_is_refused(options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.state_sensor(POINT, 1, **options)


def test_a_channel_without_noise_is_refused():
    with pytest.raises(sc.InputError, match="noise must be positive in every channel"):
        sc.state_sensor(POINT, [1, 0])
