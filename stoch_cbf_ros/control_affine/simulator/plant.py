"""Simulates any model with Brownian noise, and scores the run as it goes."""

import math
from collections.abc import Iterator

import numpy as np

from stoch_cbf_ros.control_affine.delay import DelayLine
from stoch_cbf_ros.control_affine.models.model import wrapped
from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.fixed_rate.plant import bridge_minimum


class ModelPlant:
    """A user's system as a `Plant`, which describes the attributes. It is one agent with one axis.

    Each substep is a Runge-Kutta step plus the noise of the model linearised at its start. For a
    linear model the noise is exact.

    Args:
        system: The robot.
        seed: The seed of all noise, and of the true start.
        horizon: The length of the run [s].
        process_scale: The true process noise, as a multiple of the model's.
        sensor_scale: The true sensor noise, as a multiple of the sensor's. It scales the bias too.
        command_delay: The time from a command to its effect [s], rounded up to whole ticks.
    """

    distance = min_distance = math.inf  # there are no two agents

    def __init__(
        self,
        system: System,
        seed: int,
        horizon: float,
        process_scale: float = 1.0,
        sensor_scale: float = 1.0,
        command_delay: float = 0.0,
    ) -> None:
        self._system = system
        self._model = system.model
        self._barriers = system.constraints
        self._lower, self._upper = system.bounds()
        self._delay_line = DelayLine(system, command_delay)
        self._period = nanoseconds(1.0 / system.rate)
        self._last_tick = max(round(horizon * system.rate), 1)

        # Separate streams, so that the number of draws from one never changes another.
        self._process_generator = np.random.default_rng([seed, 0])
        self._sensor_generator = np.random.default_rng([seed, 1])
        self._bridge_generator = np.random.default_rng([seed, 2])
        self._process_scale = process_scale
        self._constant_process_root: Floats | None = None
        if system.sensor is not None:
            sample_covariance = system.sensor.noise_density * system.rate
            self._sensor_root = sensor_scale * _square_root(sample_covariance)
            self._biases = _draw_biases(system.sensor, system.rate, sensor_scale, seed)

        start, covariance = system.initial()
        draw = self._process_generator.standard_normal(len(start))
        self._state = start + _square_root(covariance) @ draw
        self._barrier_values = np.array(
            [barrier.derivatives(self._state)[0] for barrier in self._barriers]
        )
        self.tick = 0
        self.stamp = 0
        self.applied = np.zeros((1, self._model.inputs))
        self.arrival_times = np.full(1, math.inf)
        self.clearance = float(self._barrier_values.min(initial=math.inf))
        self.min_clearance = self.clearance
        self._take_sample()

    @property
    def finished(self) -> bool:
        """Whether the run has reached its horizon."""
        return self.tick >= self._last_tick

    @property
    def arrived(self) -> int:
        """1 if the robot has reached its goal, and else 0."""
        return int(self.arrival_times[0] < math.inf)

    def step(self, command: Floats) -> None:
        """Move on by one tick, and take a sample. `command` is clipped and then delayed."""
        applied = self._delay_line.send(np.clip(np.ravel(command), self._lower, self._upper))
        time = self.stamp * 1e-9
        self.clearance = math.inf
        for duration in self._model.substeps(self._state, applied, self._period * 1e-9):
            noise_root = self._process_root(applied, duration)
            moved = self._model.flow(self._state, applied, duration)
            noise = noise_root @ self._process_generator.standard_normal(len(moved))
            self._state = wrapped(moved + noise, self._model.angles)
            time += duration
            self._score_substep(noise_root, time)
        self.tick += 1
        self.stamp += self._period
        self.applied = applied[None]
        # Unlike `min`, `np.minimum` keeps a NaN, which then counts as a violation.
        self.min_clearance = float(np.minimum(self.min_clearance, self.clearance))
        if self._system.arrived is not None and self._system.arrived(self._state):
            self.arrival_times[0] = min(self.arrival_times[0], time)
        self._take_sample()

    def own_brake(self) -> Floats:
        """Return the model's `brake`, or else zero, shape (1, inputs).

        It is taken at the true state after the commands under way, since a delayed brake would
        swing to and fro.
        """
        if self._model.brake is None:
            return np.zeros_like(self.applied)
        state = self._state
        for command, duration in self._delay_line.under_way():
            for substep in self._model.substeps(state, command, duration):
                state = self._model.flow(state, command, substep)
        return np.asarray(self._model.brake(state))[None]

    def _process_root(self, command: Floats, duration: float) -> Floats:
        """Return the square root of the covariance that the state gains in this substep."""
        if self._constant_process_root is not None:
            return self._constant_process_root
        _, process = self._model.linearised(self._state, command, duration)
        root = self._process_scale * _square_root(process)
        if self._model.matrices is not None:
            self._constant_process_root = root
        return root

    def _score_substep(self, noise_root: Floats, time: float) -> None:
        """Lower `clearance` to the least value of any barrier in the substep up to `time` [s]."""
        draw = self._bridge_generator.standard_exponential()
        for index, barrier in enumerate(self._barriers):
            value, slope, _ = barrier.derivatives(self._state, time)
            variance = float(np.sum((slope @ noise_root) ** 2))
            least = bridge_minimum(self._barrier_values[index], value, variance, draw)
            self._barrier_values[index] = value
            self.clearance = float(np.minimum(self.clearance, least))

    def _take_sample(self) -> None:
        """Set `state` and `measurement` from the present true state."""
        sensor = self._system.sensor
        reading = self._state
        if sensor is not None:
            noise = self._sensor_root @ self._sensor_generator.standard_normal(sensor.channels)
            reading = wrapped(sensor.b(self._state) + next(self._biases) + noise, sensor.angles)
        self.state = self._state[None, :, None]
        self.measurement = reading[None]


def _draw_biases(sensor: Sensor, rate: float, scale: float, seed: int) -> Iterator[Floats]:
    """Yield the channels' true biases at each tick. They have their whole spread from the start."""
    generator = np.random.default_rng([seed, 3])
    kept = np.exp(-1.0 / (rate * sensor.bias_time))
    renewed = scale * sensor.bias * np.sqrt(1.0 - kept**2)
    wanders = renewed.any()
    bias = scale * sensor.bias * generator.standard_normal(sensor.channels)
    while True:
        yield bias
        if wanders:
            bias = kept * bias + renewed * generator.standard_normal(sensor.channels)


def _square_root(covariance: Floats) -> Floats:
    """Return the symmetric square root, which exists for singular matrices too."""
    if not np.isfinite(covariance).all():
        return covariance
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T)
