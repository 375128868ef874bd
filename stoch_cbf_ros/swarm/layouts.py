"""Where a swarm starts, and where it is going."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.neighbours import near_pairs_of
from stoch_cbf_ros.swarm.state import POSITION

# Random points keep this many safe distances apart, so that the filter starts inside its set.
_SPACING = 3.0
_MOST_REDRAWS = 2000
# Random points with this many close pairs each are several times denser than redrawing can space.
_HOPELESS_PAIRS_PER_POINT = 16
_LAYOUT_STREAM = 1  # of random numbers; the plant's noise has another


def starts_and_goals(config: SwarmConfig) -> tuple[Floats, Floats]:
    """Return the state at time 0, shape (agents, 2, dimensions), and the goals [m].

    The goals have the shape (agents, dimensions). All agents start at rest.

    Raises:
        ConfigError: If two agents start too close, or a random layout has no room for all.
    """
    starts, goals = _positions(config)
    state = _at_rest(starts)
    if config.safe_distance > 0.0:
        too_close = near_pairs_of(state, config.safe_distance, np.ones(config.agents), 1)
        if len(too_close):
            agent, other = too_close[0]
            is_listed = config.layout == "listed"
            cure = "change starts" if is_listed else "raise layout_radius or use fewer agents"
            raise ConfigError(
                f"agents {agent} and {other} start within safe_distance of each other; {cure}"
            )
    return state, np.array(goals, float, order="C")


def _positions(config: SwarmConfig) -> tuple[Floats, Floats]:
    """Return the starts and the goals [m], each of shape (agents, dimensions)."""
    shape = (config.agents, config.dimensions)
    if config.layout == "listed":
        return np.reshape(config.starts, shape), np.reshape(config.goals, shape)
    if config.layout == "random":
        generator = np.random.default_rng([config.seed, _LAYOUT_STREAM])
        return _scattered(config, generator), _scattered(config, generator)
    directions = _sphere(config.agents) if config.layout == "sphere" else _circle(*shape)
    starts = config.layout_radius * directions
    return starts, -starts


def _at_rest(positions: Floats) -> Floats:
    agents, dimensions = positions.shape
    state = np.zeros((agents, 2, dimensions))
    state[:, POSITION] = positions
    return state


def _circle(agents: int, dimensions: int) -> Floats:
    """Return evenly spaced points on the level unit circle."""
    angles = 2.0 * np.pi * np.arange(agents) / agents
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(agents)])[:, :dimensions]


def _sphere(agents: int) -> Floats:
    """Return nearly evenly spaced points on the unit sphere: a Fibonacci lattice."""
    heights = 1.0 - (2.0 * np.arange(agents) + 1.0) / agents
    angles = np.pi * (3.0 - np.sqrt(5.0)) * np.arange(agents)
    rings = np.sqrt(1.0 - heights**2)
    return np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])


def _scattered(config: SwarmConfig, generator: np.random.Generator) -> Floats:
    """Return uniform points, redrawn until none is near another, a wall or a disc."""
    arena = config.arena()
    spacing = _SPACING * config.safe_distance
    points = np.zeros((config.agents, config.dimensions))
    redraw = np.ones(config.agents, bool)
    everyone = np.ones(config.agents)
    hopeless = _HOPELESS_PAIRS_PER_POINT * config.agents
    for _ in range(_MOST_REDRAWS):
        size = (int(redraw.sum()), config.dimensions)
        points[redraw] = generator.uniform(-config.layout_radius, config.layout_radius, size)
        crowded = np.zeros(config.agents, bool)
        crowded[redraw] = _obstacle_clearances(arena, points[redraw]) < 0.5 * spacing
        if spacing > 0.0:
            first, second = near_pairs_of(_at_rest(points), spacing, everyone, hopeless).T
            if len(first) == hopeless:
                break
            crowded[np.where(redraw[second], second, first)] = True  # the newer one gives way
        if not crowded.any():
            return points
        redraw = crowded
    raise ConfigError(f"no room for {config.agents} agents; raise layout_radius")


def _obstacle_clearances(arena: Arena, points: Floats) -> Floats:
    """Return each point's least clearance [m] from a wall or disc."""
    normals, offsets = arena.walls[:, :-1], arena.walls[:, -1]
    centres, radii = arena.discs[:, :-1], arena.discs[:, -1]
    to_walls = points @ normals.T - offsets
    to_discs = np.linalg.norm(points[:, None] - centres, axis=2) - radii
    clearances: Floats = np.hstack([to_walls, to_discs]).min(axis=1, initial=np.inf)
    return clearances
