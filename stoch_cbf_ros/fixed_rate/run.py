"""One closed-loop run, through the same pipeline as the nodes but without ROS."""

import math
from collections.abc import Callable
from dataclasses import dataclass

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


@dataclass
class FixedRateRun:
    """Each `step` is one tick: measure, estimate, plan, filter, move."""

    plant: Plant
    estimator: FixedRateEstimator
    planner: Callable[[Floats], Floats]
    pipeline: FixedRatePipeline | None  # None runs the planner alone

    def step(self) -> tuple[Floats, FilterResult]:
        """Returns the nominal command, and what the filter made of it."""
        plant, pipeline, now = self.plant, self.pipeline, self.plant.stamp
        estimate = self.estimator.update(now, plant.measurement, plant.applied)
        assert estimate is not None  # every sample is complete and in order
        nominal = self.planner(estimate.state)
        if pipeline is None:
            result = FilterResult(nominal, Status.PASSED)
        else:
            pipeline.on_estimate(now, estimate)
            pipeline.on_nominal(now, nominal)
            result = pipeline.step(now)
        plant.step(result.command)
        return nominal, result


def run_fixed_rate(config: FixedRateConfig, run: FixedRateRun, trace: Trace | None) -> Outcome:
    plant = run.plant
    infeasible = flagged = 0
    total_deviation, noise_flag_time = 0.0, math.inf
    for tick in range(config.ticks):
        nominal, result = run.step()
        deviation = 0.0 if result.status is Status.PASSED else _distance(result.command, nominal)
        total_deviation += deviation
        if result.lapses:
            flagged += 1
            infeasible += Lapse.INFEASIBLE in result.lapses
            if Lapse.NOISE_CONTRADICTED in result.lapses:
                noise_flag_time = min(noise_flag_time, tick * config.period)
        if trace is not None:
            trace.times.append(plant.stamp * 1e-9)
            trace.states.append(plant.state)
            trace.distances.append(plant.distance if plant.distance < math.inf else plant.clearance)
            trace.deviations.append(deviation)
    return Outcome(
        seed=config.seed,
        agents=len(plant.state),
        arrived=plant.arrived,
        min_distance=plant.min_distance if plant.min_distance < math.inf else plant.min_clearance,
        min_clearance=plant.min_clearance,
        arrival_time=float(plant.arrival_times.max()),
        mean_deviation=total_deviation / config.ticks,
        steps=config.ticks,
        infeasible_steps=infeasible,
        flagged_steps=flagged,
        noise_flag_time=noise_flag_time,
    )


@kernel
def _distance(one: Floats, other: Floats) -> float:
    squared = 0.0
    for agent in range(len(one)):
        for axis in range(one.shape[1]):
            squared += (one[agent, axis] - other[agent, axis]) ** 2
    return float(np.sqrt(squared))
