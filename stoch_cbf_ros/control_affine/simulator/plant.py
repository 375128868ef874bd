"""Any model with Brownian noise, and its running score."""

import math

import numpy as np

from stoch_cbf_ros.control_affine.models.model import wrapped
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.fixed_rate.brownian_bridge import bridge_minimum


class ModelPlant:
    """Arrays are laid out as in the messages: one agent, with one axis.

    Each substep is a Runge-Kutta step plus the noise of the model linearised at its start. For a
    linear model the noise is exact.
    """

    distance = min_distance = math.inf  # there are no two agents

    def __init__(
        self,
        system: System,
        seed: int,
        horizon: float,
        process_scale: float = 1.0,
        sensor_scale: float = 1.0,
    ) -> None:
        self._system, self._model, self._barriers = system, system.model, system.constraints
        self._period, self._ticks = (
            nanoseconds(1.0 / system.rate),
            max(round(horizon * system.rate), 1),
        )
        self._process_scale, self._limits = process_scale, system.bounds()
        self._process, self._sensing, self._bridges = (
            np.random.default_rng([seed, k]) for k in range(3)
        )
        if system.sensor is not None:
            self._sensor_root = sensor_scale * _root(system.sensor.noise_density * system.rate)
        self._linear_noise: Floats | None = None
        self.tick = self.stamp = 0
        self.applied = np.zeros((1, self._model.inputs))
        self.arrival_times = np.full(1, math.inf)
        start, covariance = system.initial()
        self._state = start + _root(covariance) @ self._process.standard_normal(len(start))
        self._values = np.array([barrier.derivatives(self._state)[0] for barrier in self._barriers])
        self.clearance = self.min_clearance = float(self._values.min(initial=math.inf))
        self._sense()

    @property
    def finished(self) -> bool:
        return self.tick >= self._ticks

    @property
    def arrived(self) -> int:
        return int(self.arrival_times[0] < math.inf)

    def step(self, command: Floats) -> None:
        applied, time = np.clip(np.ravel(command), *self._limits), self.stamp * 1e-9
        self.clearance = math.inf
        for duration in self._model.substeps(self._state, applied, self._period * 1e-9):
            root = self._noise_root(applied, duration)
            moved = self._model.flow(self._state, applied, duration)
            noise = root @ self._process.standard_normal(len(moved))
            self._state, time = wrapped(moved + noise, self._model.angles), time + duration
            self._score(root, time)
        self.tick, self.stamp, self.applied = (
            self.tick + 1,
            self.stamp + self._period,
            applied[None],
        )
        self.min_clearance = float(np.minimum(self.min_clearance, self.clearance))
        if self._system.arrived is not None and self._system.arrived(self._state):
            self.arrival_times[0] = min(self.arrival_times[0], time)
        self._sense()

    def own_brake(self) -> Floats:
        brake = self._model.brake
        return (
            np.zeros_like(self.applied) if brake is None else np.asarray(brake(self._state))[None]
        )

    def _noise_root(self, command: Floats, duration: float) -> Floats:
        if self._linear_noise is not None:
            return self._linear_noise
        root = self._process_scale * _root(
            self._model.linearised(self._state, command, duration)[1]
        )
        if self._model.matrices is not None:
            self._linear_noise = root
        return root

    def _score(self, root: Floats, time: float) -> None:
        draw = self._bridges.standard_exponential()
        for index, barrier in enumerate(self._barriers):
            value, slope, _ = barrier.derivatives(self._state, time)
            variance = float(np.sum((slope @ root) ** 2))
            least = bridge_minimum(self._values[index], value, variance, draw)
            self._values[index], self.clearance = value, float(np.minimum(self.clearance, least))

    def _sense(self) -> None:
        sensor, reading = self._system.sensor, self._state
        if sensor is not None:
            noise = self._sensor_root @ self._sensing.standard_normal(sensor.channels)
            reading = wrapped(sensor.b(self._state) + noise, sensor.angles)
        self.state, self.measurement = self._state[None, :, None], reading[None]


def _root(covariance: Floats) -> Floats:
    """The symmetric square root, which exists for singular matrices too."""
    if not np.isfinite(covariance).all():
        return covariance
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T)
