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
