"""Finds the agents that are far faster, or far less certain, than the rest of their swarm."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.swarm.filter.noise_terms import AgentNoise
from stoch_cbf_ros.swarm.state import VELOCITY

# A square or a variance stands out at this multiple of the others' mean: four standard deviations.
_OUTLIER_RATIO = 16.0


@kernel
def find_outliers(state: Floats, noise: Table[AgentNoise]) -> Floats:
    """Return 1 for each agent whose speed or noise stands out, and else 0, shape (agents,)."""
    agents, _, dimensions = state.shape
    measures = np.zeros((4, agents))
    squared_speeds, spreads, gains, diffusions = measures[0], measures[1], measures[2], measures[3]
    for agent in range(agents):
        for axis in range(dimensions):
            squared_speeds[agent] += state[agent, VELOCITY, axis] ** 2
        spreads[agent] = noise[agent].spread
        gains[agent] = noise[agent].gain_pp + noise[agent].gain_vv
        diffusions[agent] = noise[agent].diffusion_pp + noise[agent].diffusion_vv
    outliers = np.zeros(agents)
    for measure in range(len(measures)):
        while _mark_outliers(measures[measure], outliers):  # a large one can hide a smaller one
            pass
    return outliers


@kernel
def without_outliers(
    state: Floats, noise: Table[AgentNoise], outliers: Floats
) -> tuple[Floats, Table[AgentNoise]]:
    """Return copies of `state` and `noise` in which the outliers stand still and are certain."""
    usual_state = state.copy()
    usual_noise = noise.copy()
    for agent in range(len(state)):
        if outliers[agent] > 0.0:
            for axis in range(state.shape[2]):
                usual_state[agent, VELOCITY, axis] = 0.0
            usual_noise[agent] = noise[-1]  # that of a wall
    return usual_state, usual_noise


@leaf
def _mark_outliers(values: Floats, outliers: Floats) -> bool:
    """Mark the `values` that stand out among those not yet marked, and return whether any did."""
    total = 0.0
    count = 0
    for agent in range(len(values)):
        if outliers[agent] == 0.0:
            total += abs(values[agent])
            count += 1
    found = False
    for agent in range(len(values)):
        if outliers[agent] == 0.0 and values[agent] * count > _OUTLIER_RATIO * total:
            outliers[agent] = 1.0
            found = True
    return found
