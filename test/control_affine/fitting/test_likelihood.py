import numpy as np
import pytest
from scipy.stats import multivariate_normal

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.estimation.sensor_set import SensorSet
from stoch_cbf_ros.control_affine.fitting.likelihood import LinearisedLog
from stoch_cbf_ros.control_affine.fitting.playback import play

from support.logs import RATE


def test_it_equals_filterpy_s_with_other_noises_than_it_was_linearised_with():
    def noisy(scale):
        model = sc.double_integrator(1, 0.1 * scale, 0.3 * scale)
        noise = scale * np.array([[0.1, 0], [0.05, 0.2]])
        return model, sc.state_sensor(model, noise, bias=0.2 * scale, bias_time=[scale, np.inf])

    generator = np.random.default_rng(0)
    samples = 0.5 * generator.normal(size=(40, 2))
    samples[::3, 0] = np.nan
    log = sc.Log(generator.uniform(0, 4, 40), samples, generator.normal(size=40), [0, 0], np.eye(2))
    model, sensor = noisy(1.0)
    along = play(model, sensor, RATE, log)
    linearised = LinearisedLog([model], SensorSet(sensor, RATE, 2), along)
    model, sensor = noisy(2.0)
    sensors = SensorSet(sensor, RATE, 2)
    no_outliers = np.zeros(40, bool)
    filtered = linearised.filter(np.array([2.0]), sensors.noise, sensors.biases, 0.1, no_outliers)
    states = along.states + filtered.offsets

    ekf = sc.Ekf(model, sensor, [0, 0], np.eye(2), RATE, compiled=False, widen_to_noise=False)
    for index, moment in enumerate(log.moments()):
        for command, duration in moment.held:
            ekf.predict(command, duration)
        ekf.update(moment.sample, channels=moment.channels)
        residual, covariance, _ = ekf.innovation
        constant = 0.5 * len(residual) * np.log(2 * np.pi)
        expected = multivariate_normal.logpdf(residual, cov=covariance) + constant
        assert filtered.likelihoods[index] == pytest.approx(expected)
        np.testing.assert_allclose(states[index], ekf.estimate.state)
        np.testing.assert_allclose(filtered.covariances[index], ekf.estimate.covariance)
