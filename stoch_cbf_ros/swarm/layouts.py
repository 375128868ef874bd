"""Where a swarm starts, and where it is going."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.neighbours import near_pairs

# Random points keep this many safe distances apart, so that the filter starts inside its set.
_SPACING = 3.0
_LAYOUT_STREAM = 1


def starts_and_goals(config: SwarmConfig) -> tuple[Floats, Floats]:
    """The state at time 0, (agents, 2, dimensions), and the goals, (agents, dimensions)."""
    agents, dimensions = config.agents, config.dimensions
    if config.layout == "listed":
        starts, goals = (np.reshape(v, (agents, dimensions)) for v in (config.starts, config.goals))
    elif config.layout == "random":
        generator = np.random.default_rng([config.seed, _LAYOUT_STREAM])
        starts, goals = _scattered(config, generator), _scattered(config, generator)
    else:
        directions = _sphere(agents) if config.layout == "sphere" else _circle(agents, dimensions)
        starts = config.layout_radius * directions
        goals = -starts
    state = np.zeros((agents, 2, dimensions))
    state[:, 0] = starts
    if config.safe_distance > 0.0 and len(close := near_pairs(state, config.safe_distance)):
        raise ConfigError(
            f"agents {close[0, 0]} and {close[0, 1]} start within safe_distance of each other; "
            "raise layout_radius or use fewer agents"
        )
    return state, np.array(goals, float, order="C")


def _circle(agents: int, dimensions: int) -> Floats:
    angles = 2.0 * np.pi * np.arange(agents) / agents
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(agents)])[:, :dimensions]


def _sphere(agents: int) -> Floats:
    """A Fibonacci lattice."""
    heights = 1.0 - (2.0 * np.arange(agents) + 1.0) / agents
    angles = np.pi * (3.0 - np.sqrt(5.0)) * np.arange(agents)
    rings = np.sqrt(1.0 - heights**2)
    return np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])


def _scattered(config: SwarmConfig, generator: np.random.Generator) -> Floats:
    """Uniform points, redrawn until none is near another, a wall or a disc."""
    arena, spacing = config.arena(), _SPACING * config.safe_distance
    points = np.zeros((config.agents, 2, config.dimensions))
    redraw = np.ones(config.agents, bool)
    for _ in range(2000):
        size = (int(redraw.sum()), config.dimensions)
        points[redraw, 0] = generator.uniform(-config.layout_radius, config.layout_radius, size)
        to_walls = points[:, 0] @ arena.walls[:, :-1].T - arena.walls[:, -1]
        to_discs = np.linalg.norm(points[:, :1] - arena.discs[:, :-1], axis=2) - arena.discs[:, -1]
        crowded = np.hstack([to_walls, to_discs]).min(axis=1, initial=np.inf) < 0.5 * spacing
        if spacing > 0.0:
            pairs = near_pairs(points, spacing)
            crowded[np.where(redraw[pairs[:, 1]], pairs[:, 1], pairs[:, 0])] = True
        if not crowded.any():
            return points[:, 0]
        redraw = crowded
    raise ConfigError(f"no room for {config.agents} agents; raise layout_radius")
