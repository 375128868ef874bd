"""A closed-loop run of a user's system, in one call."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from stoch_cbf_ros.control_affine.arguments import non_negative
from stoch_cbf_ros.control_affine.estimation.estimator import ModelEstimator, from_swarm_estimate
from stoch_cbf_ros.control_affine.filter.safety_filter import SafetyFilter
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.control_affine.simulator.plant import ModelPlant
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats, finite
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import FilterResult, Status


@dataclass
class Trajectory:
    """One simulated run, as `simulate` returns it.

    Attributes:
        times: The time at which each tick begins [s], shape (ticks,).
        states: The true state at those times, shape (ticks, states).
        estimates: The estimated state at those times, shape (ticks, states).
        results: The command of each tick, and how it came about.
        min_clearance: The least true value of any barrier, the time between samples included. A
            negative one is a violation.
        arrival_time: When the system's `arrived` first held [s], or infinity.
        samples: The sensor's sample at each of `times`, shape (ticks, channels).
        commands: The input that acted during each tick, after any delay, shape (ticks, inputs).
    """

    times: Floats
    states: Floats
    estimates: Floats
    results: list[FilterResult]
    min_clearance: float
    arrival_time: float = math.inf
    samples: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    commands: Floats = field(default_factory=lambda: np.zeros((0, 0)))


def simulate(
    system: System,
    safety_filter: SafetyFilter | None,
    duration: float,
    seed: int = 0,
    command_delay: float | None = None,
    *,
    true_model: Model | None = None,
    true_sensor: Sensor | None = None,
) -> Trajectory:
    """Run a system from its start, with its noise, its EKF and its planner, at its rate.

    Args:
        system: The robot to simulate.
        safety_filter: The filter between the planner and the robot, which is reset first. None runs
            the planner alone.
        duration: The length of the run [s].
        seed: The seed of the noise. The same seed gives the same run.
        command_delay: The robot's true delay from a command to its effect [s], rounded up to whole
            ticks. None means the one that the filter was built for, or 0 without a filter.
        true_model: The model by which the robot really moves, if not the system's. The EKF and
            the filter are not told.
        true_sensor: The sensor that really gives the samples, if not the system's.

    Raises:
        InputError: `duration` or `command_delay` is negative or not finite, or the true model or
            sensor has other sizes than the system's.
    """
    if command_delay is None:
        command_delay = 0.0 if safety_filter is None else safety_filter.command_delay
    non_negative("duration", duration)
    true_system = _true_system(system, true_model, true_sensor)
    plant = ModelPlant(true_system, seed, duration, command_delay=command_delay)
    estimator = ModelEstimator(system)
    if safety_filter is not None:
        safety_filter.reset()
    times, states, estimates, results, samples, commands = [], [], [], [], [], []
    while not plant.finished:
        time = plant.stamp * 1e-9
        swarm_of_one = estimator.update(plant.stamp, plant.measurement, plant.applied)
        assert swarm_of_one is not None  # samples come in order
        estimate = from_swarm_estimate(swarm_of_one)
        nominal = plan(system, estimate.state)
        if safety_filter is None:
            result = FilterResult(nominal, Status.PASSED)
        else:
            result = safety_filter.filter(estimate, nominal, time)
        times.append(time)
        states.append(plant.state.ravel())
        estimates.append(estimate.state)
        results.append(result)
        samples.append(plant.measurement[0])
        plant.step(result.command)
        commands.append(plant.applied[0])
    return Trajectory(
        times=np.array(times),
        states=np.array(states),
        estimates=np.array(estimates),
        results=results,
        min_clearance=plant.min_clearance,
        arrival_time=float(plant.arrival_times[0]),
        samples=np.array(samples),
        commands=np.array(commands),
    )


def _true_system(system: System, model: Model | None, sensor: Sensor | None) -> System:
    """Return `system` with the `model` and the `sensor` that are given."""
    own = system.model
    if model is not None and (model.states, model.inputs) != (own.states, own.inputs):
        raise InputError(f"true_model must have {own.states} states and {own.inputs} inputs")
    if sensor is not None and (system.sensor is None or sensor.channels != system.sensor.channels):
        raise InputError("true_sensor must replace a sensor with as many channels")
    return replace(system, model=model or own, sensor=sensor or system.sensor)


def plan(system: System, state: Floats) -> Floats:
    """Return the command of the system's planner at `state`, shape (inputs,); zero without one."""
    inputs = system.model.inputs
    if system.planner is None:
        return np.zeros(inputs)
    return finite("the planner's command", np.atleast_1d(system.planner(state)), (inputs,))
