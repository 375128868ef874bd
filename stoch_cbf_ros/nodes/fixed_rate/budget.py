"""Turns a time into the solver's budget, which counts work so that the pipeline needs no clock."""

import time

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.qp.active_set import UNLIMITED
from stoch_cbf_ros.swarm.filter.joint_qp import solve_jointly
from stoch_cbf_ros.swarm.filter.rows import Constraint

_SIDE = 7  # of the square of agents that is timed
_LIMIT = 1e3  # on their commands, which never reach it
_TRIALS = 5
_CAUTION = 0.5  # a larger QP falls out of the processor's cache, and is slower


def work_within(duration: float) -> int:
    """Return the value of `SwarmFilter.budget` that this machine gets through in `duration` [s].

    It is measured now, on a square of agents that all push inwards.
    """
    places = np.indices((_SIDE, _SIDE)).reshape(2, -1).T - 0.5 * (_SIDE - 1)
    constraints = _keep_neighbours_apart(places)
    rates = [_work_per_second(places, constraints) for _ in range(_TRIALS)]
    return min(int(_CAUTION * float(np.median(rates)) * duration), UNLIMITED)


def _keep_neighbours_apart(places: Floats) -> Table[Constraint]:
    """Return a constraint for each pair of neighbours in a unit grid, diagonal ones included."""
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    agents, others = np.nonzero(np.triu(distances < 1.5, 1))
    constraints = Constraint.zeros(len(agents))
    constraints["agent"] = agents
    constraints["other"] = others
    offsets = places[agents] - places[others]
    constraints["normal"][:, :2] = offsets / distances[agents, others, None]
    return constraints


def _work_per_second(places: Floats, constraints: Table[Constraint]) -> float:
    command = np.ascontiguousarray(-places)
    no_guess = np.empty(0, np.int64)
    started = time.perf_counter()
    _, _, left = solve_jointly(command, constraints, _LIMIT, len(places), no_guess, UNLIMITED)
    return (UNLIMITED - left) / (time.perf_counter() - started)
