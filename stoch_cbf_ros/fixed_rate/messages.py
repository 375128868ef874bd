"""Reads our messages, whether rclpy or a bag reader made them.

Each function raises `InputError` if an array's length does not fit the config's shapes.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.fixed_rate.config import Shapes
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate


def read_array(field: str, values: Any, shape: Sequence[int]) -> Floats:
    """Return a message's flat `values` as a new array of `shape`. `field` names it in an error."""
    if len(values) != math.prod(shape):
        raise InputError(f"{field} has {len(values)} values, but the config needs shape {shape}")
    return np.array(values, np.float64).reshape(shape)


def read_command(message: Any, shapes: Shapes) -> Floats:
    """Return the values of a `Command` message, shape (agents, inputs)."""
    return read_array("the command", message.values, shapes.command)


def read_measurement(message: Any, shapes: Shapes) -> tuple[Floats, Floats | None]:
    """Return the values of a `Measurement` message, and its variances or None if it has none."""
    values = read_array("the measurement", message.values, shapes.measurement)
    if len(message.variances) == 0:
        return values, None
    return values, read_array("variances", message.variances, shapes.variances)


def read_estimate(message: Any, shapes: Shapes) -> SwarmEstimate:
    """Return the contents of an `Estimate` message. Its values are not checked here."""
    agents, order, _ = shapes.state
    matrices = (agents, order, order)
    return SwarmEstimate(
        read_array("state", message.state, shapes.state),
        read_array("covariance", message.covariance, matrices),
        read_array("gain", message.gain, matrices),
        read_array("diffusion", message.diffusion, matrices),
        bool(message.noise_contradicted),
    )
