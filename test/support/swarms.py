"""Swarms to filter, and plain reference solutions of their QPs."""

from dataclasses import replace

import daqp
import numpy as np

import stoch_cbf_ros as sc
from stoch_cbf_ros.swarm.config import SwarmConfig

LIMIT = 30.0
SETTINGS = sc.SwarmSettings(max_acceleration=LIMIT)
# Settings that between them take every branch of a row's formula.
VARIANTS = [
    {},
    {"condition": "rcbf"},
    {"condition": "rcbf", "gamma": "confidence", "rcbf_gain": 0.2, "braking_share": 0},
    {"gamma": 3.0, "alpha_0": 0.7, "braking_share": 0},
    {"noise_terms": False, "alpha_0": 0.4, "alpha_1": 3.0},
]
# Agents that ignore each other, so that one run gives many samples of the noise.
INDEPENDENT_AGENTS = SwarmConfig(
    agents=2000, safe_distance=0, decentralized=True, estimate_timeout=1, command_timeout=1
)


def pair_filter(**changes):
    """Return a filter for two agents that must stay 10 m apart."""
    return sc.SwarmFilter(sc.Arena.create(2, safe_distance=10), replace(SETTINGS, **changes))


def estimate_at(swarm_filter, positions, velocities=0.0):
    """Return a settled estimate of the filter's agents."""
    estimate = swarm_filter.settings.steady_estimate(swarm_filter.arena)
    estimate.state[:, 0] = positions
    estimate.state[:, 1] = velocities
    return estimate


def crowd(seed, dimensions=2, spacing=32.0, speed=3.0, **changes):
    """Return a filter, an estimate and a nominal command for a ragged grid of agents by a wall."""
    generator = np.random.default_rng(seed)
    side = 10 if dimensions == 2 else 5
    places = spacing * np.indices((side,) * dimensions).reshape(dimensions, -1).T
    agents = len(places)
    positions = places + generator.normal(0, 3, places.shape)
    velocities = generator.normal(0, speed, places.shape)
    noise = SETTINGS.noise
    covariances = noise.steady_covariance(0.02) * generator.uniform(0.5, 2, (agents, 1, 1))
    state = np.stack([positions, velocities], axis=1)
    estimate = sc.SwarmEstimate.from_covariance(state, covariances, noise, 0.02)

    wall = np.append(np.eye(dimensions)[0], -30)
    arena = sc.Arena.create(agents, dimensions, 10.0, walls=wall)
    swarm_filter = sc.SwarmFilter(arena, replace(SETTINGS, sidestep=0.0, **changes))
    return swarm_filter, estimate, generator.normal(0, 3, places.shape)


def all_constraints(swarm_filter, estimate):
    """Return the record of every constraint, with none left out."""
    return swarm_filter._constraints(estimate, np.inf)


def joint_qp(swarm_filter, estimate):
    """Return every row as a dense `matrix @ command.ravel() ≥ bound`."""
    arena = swarm_filter.arena
    pairs, rows = swarm_filter.rows(estimate)
    assert len(rows) == arena.constraints
    normals, bound = rows[:, :-1], rows[:, -1]
    matrix = np.zeros((len(rows), arena.stride, arena.dimensions))
    matrix[np.arange(len(rows)), pairs[:, 0]] = normals
    matrix[np.arange(len(rows)), pairs[:, 1]] = -normals
    return matrix[:, : arena.agents].reshape(len(rows), -1), bound


def meets_every_row(swarm_filter, estimate, command):
    matrix, bound = joint_qp(swarm_filter, estimate)
    return (matrix @ command.ravel() >= bound - 1e-6).all()


def nearest_by_daqp(target, matrix, bound, limit=LIMIT):
    """Return the point nearest `target` with `matrix @ x ≥ bound` within the limit, or None."""
    limits = np.full(len(target), limit)
    upper = np.r_[limits, np.full(len(bound), 1e30)]
    lower = np.r_[-limits, bound]
    cost = np.eye(len(target))
    answer, _, exit_flag, _ = daqp.solve(cost, -target, matrix, upper, lower, primal_tol=1e-10)
    return answer if exit_flag > 0 else None
