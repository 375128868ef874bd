"""The simulator's job for a mobile robot: odometry and scans out, twists in, in real time."""

import array
import math
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from stoch_cbf_msgs.msg import GroundTruth

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.messages import read_twist
from stoch_cbf_ros.mobile_robot.simulator.planner import GoalSeeker
from stoch_cbf_ros.mobile_robot.simulator.plant import (
    BASE_FRAME,
    BEAMS,
    PERIOD,
    RANGE_LIMITS,
    MobileRobotPlant,
)
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.mobile_robot.odometry import odometry_message
from stoch_cbf_ros.nodes.mobile_robot.twist_topics import OUTPUT, TYPES
from stoch_cbf_ros.nodes.reporting import flush
from stoch_cbf_ros.nodes.stamps import set_stamp


class SimulatorRole:
    """Steps the plant on a wall timer.

    With `use_sim_time` it publishes the clock. Without, it stamps its messages with wall time.
    """

    def __init__(self, node: Configured, config: BaseConfig) -> None:
        if not config.scan_topics:
            raise ConfigError(
                "simulator_node publishes a scan; stoch-cbf evaluate can simulate a cloud"
            )
        self.plant = MobileRobotPlant(config)
        self._node = node
        self._wheelbase = config.car_wheelbase
        self._scorer = GoalSeeker(config)  # its commands are not used
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._scan = node.create_publisher(LaserScan, config.scan_topics[0], 10)
        self._truth = node.create_publisher(GroundTruth, "ground_truth", 10)
        is_clock = node.get_parameter("use_sim_time").value
        self._clock = node.create_publisher(Clock, "/clock", 10) if is_clock else None
        command_type = TYPES.get(config.output_type, TYPES["twist"])
        node.create_subscription(command_type, OUTPUT, self._on_command, 10)
        node.create_wall_timer(PERIOD, self._on_tick)

    def _on_command(self, message: Any) -> None:
        _, (vx, vy, vz, _, _, wz) = read_twist(message, self._wheelbase)
        twist = np.array([vx, vy, vz, wz])
        self.plant.send(twist if np.isfinite(twist).all() else np.zeros(4))

    def _on_tick(self) -> None:
        plant = self.plant
        if plant.finished:
            return
        plant.step()
        stamp = self._node.now() if self._clock is None else plant.faults.clock(plant.stamp)
        if self._clock is not None:
            clock = Clock()
            clock.clock.sec, clock.clock.nanosec = divmod(stamp, 1_000_000_000)
            self._clock.publish(clock)
        odometry = plant.odometry()
        self._scorer(odometry)
        self._odometry.publish(
            odometry_message(plant.faults.odometry(odometry._replace(stamp=stamp)))
        )
        if (ranges := plant.scan()) is not None:
            self._publish_scan(plant.faults.scan_stamp(stamp), plant.faults.ranges(ranges))
        self._publish_truth()
        if plant.finished:
            self._finish()

    def _publish_scan(self, stamp: int, ranges: Floats) -> None:
        increment = math.tau / BEAMS
        scan = LaserScan(angle_increment=increment, angle_max=math.tau - increment)
        scan.range_min, scan.range_max = RANGE_LIMITS
        scan.ranges = array.array("f", ranges.astype(np.float32).tobytes())
        scan.header.frame_id = BASE_FRAME
        set_stamp(scan.header, stamp)
        self._scan.publish(scan)

    def _publish_truth(self) -> None:
        plant = self.plant
        truth = GroundTruth(
            agents=1,
            state=plant.pose.tolist(),
            distance=plant.clearance,
            min_distance=math.inf,
            min_clearance=plant.min_clearance,
            arrived=int(self._scorer.reached > 0),
            finished=plant.finished,
        )
        set_stamp(truth.header, plant.stamp)
        self._truth.publish(truth)

    def _finish(self) -> None:
        flush(self._truth)
        self._node.get_logger().info(
            f"summary: {self._scorer.reached} goals reached, "
            f"least clearance {self.plant.min_clearance:.3f} m"
        )
        self._node.exit_status = int(self.plant.min_clearance < 0.0)
