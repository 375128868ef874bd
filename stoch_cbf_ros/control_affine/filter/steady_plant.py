"""A linear system over one tick with its Kalman filter settled, for the calibrated bound."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from stoch_cbf_ros.control_affine.estimation.biases import sampled_with_biases
from stoch_cbf_ros.control_affine.estimation.riccati import require_detectable
from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.risk.riccati import posterior_after, steady_posterior

_FITTING_ROUNDS = 6


class SteadyPlant(NamedTuple):
    """Each matrix is over the model's states, and then the sensor's biases if it has any.

    Attributes:
        step: Φ, which carries the state over a tick.
        process: Q, the covariance that the state gains in a tick.
        updated: P just after an update. It is zero for a known state.
    """

    step: Floats
    process: Floats
    updated: Floats

    def predicted(self, ticks: int) -> Floats:
        """Return P so many `ticks` after an update."""
        covariance = self.updated
        for _ in range(ticks):
            covariance = self.step @ covariance @ self.step.T + self.process
        return covariance


def steady_plant(system: System, horizon: float) -> SteadyPlant:
    """Return the settled form of a linear `system`, as it is `horizon` [s] after its start.

    A start that is known reveals a slow bias, and the filter forgets that only as fast as the bias
    wanders. Such a bias is replaced by a smaller one that wanders as fast, and leaves as much
    unknown as the true one does at the horizon. The live margin covers any larger covariance.

    Raises:
        InputError: The sensor misses a mode that does not decay.
    """
    model = system.model
    sensor = system.sensor
    origin = np.zeros(model.states)
    no_input = np.zeros(model.inputs)
    period = 1.0 / system.rate
    step, process = model.linearised(origin, no_input, period)
    if sensor is None:
        return SteadyPlant(step, process, np.zeros_like(process))
    require_detectable(model.jacobian(origin, no_input), sensor.jacobian(origin))
    sensed = _SensedPlant(step, process, sensor, period)
    steady = sensed.settled()

    biased = np.flatnonzero(sensor.bias)
    if len(biased):
        start = block_diag(system.initial()[1], np.diag(sensor.bias[biased] ** 2))
        at_horizon = sensed.covariance_after(start, math.ceil(horizon / period))
        unknown = np.diag(at_horizon)[model.states :]
        shares = np.ones(sensor.channels)
        for _ in range(_FITTING_ROUNDS):
            settled = np.diag(steady.updated)[model.states :]
            # Where a bias is lost in the rounding of the rest, its share does not matter.
            is_resolved = (unknown > 0.0) & (settled > 0.0)
            too_little = np.divide(unknown, settled, out=np.ones(len(biased)), where=is_resolved)
            shares[biased] = np.minimum(shares[biased] * too_little, 1.0)
            smaller = replace(
                sensor, bias=sensor.bias * np.sqrt(shares), bias_time=sensor.bias_time * shares
            )
            steady = _SensedPlant(step, process, smaller, period).settled()
    return steady


class _SensedPlant:
    """A plant's Φ and Q over one `period` [s], with the sensor's biases as further states.

    The Riccati equations are solved with each biased reading as a state, in place of its bias. A
    precise sensor knows the sum of a state and a bias far better than either, and a covariance
    over those two would round that away.
    """

    def __init__(self, step: Floats, process: Floats, sensor: Sensor, period: float) -> None:
        states = sensor.states
        slopes = sensor.jacobian(np.zeros(states))
        step, process, slopes = sampled_with_biases(step, process, slopes, sensor, period)
        self._plant = step, process
        shift = np.zeros_like(step)
        shift[states:, :states] = slopes[np.flatnonzero(sensor.bias), :states]
        self._to_readings = np.eye(len(step)) + shift
        self._from_readings = np.eye(len(step)) - shift
        slopes = slopes @ self._from_readings
        self._over_readings = (
            self._to_readings @ step @ self._from_readings,
            _carried(process, self._to_readings),
            period * slopes.T @ np.linalg.solve(sensor.noise_density, slopes),
        )

    def settled(self) -> SteadyPlant:
        """Return the plant with its steady P."""
        updated = steady_posterior(*self._over_readings)
        return SteadyPlant(*self._plant, _carried(updated, self._from_readings))

    def covariance_after(self, start: Floats, ticks: int) -> Floats:
        """Return P after so many `ticks`, where `start` is P before the first sample."""
        updated = posterior_after(*self._over_readings, _carried(start, self._to_readings), ticks)
        return _carried(updated, self._from_readings)


def _carried(covariance: Floats, transform: Floats) -> Floats:
    return np.asarray(transform @ covariance @ transform.T)
