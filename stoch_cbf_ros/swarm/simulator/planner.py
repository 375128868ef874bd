"""The paper's linear law, which stands in for a user's planner and ignores all obstacles."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.state import POSITION, VELOCITY


class LinearPlanner:
    """`u = −k₁ (p − goal) − k₂ v`, with the pull weakened where it would exceed the top speed.

    Args:
        config: Gives the gains and the top speed.
        goals: Each agent's goal [m], shape (agents, dimensions).
    """

    def __init__(self, config: SwarmConfig, goals: Floats) -> None:
        self._goals = goals
        self._k_1 = config.planner_position_gain
        self._k_2 = config.planner_velocity_gain
        self._strongest_pull = config.planner_max_speed * config.planner_velocity_gain
        self(np.zeros(config.shapes.state))  # compile now

    def __call__(self, state: Floats) -> Floats:
        """Return the nominal accelerations [m/s²] for `state`, shape (agents, 2, dimensions)."""
        return _linear_law(state, self._goals, self._k_1, self._k_2, self._strongest_pull)


@kernel
def _linear_law(
    state: Floats, goals: Floats, k_1: float, k_2: float, strongest_pull: float
) -> Floats:
    command = np.empty_like(goals)
    for agent in range(len(goals)):
        squared = 0.0
        for axis in range(goals.shape[1]):
            squared += (state[agent, POSITION, axis] - goals[agent, axis]) ** 2
        gain = min(k_1, strongest_pull / np.sqrt(squared))
        for axis in range(goals.shape[1]):
            offset = state[agent, POSITION, axis] - goals[agent, axis]
            command[agent, axis] = -gain * offset - k_2 * state[agent, VELOCITY, axis]
    return command
