"""A closed-loop run of a user's system, in one call."""

from dataclasses import dataclass

import numpy as np

from stoch_cbf_ros.control_affine.estimation.estimator import ModelEstimator, unstacked
from stoch_cbf_ros.control_affine.filter.safety_filter import SafetyFilter
from stoch_cbf_ros.control_affine.simulator.plant import ModelPlant
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats, finite
from stoch_cbf_ros.core.result import FilterResult, Status


@dataclass
class Trajectory:
    """One entry for each tick."""

    times: Floats
    states: Floats  # the true ones
    estimates: Floats
    results: list[FilterResult]
    min_clearance: float  # the least true barrier value, the time between samples included


def simulate(
    system: System, safety_filter: SafetyFilter | None, duration: float, seed: int = 0
) -> Trajectory:
    """Run the system's planner from its start, with its EKF. No filter runs the planner alone."""
    plant, estimator = ModelPlant(system, seed, duration), ModelEstimator(system)
    if safety_filter is not None:
        safety_filter.reset()
    times, states, estimates, results = [], [], [], []
    while not plant.finished:
        stacked = estimator.update(plant.stamp, plant.measurement, plant.applied)
        assert stacked is not None  # samples come in order
        estimate, time = unstacked(stacked), plant.stamp * 1e-9
        nominal = plan(system, estimate.state)
        if safety_filter is None:
            results.append(FilterResult(nominal, Status.PASSED))
        else:
            results.append(safety_filter.filter(estimate, nominal, time))
        times.append(time)
        states.append(plant.state.ravel())
        estimates.append(estimate.state)
        plant.step(results[-1].command)
    return Trajectory(
        np.array(times), np.array(states), np.array(estimates), results, plant.min_clearance
    )


def plan(system: System, state: Floats) -> Floats:
    """The command of the system's planner, or zero if it has none."""
    size = system.model.inputs
    if system.planner is None:
        return np.zeros(size)
    return finite("the planner's command", np.atleast_1d(system.planner(state)), (size,))
