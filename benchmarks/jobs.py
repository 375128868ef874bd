"""The four jobs of `make bench`, and the closed-loop states that all contenders are timed on."""

import numpy as np

from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.modes import mode_of

SAMPLES = 300


def jam(agents):
    """All head for the centre, and stay pressed together there."""
    turns, steps = np.pi * (3 - np.sqrt(5)) * np.arange(agents), np.sqrt(np.arange(agents) + 0.5)
    starts = 18.0 * steps[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    listed = {"layout": "listed", "starts": starts.tolist(), "goals": [0.0] * 2 * agents}
    return load_config(
        "swarm.yaml", {"agents": agents, "planner_position_gain": 0.3, "sidestep": 0, **listed}
    )


def crowd(agents):
    """A square crowd, a tenth wider apart than the margin, in which all have random goals."""
    side = int(np.ceil(np.sqrt(agents)))
    starts = 26.0 * np.indices((side, side)).reshape(2, -1).T[:agents]
    goals = np.random.default_rng(0).permutation(starts)
    listed = {"layout": "listed", "starts": starts.tolist(), "goals": goals.tolist()}
    options = {"agents": agents, "decentralized": True, "planner_max_speed": 10}
    return load_config("swarm.yaml", {**options, **listed})


def obstacles():
    discs = [[40.0 * i, 8.0 * (-1) ** i, 8.0] for i in range(10)]
    route = {"layout": "listed", "starts": [-40, 0], "goals": [420, 0], "planner_max_speed": 12}
    return load_config("swarm.yaml", {"agents": 1, "discs": discs, **route})


# Each job's config, and the tick at which recording starts.
JOBS = {
    "obstacles": (obstacles, 300),
    "swarm10": (lambda: jam(10), 750),
    "swarm50": (lambda: jam(50), 750),
    "crowd1000": (lambda: crowd(1000), 500),
}


def record(config, first_tick, samples=SAMPLES):
    """Consecutive ticks, and all that a peer needs to pose the same problem."""
    run, ticks = mode_of(config).start_run(), []
    for tick in range(first_tick + samples):
        plant = run.plant
        estimate = run.estimator.update(plant.stamp, plant.measurement, plant.applied)
        nominal, result = run.step()
        if tick >= first_tick:
            ticks.append((*estimate[:4], nominal, len(result.binding)))
    names = ("state", "covariance", "gain", "diffusion", "nominal", "active")
    recording = {
        name: np.array(column) for name, column in zip(names, zip(*ticks, strict=True), strict=True)
    }
    stand_off = mode_of(config).check().margins[0]["stand_off"]
    discs = np.reshape(config.discs, (-1, 3)) + np.array([0.0, 0.0, stand_off])
    return {
        **recording,
        "distance": config.safe_distance + stand_off,
        "discs": discs,
        "limit": config.max_acceleration,
        "alpha": config.alpha_0,
    }
