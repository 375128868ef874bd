"""The EKF's arithmetic in numpy and filterpy: for Python functions, and as the reference."""

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from scipy.linalg import block_diag

from stoch_cbf_ros.control_affine.estimation.kalman import LEAST_VARIANCE, RIDGE, Belief, Kalman
from stoch_cbf_ros.control_affine.estimation.sensor_set import SensorSet
from stoch_cbf_ros.control_affine.models.model import Model, propagate, wrapped
from stoch_cbf_ros.core.arrays import Floats, Ints


class PlainKalman(Kalman):
    """A `Kalman` for any `model` and `sensors`."""

    def __init__(self, model: Model, sensors: SensorSet) -> None:
        super().__init__(len(sensors.noise))
        self._model = model
        self._sensors = sensors
        self._filter = ExtendedKalmanFilter(model.states + len(sensors.biases), len(sensors.noise))

    def predict(self, belief: Belief, command: Floats, duration: float, result: Belief) -> bool:
        size = self._model.states
        old_state, old_covariance = belief
        state, covariance = result
        moved, process, step = propagate(
            self._model, old_state[:size], np.zeros((size, size)), command, duration
        )
        step, process = self._with_biases(step, process, duration)
        state[:size] = moved
        state[size:] = step[size:, size:] @ old_state[size:]
        carried = step @ old_covariance @ step.T + process
        covariance[:] = 0.5 * (carried + carried.T)
        return bool(np.isfinite(state).all() and np.isfinite(covariance).all())

    def correct(
        self, belief: Belief, sample: Floats, channels: Ints, noise: Floats, result: Belief
    ) -> tuple[int, float]:
        state, covariance = belief
        sensors = self._sensors
        padded = np.full(len(sensors.noise), np.nan)
        padded[channels] = sample
        with np.errstate(all="ignore"):
            slopes = sensors.jacobian(state)[channels]
            residual = wrapped(padded - sensors.b(state), sensors.angles)[channels]
        usable = np.isfinite(residual) & np.isfinite(slopes).all(axis=1)
        count = int(usable.sum())
        if count == 0:
            return 0, np.nan
        slopes = slopes[usable]
        residual = residual[usable]
        noise = noise[np.ix_(usable, usable)]
        expected = slopes @ covariance @ slopes.T + noise
        whitened = np.linalg.solve(np.linalg.cholesky(expected), residual)
        self.used[:count] = channels[usable]
        self.residual[:count] = residual
        self.expected[: count * count] = expected.ravel()
        self.whitened[:] = np.nan
        self.whitened[0, channels[usable]] = whitened

        kalman = self._filter
        kalman.x = state.copy()
        kalman.P = covariance.copy()
        # The residual is wrapped already, so filterpy gets it as a sample whose prediction is zero.
        kalman.update(residual, HJacobian=lambda _: slopes, Hx=lambda _: 0.0, R=noise)
        new_state, new_covariance = result
        new_state[:] = wrapped(kalman.x, self._model.angles)
        new_covariance[:] = 0.5 * (kalman.P + kalman.P.T)
        return count, float(whitened @ whitened)

    def gain_terms(
        self, belief: Belief, command: Floats, tick: float, samples: Floats
    ) -> tuple[Floats, Floats]:
        state, covariance = belief
        size = self._model.states
        step, process = self._with_biases(
            *self._model.linearised(state[:size], command, tick), tick
        )
        prior = step @ covariance @ step.T + process
        with np.errstate(all="ignore"):
            slopes = self._sensors.jacobian(state)
        usable = (samples > 0.0) & np.isfinite(slopes).all(axis=1)
        slopes = slopes[usable] * np.sqrt(samples[usable, None])
        noise = self._sensors.noise[np.ix_(usable, usable)]
        root = np.linalg.cholesky(slopes @ prior @ slopes.T + noise)
        whitened_slopes = np.linalg.solve(root, slopes)
        # The estimate moves by this for each unit of whitened innovation.
        correction = prior[:size] @ whitened_slopes.T
        diffusion = correction @ correction.T / tick
        if size == len(state):
            return correction @ whitened_slopes / tick, diffusion
        own = prior[:size, :size]
        ridge = np.diag(RIDGE * own.diagonal() + LEAST_VARIANCE)
        return np.linalg.solve(own + ridge, diffusion).T.copy(), diffusion

    def _with_biases(self, step: Floats, process: Floats, duration: float) -> tuple[Floats, Floats]:
        """Return the model's Φ and Q over `duration` [s], with those of the biases appended."""
        biases = self._sensors.biases
        if len(biases) == 0:
            return step, process
        kept = np.exp(-biases["rate"] * duration)
        gained = biases["variance"] * (1.0 - kept**2)
        return block_diag(step, np.diag(kept)), block_diag(process, np.diag(gained))
