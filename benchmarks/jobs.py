"""The four jobs of `make bench`, and the closed-loop states that all contenders are timed on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.modes import mode_of

SAMPLES = 300
_ESTIMATE_ARRAYS = ("state", "covariance", "gain", "diffusion")


def jam(agents):
    """Return a config in which all head for the centre, and stay pressed together there."""
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(agents)  # a sunflower's spiral
    radii = 18.0 * np.sqrt(np.arange(agents) + 0.5)
    starts = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    options = {"agents": agents, "planner_position_gain": 0.3, "sidestep": 0}
    return _listed(starts, np.zeros_like(starts), options)


def crowd(agents):
    """Return a config of a square crowd, a tenth wider apart than the margin, with random goals."""
    side = int(np.ceil(np.sqrt(agents)))
    starts = 26.0 * np.indices((side, side)).reshape(2, -1).T[:agents]
    goals = np.random.default_rng(0).permutation(starts)
    options = {"agents": agents, "decentralized": True, "planner_max_speed": 10}
    return _listed(starts, goals, options)


def obstacles():
    """Return a config in which one agent weaves through ten discs."""
    discs = [[40.0 * i, 8.0 * (-1) ** i, 8.0] for i in range(10)]
    options = {"agents": 1, "discs": discs, "planner_max_speed": 12}
    return _listed(np.array([-40.0, 0.0]), np.array([420.0, 0.0]), options)


def _listed(starts, goals, options):
    layout = {"layout": "listed", "starts": starts.tolist(), "goals": goals.tolist()}
    return load_config("swarm.yaml", {**options, **layout})


class Job(NamedTuple):
    """One problem on which our filter is timed beside a peer."""

    make_config: Callable
    first_tick: int  # at which the recording starts
    peer: str


JOBS = {
    "obstacles": Job(obstacles, 300, "cbfpy"),
    "swarm10": Job(lambda: jam(10), 750, "cbfpy"),
    "swarm50": Job(lambda: jam(50), 750, "cbfpy"),
    "crowd1000": Job(lambda: crowd(1000), 500, "pyrvo"),
}


def record(config, first_tick, samples=SAMPLES):
    """Run `config`, and return consecutive ticks with all that a peer needs for the same problem.

    Returns:
        A dict. The arrays of the estimate, `nominal` and the count of `active` rows have one entry
        for each tick. `distance` and `discs` include our stand-off, which the peers lack.
    """
    run = mode_of(config).start_run()
    plant = run.plant
    columns = {name: [] for name in (*_ESTIMATE_ARRAYS, "nominal", "active")}
    for tick in range(first_tick + samples):
        estimate = run.estimator.update(plant.stamp, plant.measurement, plant.applied)
        nominal, result = run.step()
        if tick >= first_tick:
            for name in _ESTIMATE_ARRAYS:
                columns[name].append(getattr(estimate, name))
            columns["nominal"].append(nominal)
            columns["active"].append(len(result.binding))

    stand_off = mode_of(config).check().margins[0]["stand_off"]
    return {
        **{name: np.array(column) for name, column in columns.items()},
        "distance": config.safe_distance + stand_off,
        "discs": np.reshape(config.discs, (-1, 3)) + np.array([0.0, 0.0, stand_off]),
        "limit": config.max_acceleration,
        "alpha": config.alpha_0,
    }


def filter_inputs(recording):
    """Return the arguments of `SwarmFilter.filter` for each tick of `recording`."""
    return [
        (SwarmEstimate(*(recording[name][tick] for name in _ESTIMATE_ARRAYS)), nominal)
        for tick, nominal in enumerate(recording["nominal"])
    ]
