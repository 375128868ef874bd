"""One closed-loop run of a mobile robot, through the same pipeline as the node but without ROS."""

import math
from collections.abc import Callable

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.controllers import CONTROLLERS
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.mobile_robot.simulator import planner as planning
from stoch_cbf_ros.mobile_robot.simulator.cloud_lidar import cloud_of
from stoch_cbf_ros.mobile_robot.simulator.plant import (
    BASE_FRAME,
    BEAMS,
    PERIOD,
    RANGE_LIMITS,
    MobileRobotPlant,
)
from stoch_cbf_ros.mobile_robot.simulator.stop_zone import StopZone
from stoch_cbf_ros.mobile_robot.sources.cloud import CloudReading
from stoch_cbf_ros.mobile_robot.sources.scan import ScanReading, scan_reading
from stoch_cbf_ros.mobile_robot.tracking.movers import movers_around, transformed

_STEPS_BETWEEN_TRACKS = 5
Planner = Callable[[Odometry], tuple[float, ...]]


class MobileRobotRun:
    """A simulated robot with its planner and its controller.

    Args:
        config: The robot and its world.
        controller: A key of `CONTROLLERS`.
        planner: Gives the six components of a Twist for an odometry. By default it is `seeker`.

    Attributes:
        nominal: The planner's latest twist.
        result: What the controller sent last.
    """

    def __init__(
        self, config: BaseConfig, controller: str = "configured", planner: Planner | None = None
    ) -> None:
        changes = CONTROLLERS[controller]
        self.plant = MobileRobotPlant(config)
        self.seeker = planning.GoalSeeker(config)
        self.planner = planner or self.seeker
        self.pipeline = None if changes is None else BasePipeline(config.changed(**changes))
        self.nominal: Floats = np.zeros(4)
        self.result = FilterResult(self.nominal, Status.PASSED)
        (self._topic,) = config.obstacle_topics
        self._cloud_height = config.mounts()[self._topic].z if config.cloud_topics else None
        if config.cloud_topics and controller == "stop_zone":
            raise ConfigError("the stop zone needs a scan, and this config has a cloud")
        self._stop_zone = StopZone(config) if controller == "stop_zone" else None

    def step(self) -> None:
        """Sense, plan, filter and move, for one period of the odometry."""
        plant = self.plant
        now = plant.faults.clock(plant.stamp)
        odometry = plant.odometry()
        reading = twist = None
        if (ranges := plant.scan()) is not None:
            reading = self._reading(plant.faults.scan_stamp(now), plant.faults.ranges(ranges))
        # The planner knows where it is, so that faults show in the filter's behaviour alone.
        if plant.stamp % nanoseconds(planning.PERIOD) == 0:
            twist = self.planner(odometry)
            self.nominal = np.array([*twist[:3], twist[5]])
        if self.pipeline is None:
            self._send(self._unfiltered(reading))
        else:
            reported = plant.faults.odometry(odometry._replace(stamp=now))
            self._send(self.pipeline.on_odometry(now, reported))
            if reading is not None:
                self._send(self.pipeline.on_reading(now, self._topic, reading))
            if twist is not None:
                self._send(self.pipeline.on_command(now, twist))
        plant.step()

    def tracks(self) -> Floats:
        """Return x, y [m], vx and vy [m/s] of the filter's tracks in the true world, (count, 4)."""
        if self.pipeline is None:
            return np.empty((0, 4))
        movers = movers_around(self.pipeline.surroundings, self.pipeline.odometry.pose)
        x, y, yaw = self.plant.pose.tolist()
        return transformed(frames.from_euler(x, y, 0.0, 0.0, 0.0, yaw), movers[:, :4])

    def _reading(self, stamp: int, ranges: Floats) -> ScanReading | CloudReading:
        if self._cloud_height is None:
            return scan_reading(stamp, BASE_FRAME, ranges, 0.0, math.tau / BEAMS, RANGE_LIMITS)
        return CloudReading(stamp, BASE_FRAME, cloud_of(ranges, self._cloud_height))

    def _unfiltered(self, reading: ScanReading | CloudReading | None) -> FilterResult:
        if self._stop_zone is None:
            return FilterResult(self.nominal, Status.PASSED)
        if isinstance(reading, ScanReading):
            self._stop_zone.on_reading(reading)
        return FilterResult(self._stop_zone.filter(self.nominal), Status.PASSED)

    def _send(self, result: FilterResult | None) -> None:
        if result is not None:
            self.result = result
            self.plant.send(result.command)


def run_mobile_robot(
    config: BaseConfig, controller: str = "configured", trace: Trace | None = None
) -> Outcome:
    """Run to the config's horizon, and return how it went. Each step is appended to `trace`."""
    run = MobileRobotRun(config, controller)
    plant = run.plant
    steps = infeasible = flagged = 0
    total_deviation = 0.0
    noise_flag_time = math.inf
    while not plant.finished:
        run.step()
        deviation = math.dist(run.result.command, run.nominal)
        steps += 1
        total_deviation += deviation
        flagged += bool(run.result.lapses)
        infeasible += Lapse.INFEASIBLE in run.result.lapses
        if Lapse.NOISE_CONTRADICTED in run.result.lapses:
            noise_flag_time = min(noise_flag_time, steps * PERIOD)
        if trace is not None:
            trace.times.append(steps * PERIOD)
            trace.states.append(plant.pose.reshape(1, 1, 3).copy())
            trace.distances.append(plant.clearance)
            trace.deviations.append(deviation)
            if config.walkers and steps % _STEPS_BETWEEN_TRACKS == 0:
                trace.tracks[steps * PERIOD] = run.tracks()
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
        noise_flag_time=noise_flag_time,
        progress=run.seeker.progress,
    )
