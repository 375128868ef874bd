"""The true closest approach within one step, the time between samples included.

Between two samples a position is a Brownian bridge, and the minimum of a bridge can be drawn
exactly. A distance is measured along the direction of the chord's closest point, which can only
understate it.
"""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.fixed_rate.brownian_bridge import bridge_minimum
from stoch_cbf_ros.swarm.neighbours import FEW_POINTS, near_pairs


@kernel
def closest_pair(
    before: Floats, after: Floats, variance: float, draws: Floats, hint: float
) -> float:
    """The least distance between two agents. `hint` is about that distance, to prune with."""
    agents, _, dimensions = after.shape
    reach = np.inf
    if agents > FEW_POINTS:
        farthest = np.sqrt(dimensions) * np.abs(after[:, 0] - before[:, 0]).max()
        reach = 2.0 * (hint + farthest) + 10.0 * np.sqrt(variance)
    pairs = near_pairs(after, reach)
    least = 0.5 * reach
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        start_start = start_end = end_end = 0.0
        for axis in range(dimensions):
            start = before[i, 0, axis] - before[j, 0, axis]
            end = after[i, 0, axis] - after[j, 0, axis]
            start_start += start * start
            start_end += start * end
            end_end += end * end
        least = min(least, _past_point(start_start, start_end, end_end, 2.0 * variance, draws[i]))
    return least


@kernel
def closest_obstacles(
    before: Floats,
    after: Floats,
    walls: Floats,
    discs: Floats,
    variance: float,
    draws: Floats,
    so_far: Floats,
) -> float:
    """The least clearance from a wall or disc. Each agent's own lowers its entry of `so_far`."""
    agents, _, dimensions = after.shape
    overall = np.inf
    for agent in range(agents):
        least = np.inf
        for wall in range(len(walls)):
            start = end = -walls[wall, dimensions]
            for axis in range(dimensions):
                start += walls[wall, axis] * before[agent, 0, axis]
                end += walls[wall, axis] * after[agent, 0, axis]
            least = min(least, bridge_minimum(start, end, variance, draws[agent]))
        for disc in range(len(discs)):
            start_start = start_end = end_end = 0.0
            for axis in range(dimensions):
                start = before[agent, 0, axis] - discs[disc, axis]
                end = after[agent, 0, axis] - discs[disc, axis]
                start_start += start * start
                start_end += start * end
                end_end += end * end
            distance = _past_point(start_start, start_end, end_end, variance, draws[agent])
            least = min(least, distance - discs[disc, dimensions])
        so_far[agent] = min(so_far[agent], least)
        overall = min(overall, least)
    return overall


@inlined
def _past_point(
    start_start: float, start_end: float, end_end: float, variance: float, draw: float
) -> float:
    """The least distance from the origin, given the dot products of the chord's ends."""
    length = start_start - 2.0 * start_end + end_end
    along = min(max((start_start - start_end) / length, 0.0), 1.0) if length > 0.0 else 0.0
    start = start_start + along * (start_end - start_start)
    end = start_end + along * (end_end - start_end)
    squared = start + along * (end - start)
    if squared <= 0.0:
        return 0.0
    closest = np.sqrt(squared)
    return max(bridge_minimum(start / closest, end / closest, variance, draw), 0.0)
