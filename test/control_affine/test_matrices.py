import numpy as np
import pytest

from stoch_cbf_ros.control_affine.matrices import is_covariance, largest_eigenvalue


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


@pytest.mark.parametrize("size", [1, 2, 3, 7, 24])
def test_the_largest_eigenvalue_is_numpy_s_with_repeats_zeros_and_any_scale(size):
    generator = np.random.default_rng(size)
    for trial in range(60):
        variances = generator.choice([0, 1e-12, 0.5, 1 - 1e-9, 1, 1], size)
        variances *= 10.0 ** generator.integers(-150, 150)
        axes = np.linalg.qr(generator.normal(size=(size, size)))[0] if trial % 4 else np.eye(size)
        covariance = axes * variances @ axes.T
        assert largest_eigenvalue(covariance) == pytest.approx(variances.max(), rel=1e-11, abs=0)
