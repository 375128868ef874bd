import numpy as np
import pytest

import stoch_cbf_ros as sc

from support.control_affine import POINT

SENSOR = sc.state_sensor(POINT, 0.5)


def test_another_estimator_s_output_gets_the_paper_s_gain():
    estimate = sc.Estimate.from_covariance([0, 0], np.diag([1, 2]), SENSOR)
    np.testing.assert_allclose(estimate.gain, np.diag([4, 8]))  # P / ν²
    np.testing.assert_allclose(estimate.diffusion, np.diag([4, 16]))  # P² / ν²


def test_a_covariance_with_a_negative_eigenvalue_is_refused():
    with pytest.raises(sc.InputError, match="covariance is not positive"):
        sc.Estimate.from_covariance([0, 0], [[1, 2], [2, 1]], SENSOR)


@pytest.mark.parametrize("field", ["state", "covariance", "gain", "diffusion"])
def test_the_check_names_a_field_that_is_not_finite(field):
    estimate = sc.Estimate.from_covariance([0, 0], np.eye(2), SENSOR)
    getattr(estimate, field).flat[0] = np.nan
    with pytest.raises(sc.InputError, match=f"{field} contains NaN"):
        estimate.checked(2)


@pytest.mark.parametrize("duration", [np.nan, -0.1, np.inf])
def test_a_prediction_refuses_a_duration_that_it_cannot_follow(duration):
    estimate = sc.Estimate.from_covariance([0, 0], np.eye(2), SENSOR)
    with pytest.raises(sc.InputError, match="duration must be finite"):
        estimate.predicted(POINT, [([1, 0], duration)])
