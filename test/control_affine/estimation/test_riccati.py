import numpy as np

import stoch_cbf_ros as sc

DOUBLE_INTEGRATOR = np.eye(2, k=1)


def test_the_steady_covariance_of_a_double_integrator():
    identity = np.eye(2)
    steady = sc.steady_covariance(DOUBLE_INTEGRATOR, sigma=identity, c=identity, nu=identity)
    np.testing.assert_allclose(steady, [[1.28719, 0.41421], [0.41421, 0.91018]], atol=1e-5)


def test_the_position_reveals_the_velocity_but_not_the_other_way_round():
    assert sc.is_detectable(DOUBLE_INTEGRATOR, [[1, 0]])
    assert not sc.is_detectable(DOUBLE_INTEGRATOR, [[0, 1]])


def test_a_mode_that_decays_need_not_be_seen():
    assert sc.is_detectable(np.diag([1, -1]), [[1, 0]])
