"""Reads our messages, whether rclpy or a bag reader made them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.fixed_rate.config import Shapes
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate


def read_array(field: str, values: Any, shape: Sequence[int]) -> Floats:
    if len(values) != math.prod(shape):
        raise InputError(f"{field} has {len(values)} values, but the config needs shape {shape}")
    return np.array(values, np.float64).reshape(shape)


def read_command(message: Any, shapes: Shapes) -> Floats:
    return read_array("the command", message.values, shapes.command)


def read_measurement(message: Any, shapes: Shapes) -> tuple[Floats, Floats | None]:
    """The values, and their variances if given."""
    values = read_array("the measurement", message.values, shapes.measurement)
    if not len(message.variances):
        return values, None
    return values, read_array("variances", message.variances, shapes.variances)


def read_estimate(message: Any, shapes: Shapes) -> SwarmEstimate:
    agents, order, _ = shapes.state
    square = (agents, order, order)
    return SwarmEstimate(
        read_array("state", message.state, shapes.state),
        read_array("covariance", message.covariance, square),
        read_array("gain", message.gain, square),
        read_array("diffusion", message.diffusion, square),
        bool(message.noise_contradicted),
    )
