"""Turns a time into the solver's budget, which counts work so that the pipeline needs no clock."""

import time

import numpy as np

from stoch_cbf_ros.qp.active_set import UNLIMITED
from stoch_cbf_ros.swarm.filter.solve import solve_jointly

_SIDE = 7
_CAUTION = 0.5  # a larger QP falls out of the cache


def work_within(duration: float) -> int:
    """Measured now, on a square of agents that all push inwards."""
    places = np.indices((_SIDE, _SIDE)).reshape(2, -1).T - 0.5 * (_SIDE - 1)
    first, second = np.nonzero(np.triu(np.linalg.norm(places[:, None] - places, axis=2) < 1.5, 1))
    normals = places[first] - places[second]
    rows = np.hstack(
        [normals / np.linalg.norm(normals, axis=1, keepdims=True), np.zeros((len(first), 2))]
    )
    who, rates = np.column_stack([first, second]), []
    for _ in range(5):
        command, started = np.ascontiguousarray(-places), time.perf_counter()
        *_, left = solve_jointly(
            command, who, rows, 1e3, len(places), np.empty(0, np.int64), UNLIMITED
        )
        rates.append((UNLIMITED - left) / (time.perf_counter() - started))
    return min(int(_CAUTION * float(np.median(rates)) * duration), UNLIMITED)
