"""The true biases of a simulated swarm's sensors, sampled exactly."""

from collections.abc import Iterator

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.risk.axis_biases import AxisBiases
from stoch_cbf_ros.swarm.config import SwarmConfig

# Of random numbers; the white noise, the layout and the link have others.
_DECLARED_STREAM = 3
_UNDECLARED_STREAM = 4


def true_biases(config: SwarmConfig) -> list[Iterator[Floats]]:
    """Return a series for the declared biases and one for the undeclared, unless they are zero.

    Each yields what to add to one tick's sample, shape (agents, 2, dimensions).
    """
    scale = config.true_sensor_scale
    declared = AxisBiases(
        (scale * config.position_bias, scale * config.velocity_bias), (config.bias_time,) * 2
    )
    undeclared = AxisBiases(
        (config.undeclared_position_bias, config.undeclared_velocity_bias),
        (config.undeclared_bias_time,) * 2,
    )
    streams = {_DECLARED_STREAM: declared, _UNDECLARED_STREAM: undeclared}
    return [
        _wander(config, biases, stream)
        for stream, biases in streams.items()
        if any(biases.deviations)
    ]


def _wander(config: SwarmConfig, biases: AxisBiases, stream: int) -> Iterator[Floats]:
    generator = np.random.default_rng([config.seed, stream])
    shape = (config.agents, 2, config.dimensions)
    kept = biases.kept(config.period)[:, None]
    renewal = np.sqrt(biases.renewed(config.period))[:, None]
    values = np.array(biases.deviations)[:, None] * generator.standard_normal(shape)
    while True:
        yield values
        values = kept * values + renewal * generator.standard_normal(shape)
