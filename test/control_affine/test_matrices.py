import numpy as np
import pytest

from stoch_cbf_ros.control_affine.matrices import is_covariance


@pytest.mark.parametrize(
    "matrix, expected",
    [
        ([[0, 0], [0, 0]], True),
        ([[1, 1], [1, 1]], True),
        ([[1, 0], [0, -1e-10]], True),
        ([[1, 0], [0, -1e-8]], False),
        ([[1, 2], [2, 1]], False),
        ([[1, 0.1], [0, 1]], False),
        ([[0, 0.1], [0, 0]], False),
        ([[1, np.nan], [0, 1]], False),
        ([[np.inf, 0], [0, 1]], False),
    ],
)
def test_a_covariance_is_finite_symmetric_and_semi_definite_up_to_rounding(matrix, expected):
    assert is_covariance(np.array(matrix, float)) == expected
