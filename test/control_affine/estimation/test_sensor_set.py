"""An EKF with several sensors, or with samples of some channels alone."""

import numpy as np
import pytest

import stoch_cbf_ros as sc

from support.control_affine import LANDMARKS, POINT, UNICYCLE

EAST = sc.position_sensor(POINT, 0.1, [0])
NORTH = sc.position_sensor(POINT, 0.2, [1])


def ekf_with_two_sensors():
    return sc.Ekf(POINT, [EAST, NORTH], [0, 0], np.eye(2), rate=[100, 25])


def test_one_landmark_gives_what_a_sample_padded_with_nan_gives():
    alone, padded = (sc.Ekf(UNICYCLE, LANDMARKS, [0, 0, 0], np.eye(3)) for _ in range(2))
    assert alone.update([2.1, 4.4], channels=[3, 2])
    assert padded.update([np.nan, np.nan, 4.4, 2.1])
    np.testing.assert_allclose(alone.estimate.state, padded.estimate.state)
    np.testing.assert_allclose(alone.estimate.covariance, padded.estimate.covariance, atol=1e-12)


def test_each_sensor_has_the_noise_of_its_own_rate_and_the_innovation_is_given():
    ekf = ekf_with_two_sensors()
    assert ekf.innovation.residual.size == 0
    assert ekf.update([0.5], sensor=NORTH)
    innovation = ekf.innovation
    assert ekf.update([-0.5], sensor=EAST)
    assert (innovation.residual, innovation.channels) == ([0.5], [1])
    assert innovation.covariance.item() == pytest.approx(1 + 0.2**2 * 25)
    assert ekf.estimate.state == pytest.approx([-0.25, 0.25])


def test_an_outlier_has_an_innovation_too():
    ekf = ekf_with_two_sensors()
    assert not ekf.update([50.0], sensor=EAST)
    assert ekf.innovation.residual == [50.0]


def test_a_lasting_jump_of_one_sensor_is_followed_although_the_other_stays_good():
    ekf = ekf_with_two_sensors()
    for _ in range(6):
        ekf.update([50.0], sensor=EAST)
        assert ekf.update([0.0], sensor=NORTH)
    assert ekf.estimate.state[0] == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize(
    "measurement, options, message",
    [
        ([0], {}, r"measurement must have shape \(2,\)"),
        ([0], {"sensor": LANDMARKS}, "sensor must be one of those"),
        ([0], {"sensor": NORTH, "channels": [1]}, "channels must be indices from 0 to 0"),
        ([0, 0], {"channels": [1, 1]}, "distinct"),
        ([0], {"sensor": EAST, "covariance": np.eye(2)}, "covariance must have shape"),
    ],
)
def test_a_bad_sample_is_explained(measurement, options, message):
    with pytest.raises(sc.InputError, match=message):
        ekf_with_two_sensors().update(measurement, **options)


@pytest.mark.parametrize(
    "sensors, rate, message",
    [
        ([], 50, "must be a Sensor"),
        ([EAST, EAST], 50, "listed twice"),
        ([EAST, NORTH], [50], "rate must be"),
        ([EAST, NORTH], [50, 0], "rate must be"),
        ([EAST], 50, "not detectable"),
    ],
)
def test_a_bad_list_of_sensors_is_explained(sensors, rate, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Ekf(POINT, sensors, [0, 0], np.eye(2), rate)
