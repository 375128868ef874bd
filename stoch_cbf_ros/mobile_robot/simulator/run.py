"""One closed-loop run of a base, through the same pipeline as the node but without ROS."""

import math
from collections.abc import Callable

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.controllers import CONTROLLERS
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.mobile_robot.readings import Odometry, Reading, scan_reading
from stoch_cbf_ros.mobile_robot.simulator import planner as planning
from stoch_cbf_ros.mobile_robot.simulator.plant import (
    BASE_FRAME,
    BEAMS,
    PERIOD,
    RANGE_LIMITS,
    MobileRobotPlant,
)

Planner = Callable[[Odometry], tuple[float, ...]]


class StopZone:
    """The usual alternative: no forward motion while a return lies in a box ahead."""

    def __init__(self, config: BaseConfig) -> None:
        radius = config.settings().outer_radius
        self._length, self._half_width = (
            radius + config.stop_zone_length,
            radius + config.stop_zone_padding,
        )
        self.occupied = False

    def on_reading(self, reading: Reading) -> None:
        x, y = reading.points[:, 0], reading.points[:, 1]
        self.occupied = bool(
            ((x > 0.0) & (x < self._length) & (np.abs(y) < self._half_width)).any()
        )


class MobileRobotRun:
    """Each `step` is one period of the odometry."""

    def __init__(
        self, config: BaseConfig, controller: str = "configured", planner: Planner | None = None
    ) -> None:
        changes = CONTROLLERS[controller]
        self.plant, self.seeker = MobileRobotPlant(config), planning.GoalSeeker(config)
        self.pipeline = None if changes is None else BasePipeline(config.changed(**changes))
        self.planner, self._topic = planner or self.seeker, config.scan_topics[0]
        self._zone = StopZone(config) if controller == "stop_zone" else None
        self.nominal: Floats = np.zeros(4)
        self.result = FilterResult(self.nominal, Status.PASSED)

    def step(self) -> None:
        plant, pipeline, now = self.plant, self.pipeline, self.plant.stamp
        odometry, ranges = plant.odometry(), plant.scan()
        outputs = [] if pipeline is None else [pipeline.on_odometry(now, odometry)]
        if ranges is not None:
            reading = scan_reading(now, BASE_FRAME, ranges, 0.0, math.tau / BEAMS, RANGE_LIMITS)
            if pipeline is not None:
                outputs.append(pipeline.on_reading(now, self._topic, reading))
            elif self._zone is not None:
                self._zone.on_reading(reading)
        if now % nanoseconds(planning.PERIOD) == 0:
            twist = self.planner(odometry)
            self.nominal = np.array([*twist[:3], twist[5]])
            if pipeline is not None:
                outputs.append(pipeline.on_command(now, twist))
        if pipeline is None:
            stopped = self._zone is not None and self._zone.occupied
            outputs.append(
                FilterResult(self.nominal * [not stopped, not stopped, 0, 1], Status.PASSED)
            )
        for output in filter(None, outputs):
            self.result = output
            plant.send(output.command)
        plant.step()


def run_mobile_robot(
    config: BaseConfig, controller: str = "configured", trace: Trace | None = None
) -> Outcome:
    run = MobileRobotRun(config, controller)
    plant, steps, infeasible, flagged, total_deviation = run.plant, 0, 0, 0, 0.0
    while not plant.finished:
        run.step()
        deviation = math.dist(run.result.command, run.nominal)
        steps, total_deviation = steps + 1, total_deviation + deviation
        flagged += bool(run.result.lapses)
        infeasible += Lapse.INFEASIBLE in run.result.lapses
        if trace is not None:
            trace.times.append(steps * PERIOD)
            trace.states.append(plant.state[None, :1].copy())
            trace.distances.append(plant.clearance)
            trace.deviations.append(deviation)
    return Outcome(
        seed=config.seed,
        agents=1,
        arrived=int(run.seeker.reached > 0),
        min_distance=plant.min_clearance,
        min_clearance=plant.min_clearance,
        arrival_time=run.seeker.arrival_time,
        mean_deviation=total_deviation / steps,
        steps=steps,
        infeasible_steps=infeasible,
        flagged_steps=flagged,
        progress=run.seeker.progress,
    )
