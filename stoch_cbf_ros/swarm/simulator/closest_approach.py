"""The true closest approach within one step, the time between samples included.

Between two samples a position is a Brownian bridge, and the minimum of a bridge can be drawn
exactly. A distance is measured along the direction of the chord's closest point, which can only
understate it.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.fixed_rate.plant import bridge_minimum
from stoch_cbf_ros.swarm.neighbours import FEW_POINTS, near_pairs
from stoch_cbf_ros.swarm.state import POSITION


class _Chord(NamedTuple):
    """The straight line between two offsets from a point, as the dot products of those [m²]."""

    start_start: float
    start_end: float
    end_end: float


@kernel
def closest_pair(
    before: Floats, after: Floats, variance: float, draws: Floats, hint: float
) -> float:
    """Return the least distance [m] between two agents during one step.

    Args:
        before: The state at the start of the step, shape (agents, 2, dimensions).
        after: The state at its end.
        variance: That of one agent's Brownian motion over the step, on each axis [m²].
        draws: A standard exponential number for each agent, which picks the bridge's minimum.
        hint: About the distance expected [m]. In a large swarm, pairs far beyond it are skipped,
            and the result may then be a lower bound.
    """
    agents, _, dimensions = after.shape
    reach = np.inf
    if agents > FEW_POINTS:
        longest_move = np.sqrt(dimensions) * np.abs(after[:, POSITION] - before[:, POSITION]).max()
        reach = 2.0 * (hint + longest_move) + 10.0 * np.sqrt(variance)
    pairs = near_pairs(after, reach)
    least = 0.5 * reach
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        chord = _Chord(0.0, 0.0, 0.0)
        for axis in range(dimensions):
            start = before[i, POSITION, axis] - before[j, POSITION, axis]
            end = after[i, POSITION, axis] - after[j, POSITION, axis]
            chord = _with_axis(chord, start, end)
        least = min(least, _least_distance(chord, 2.0 * variance, draws[i]))
    return least


@kernel
def closest_obstacles(
    before: Floats,
    after: Floats,
    walls: Floats,
    discs: Floats,
    variance: float,
    draws: Floats,
    least_so_far: Floats,
) -> float:
    """Return the least clearance [m] of any agent from a wall or disc during one step.

    Args:
        before: With `after`, `variance` and `draws`, as for `closest_pair`.
        walls: With `discs`, as in `Arena`.
        least_so_far: Each agent's least clearance [m], shape (agents,). It is lowered in place.
    """
    agents, _, dimensions = after.shape
    overall = np.inf
    for agent in range(agents):
        least = np.inf
        for wall in range(len(walls)):
            start = end = -walls[wall, dimensions]
            for axis in range(dimensions):
                start += walls[wall, axis] * before[agent, POSITION, axis]
                end += walls[wall, axis] * after[agent, POSITION, axis]
            least = min(least, bridge_minimum(start, end, variance, draws[agent]))
        for disc in range(len(discs)):
            chord = _Chord(0.0, 0.0, 0.0)
            for axis in range(dimensions):
                start = before[agent, POSITION, axis] - discs[disc, axis]
                end = after[agent, POSITION, axis] - discs[disc, axis]
                chord = _with_axis(chord, start, end)
            radius = discs[disc, dimensions]
            least = min(least, _least_distance(chord, variance, draws[agent]) - radius)
        least_so_far[agent] = min(least_so_far[agent], least)
        overall = min(overall, least)
    return overall


@inlined
def _with_axis(chord: _Chord, start: float, end: float) -> _Chord:
    """Return `chord` with one more axis, on which the offset goes from `start` to `end` [m]."""
    return _Chord(
        chord.start_start + start * start, chord.start_end + start * end, chord.end_end + end * end
    )


@inlined
def _least_distance(chord: _Chord, variance: float, draw: float) -> float:
    """Return the least distance [m] from the point of a Brownian bridge along `chord`."""
    start_start, start_end, end_end = chord
    length_squared = start_start - 2.0 * start_end + end_end
    along = 0.0  # where the chord comes closest, from 0 at its start to 1 at its end
    if length_squared > 0.0:
        along = min(max((start_start - start_end) / length_squared, 0.0), 1.0)
    closest_start = start_start + along * (start_end - start_start)
    closest_end = start_end + along * (end_end - start_end)
    closest_closest = closest_start + along * (closest_end - closest_start)
    if closest_closest <= 0.0:
        return 0.0
    distance = np.sqrt(closest_closest)
    least = bridge_minimum(closest_start / distance, closest_end / distance, variance, draw)
    return max(least, 0.0)
