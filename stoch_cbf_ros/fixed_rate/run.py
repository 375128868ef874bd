"""One closed-loop run, through the same pipeline as the nodes but without ROS."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.estimator import FixedRateEstimator
from stoch_cbf_ros.fixed_rate.pipeline import FixedRatePipeline
from stoch_cbf_ros.fixed_rate.plant import Plant

# What each controller changes in the configured filter. The planner alone has no filter.
CONTROLLERS: dict[str, dict[str, object] | None] = {
    "configured": {},
    "planner": None,
    "deterministic": {"condition": "zcbf", "noise_terms": False},
    "zcbf": {"condition": "zcbf"},
    "rcbf": {"condition": "rcbf"},
    "lemma": {"gamma": "lemma"},
    "confidence": {"gamma": "confidence"},
    "calibrated": {"gamma": "calibrated"},
}


class ClosedLoop(Protocol):
    """Simulated robots, with whatever controls them."""

    plant: Plant

    def step(self) -> tuple[Floats, FilterResult]:
        """Run one tick, and return the nominal command and what the filter made of it."""


@dataclass
class FixedRateRun:
    """A closed loop, in which each `step` is one tick: estimate, plan, filter, move and measure.

    Attributes:
        plant: The simulated robots.
        estimator: Turns the plant's samples into estimates.
        planner: Gives the nominal command for an estimated state.
        pipeline: The filter with its watchdogs, or None to run the planner alone.
    """

    plant: Plant
    estimator: FixedRateEstimator
    planner: Callable[[Floats], Floats]
    pipeline: FixedRatePipeline | None

    def step(self) -> tuple[Floats, FilterResult]:
        """Run one tick, and return the nominal command and what the filter made of it."""
        plant = self.plant
        now = plant.stamp
        estimate = self.estimator.update(now, plant.measurement, plant.applied)
        assert estimate is not None  # every sample is complete and in order
        nominal = self.planner(estimate.state)
        if self.pipeline is None:
            result = FilterResult(nominal, Status.PASSED)
        else:
            self.pipeline.on_estimate(now, estimate)
            self.pipeline.on_nominal(now, nominal)
            result = self.pipeline.step(now)
        plant.step(plant.own_brake() if result.halt else result.command)
        return nominal, result


def run_fixed_rate(config: FixedRateConfig, run: ClosedLoop, trace: Trace | None) -> Outcome:
    """Step `run` to the config's horizon and return how it went. A `trace` gets every step."""
    plant = run.plant
    infeasible_steps = 0
    flagged_steps = 0
    total_deviation = 0.0
    noise_flag_time = math.inf
    for tick in range(config.ticks):
        nominal, result = run.step()
        deviation = 0.0 if result.status is Status.PASSED else _distance(result.command, nominal)
        total_deviation += deviation
        if result.lapses:
            flagged_steps += 1
            if Lapse.INFEASIBLE in result.lapses:
                infeasible_steps += 1
            if Lapse.NOISE_CONTRADICTED in result.lapses:
                noise_flag_time = min(noise_flag_time, tick * config.period)
        if trace is not None:
            trace.times.append(plant.stamp * 1e-9)
            trace.states.append(plant.state)
            trace.distances.append(reported_distance(plant.distance, plant.clearance))
            trace.deviations.append(deviation)
    return Outcome(
        seed=config.seed,
        agents=len(plant.state),
        arrived=plant.arrived,
        min_distance=reported_distance(plant.min_distance, plant.min_clearance),
        min_clearance=plant.min_clearance,
        arrival_time=float(plant.arrival_times.max()),
        mean_deviation=total_deviation / config.ticks,
        steps=config.ticks,
        infeasible_steps=infeasible_steps,
        flagged_steps=flagged_steps,
        noise_flag_time=noise_flag_time,
    )


def reported_distance(between_agents: float, clearance: float) -> float:
    """Return the distance between agents [m], or the clearance if there is no pair to measure."""
    return between_agents if between_agents < math.inf else clearance


@kernel
def _distance(command: Floats, nominal: Floats) -> float:
    """Return `‖command − nominal‖` over all agents, without making an array."""
    squared = 0.0
    for agent in range(len(command)):
        for axis in range(command.shape[1]):
            squared += (command[agent, axis] - nominal[agent, axis]) ** 2
    return float(np.sqrt(squared))
