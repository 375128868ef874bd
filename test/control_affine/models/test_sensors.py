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


def test_a_channel_without_noise_is_refused():
    with pytest.raises(sc.InputError, match="noise must be positive in every channel"):
        sc.state_sensor(POINT, [1, 0])
