import numpy as np
import pytest

from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.simulator.plant import SwarmPlant

from support.swarms import INDEPENDENT_AGENTS


@pytest.mark.parametrize("rate", [1, 10, 200])
def test_simulated_noise_has_the_same_law_at_every_step_size(rate):
    config = INDEPENDENT_AGENTS.changed(rate=rate, position_noise=0.5, velocity_noise=2.0)
    plant = SwarmPlant(config)
    start = plant.state
    for _ in range(2 * rate):
        plant.step(np.ones((config.agents, 2)))
    change = (plant.state - start).transpose(1, 0, 2).reshape(2, -1)
    np.testing.assert_allclose(change.mean(axis=1), [2.0, 2.0], atol=0.2)
    np.testing.assert_allclose(np.cov(change), [[0.5 + 32 / 3, 8], [8, 8]], rtol=0.08)
    assert (plant.measurement - plant.state).var() == pytest.approx(rate, rel=0.06)


def test_a_command_is_clipped_and_takes_effect_after_the_delay():
    plant = SwarmPlant(SwarmConfig(agents=1, command_delay=0.04))
    applied = []
    for _ in range(3):
        plant.step(np.array([[100.0, -1.0]]))
        applied.append(plant.applied[0].tolist())
    assert applied == [[0, 0], [0, 0], [30, -1]]


@pytest.mark.parametrize("prefix, scale", [("", 2.0), ("undeclared_", 1.0)])
@pytest.mark.parametrize("time", [0.2, np.inf])
def test_a_bias_has_its_size_and_its_memory_and_leaves_the_other_noise_alone(prefix, scale, time):
    white = INDEPENDENT_AGENTS.changed(true_sensor_scale=2)
    changes = {"position_bias": 3, "velocity_bias": 0.5, "bias_time": time}
    plants = [
        SwarmPlant(config)
        for config in (white, white.changed(**{prefix + key: changes[key] for key in changes}))
    ]
    first = plants[1].measurement - plants[0].measurement
    for plant in plants * 10:
        plant.step(plant.applied)
    last = plants[1].measurement - plants[0].measurement
    np.testing.assert_array_equal(plants[0].state, plants[1].state)
    variances = np.square([3 * scale, 0.5 * scale])
    for one, other, kept in [
        (first, first, 1),
        (last, last, 1),
        (first, last, np.exp(-0.2 / time)),
    ]:
        np.testing.assert_allclose((one * other).mean(axis=(0, 2)) / variances, kept, atol=0.07)
