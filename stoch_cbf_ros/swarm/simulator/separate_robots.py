"""A closed loop in which each robot runs its own estimator, planner and pipeline."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.result import FilterResult, Status
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.estimator import FixedRateEstimator
from stoch_cbf_ros.fixed_rate.plant import Plant
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.onboard_pipeline import OnboardPipeline

_LINK_STREAM = 2  # of random numbers; the plant's noise and the layout have others


class Robot(NamedTuple):
    """What runs on one robot: the parts of its `ekf_node`, `planner_node` and filter node."""

    estimator: FixedRateEstimator
    planner: Callable[[Floats], Floats]
    pipeline: OnboardPipeline


class SeparateRobotsRun:
    """Robots that know of each other only through estimates, which are delayed and may be lost.

    Args:
        config: Gives the link's delay and loss, and the seed of the losses.
        plant: The simulated robots.
        robots: What runs on each of them.
    """

    def __init__(self, config: SwarmConfig, plant: Plant, robots: Sequence[Robot]) -> None:
        self.plant = plant
        self.robots = robots
        self._loss = config.link_loss
        self._delay_ticks = math.ceil(config.link_delay / config.period - 1e-6)
        self._generator = np.random.default_rng([config.seed, _LINK_STREAM])
        self._in_flight: deque[tuple[int, list[SwarmEstimate]]] = deque()  # one entry a tick

    def step(self) -> tuple[Floats, FilterResult]:
        """Run one tick, and return all robots' nominal commands and what became of them."""
        plant = self.plant
        now = plant.stamp
        estimates = [self._estimate(agent) for agent in range(len(self.robots))]
        self._in_flight.append((now, estimates))
        if len(self._in_flight) > self._delay_ticks:
            self._deliver(*self._in_flight.popleft())

        nominals = []
        results = []
        for robot, estimate in zip(self.robots, estimates, strict=True):
            nominals.append(robot.planner(estimate.state))
            robot.pipeline.on_estimate(now, estimate)
            robot.pipeline.on_nominal(now, nominals[-1])
            results.append(robot.pipeline.step(now))

        result = _combined(results)
        halted = np.array([[each.halt] for each in results])
        plant.step(np.where(halted, plant.own_brake(), result.command))
        return np.concatenate(nominals), result

    def _estimate(self, agent: int) -> SwarmEstimate:
        plant = self.plant
        own = slice(agent, agent + 1)
        estimator = self.robots[agent].estimator
        estimate = estimator.update(plant.stamp, plant.measurement[own], plant.applied[own])
        assert estimate is not None  # every sample is complete and in order
        return estimate

    def _deliver(self, stamp: int, estimates: list[SwarmEstimate]) -> None:
        """Give each robot the others' estimates. Each copy is lost independently of the rest."""
        arrives = self._generator.random((len(estimates), len(estimates))) >= self._loss
        for sender, receiver in np.argwhere(arrives).tolist():
            if sender != receiver:
                self.robots[receiver].pipeline.on_neighbour(sender, stamp, estimates[sender])


def _combined(results: list[FilterResult]) -> FilterResult:
    """Return all robots' commands, with the worst of their statuses and all of their lapses."""
    worst = max(results, key=lambda result: list(Status).index(result.status))
    lapses = dict.fromkeys(lapse for result in results for lapse in result.lapses)
    command = np.concatenate([result.command for result in results])
    return FilterResult(command, worst.status, worst.reason, lapses=tuple(lapses))
