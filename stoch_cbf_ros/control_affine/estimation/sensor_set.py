"""The sensors of one EKF, as one list of channels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from stoch_cbf_ros.control_affine.arguments import checked_indices
from stoch_cbf_ros.control_affine.estimation.biases import bias_slopes, biases_of
from stoch_cbf_ros.control_affine.models.sensors import Sensor, is_same_device
from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.errors import InputError


class Selection(NamedTuple):
    """The channels that one sample has."""

    channels: Ints  # their places among those of all sensors
    noise: Floats  # the usual covariance of such a sample


class SensorSet:
    """Puts the channels of `sensors` one after the other. Their noises are independent.

    Args:
        sensors: One sensor, or several.
        rate: The usual rate of each, or of all [Hz].
        states: The number of the model's states.

    Attributes:
        sensors: The sensors, as a list.
        periods: The usual time between two samples of each channel [s], shape (channels,).
        noise: The usual covariance of a sample of all channels.
        angles: The indices of the channels that wrap at ±π.
        kinds: The kind of each channel. With several sensors, it ends with its sensor's index.
        whole: The selection of all channels.
        biases: The channels' biases. A filter's state is the model's, and then these.
        bias_slopes: The derivative of each reading by each bias, shape (channels, biases).
    """

    def __init__(
        self, sensors: Sensor | Sequence[Sensor], rate: float | Sequence[float], states: int
    ) -> None:
        self.sensors = list(sensors) if isinstance(sensors, Sequence) else [sensors]
        if not self.sensors or not all(isinstance(sensor, Sensor) for sensor in self.sensors):
            raise InputError("sensor must be a Sensor, or a list of them")
        rates = np.full(len(self.sensors), rate) if np.ndim(rate) == 0 else np.asarray(rate)
        if rates.shape != (len(self.sensors),) or not all(0.0 < each < math.inf for each in rates):
            raise InputError(f"rate must be finite and positive, for each sensor; got {rate}")
        self._places: dict[Sensor, Ints] = {}
        self.angles: list[int] = []
        first = 0
        for sensor in self.sensors:
            if sensor.states != states:
                raise InputError(f"sensor has {sensor.states} states; the model has {states}")
            if sensor in self._places:
                raise InputError("a sensor is listed twice; build one for each device")
            self._places[sensor] = first + np.arange(sensor.channels)
            self.angles += [first + angle for angle in sensor.angles]
            first += sensor.channels
        self.periods = np.repeat(1.0 / rates, [sensor.channels for sensor in self.sensors])
        densities = block_diag(*(sensor.noise_density for sensor in self.sensors))
        self.noise: Floats = np.ascontiguousarray(densities / self.periods)
        self.whole = Selection(np.arange(first), self.noise)
        self.kinds = [
            f"{kind} [{index}]" if len(self.sensors) > 1 else kind
            for index, sensor in enumerate(self.sensors)
            for kind in sensor.kinds
        ]
        self.biases = biases_of(self.sensors)
        self.bias_slopes = bias_slopes(self.biases, first)
        self._states = states

    def select(self, sensor: Sensor | None, channels: Sequence[int] | None) -> Selection:
        """Return these `channels` of `sensor`. None means all of them, and all sensors."""
        if sensor is not None and sensor not in self._places:
            # A copy of a filter has copies of the sensors, while its user still has the originals.
            copies = [own for own in self.sensors if is_same_device(own, sensor)]
            if len(copies) != 1:
                raise InputError("sensor must be one of those that the Ekf was built with")
            sensor = copies[0]
        places = self.whole.channels if sensor is None else self._places[sensor]
        if channels is not None:
            indices = checked_indices("channels", channels, len(places))
            if len(set(indices)) < len(indices):
                raise InputError(f"channels must be distinct; got {list(indices)}")
            places = places[list(indices)]
        return Selection(places, self.noise.take(places, 0).take(places, 1))

    def first_belief(self, state: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Return a filter's state and covariance, from the model's and unknown biases."""
        variances = self.biases["variance"]
        whole_covariance = np.diag(np.append(np.zeros(len(state)), variances))
        whole_covariance[: len(state), : len(state)] = covariance
        return np.append(state, np.zeros(len(variances))), whole_covariance

    def b(self, state: Floats) -> Floats:
        """Return the readings at a filter's `state` without white noise, shape (channels,)."""
        readings = np.concatenate([sensor.b(state[: self._states]) for sensor in self.sensors])
        readings[self.biases["channel"]] += state[self._states :]
        return readings

    def jacobian(self, state: Floats) -> Floats:
        """Return the derivative of `b`, shape (channels, states + biases)."""
        slopes = np.concatenate([sensor.jacobian(state[: self._states]) for sensor in self.sensors])
        return np.hstack([slopes, self.bias_slopes])
