"""The track's scalar Kalman filter, against filterpy."""

import numpy as np
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import KalmanFilter

from stoch_cbf_ros.mobile_robot.tracking.track import Track, correct, predict


def test_it_equals_filterpy():
    (track,) = Track.one(variance=0.01, velocity_variance=1.0)
    reference = KalmanFilter(2, 1)
    reference.P, reference.H = np.diag([0.01, 1.0]), np.array([[1.0, 0.0]])
    for step, place, variance in np.random.default_rng(0).uniform(0.01, 0.3, (20, 3)):
        predict(track, step, 0.4)
        correct(track, place, 0.0, variance)
        reference.F = np.array([[1.0, step], [0.0, 1.0]])
        reference.Q = Q_continuous_white_noise(2, step, 0.4)
        reference.predict()
        reference.update(np.array([place]), R=np.array([[variance]]))
    np.testing.assert_allclose([track.x, track.vx], reference.x.ravel())
    covariance = track.variance, track.cross_covariance, track.velocity_variance
    np.testing.assert_allclose(covariance, reference.P[np.triu_indices(2)])
