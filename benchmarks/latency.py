"""Command in to command out over DDS: the drop-in filter beside a bare rclpy relay."""

import array
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan

from stoch_cbf_ros.core.isolation import isolated_environment

ROUNDS = 4  # the cases take turns, so that a slow spell of the machine hits them all
ROUND_DURATION = 7.0  # of each case [s]
DISCARDED_COMMANDS = 70  # at the start of a round
SPEED = 0.5  # that every command asks for [m/s]
WIDE_ROOM = 2.0  # a radius at which the command passes [m]
NARROW_ROOM = 0.38  # and one at which it is braked [m]
HALL = 6.0  # the radius of a room in which people walk round the robot [m]
PEOPLE = 20
CIRCLE = 4.0  # the radius of their way [m]
PERSON_RADIUS = 0.15  # [m]
WALKING_SPEED = 1.0  # [m/s]
BEARINGS = np.radians(np.arange(360))

# The arguments for Python that start each process. Its name is also its namespace.
PROCESSES = {
    "relay": [__file__, "relay"],
    "filter": ["-m", "stoch_cbf_ros.nodes.safety_filter_node"],
}


class Case(NamedTuple):
    """One row of the table."""

    label: str
    process: str
    room_radius: float  # [m]
    has_people: bool = False
    passes: bool = True  # whether the commands come back unchanged


class SentCommand(NamedTuple):
    """A command that awaits its answer."""

    time: float  # [s]
    turn_rate: float  # tells commands apart, unless the filter steers or gives way


CASES = (
    Case("relay", "relay", WIDE_ROOM),
    Case("filter, passing", "filter", WIDE_ROOM),
    Case("filter, braking", "filter", NARROW_ROOM, passes=False),
    Case("filter, 20 tracks, passing", "filter", HALL, has_people=True),
    Case("filter, 20 tracks, giving way", "filter", HALL, has_people=True, passes=False),
)


def ranges_in(case, time):
    """Return the true ranges [m] of the room and of its people at `time` [s]."""
    ranges = np.full(len(BEARINGS), case.room_radius)
    people = []  # by distance [m] and bearing [rad]
    if case.has_people:
        turned = WALKING_SPEED * time / CIRCLE
        people = [(CIRCLE, turned + math.tau * person / PEOPLE) for person in range(PEOPLE)]
    if case.has_people and not case.passes:  # one more comes head-on, again and again
        people.append((3.5 - WALKING_SPEED * time % 2.5, 0.05))
    for distance, bearing in people:
        along, aside = distance * np.cos(BEARINGS - bearing), distance * np.sin(BEARINGS - bearing)
        hits = (along > 0.0) & (np.abs(aside) < PERSON_RADIUS)
        to_person = along[hits] - np.sqrt(PERSON_RADIUS**2 - aside[hits] ** 2)
        ranges[hits] = np.minimum(ranges[hits], to_person)
    return ranges


def relay():
    """Pass commands on unchanged, while hearing the same sensors as the filter."""
    rclpy.init()
    node = rclpy.create_node("relay")
    output = node.create_publisher(Twist, "cmd_vel", 10)
    node.create_subscription(Twist, "cmd_vel_smoothed", output.publish, qos_profile_sensor_data)
    node.create_subscription(Odometry, "odom", lambda _: None, qos_profile_sensor_data)
    node.create_subscription(LaserScan, "scan", lambda _: None, qos_profile_sensor_data)
    rclpy.spin(node)


class Robot:
    """Odometry at 50 Hz, scans at 10 Hz and commands at 47 Hz, so that they meet at all phases.

    Attributes:
        changed: For each command of the last drive, whether it came back changed.
    """

    def __init__(self, node, namespace):
        self.changed = []
        self._last_output = Twist()
        self._gives_way = False
        self._node = node
        self._latencies = []
        self._sent = None
        self._random = np.random.default_rng(0)
        self._commands = node.create_publisher(Twist, f"{namespace}/cmd_vel_smoothed", 10)
        self._odometry = node.create_publisher(Odometry, f"{namespace}/odom", 10)
        self._scans = node.create_publisher(LaserScan, f"{namespace}/scan", 10)
        node.create_subscription(Twist, f"{namespace}/cmd_vel", self._on_output, 10)

    def drive(self, duration, case):
        """Send commands for `duration` [s] in the case's room, and return their latencies [s]."""
        self._latencies = []
        self.changed = []
        self._gives_way = case.has_people and not case.passes
        # Made beforehand, so that making them delays no answer.
        scans = iter([ranges_in(case, 0.1 * index) for index in range(int(10 * duration) + 20)])
        timers = [
            self._node.create_timer(1 / 47, self._send_command),
            self._node.create_timer(1 / 50, self._send_odometry),
            self._node.create_timer(1 / 10, lambda: self._send_scan(next(scans))),
        ]
        end = time.monotonic() + duration
        while time.monotonic() < end:
            rclpy.get_global_executor().spin_once()
        for timer in timers:
            self._node.destroy_timer(timer)
        return self._latencies[DISCARDED_COMMANDS:]

    def _on_output(self, message):
        # A detour changes the turn rate too. Then the answer is the first output that is new.
        is_new = message != self._last_output
        self._last_output = message
        if self._sent and (
            is_new if self._gives_way else message.angular.z == self._sent.turn_rate
        ):
            self._latencies.append(time.perf_counter() - self._sent.time)
            self.changed.append(
                (message.linear.x, message.angular.z) != (SPEED, self._sent.turn_rate)
            )
            self._sent = None

    def _send_command(self):
        command = Twist()
        command.linear.x = SPEED
        command.angular.z = self._random.normal(0.0, 0.01)
        self._sent = SentCommand(time.perf_counter(), command.angular.z)
        self._commands.publish(command)

    def _send_odometry(self):
        message = Odometry(child_frame_id="base_link")
        message.pose.covariance[::7] = message.twist.covariance[::7] = 1e-5  # the diagonals
        self._odometry.publish(self._stamped(message, "odom"))

    def _send_scan(self, ranges):
        scan = LaserScan(angle_increment=math.tau / 360, range_min=0.1, range_max=8.0)
        scan.ranges = array.array("f", self._random.normal(ranges, 0.01))
        self._scans.publish(self._stamped(scan, "base_link"))

    def _stamped(self, message, frame):
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id = frame
        return message


def measure(processes):
    """Return the latencies [s] of each case, by its label."""
    rclpy.init()
    node = rclpy.create_node("robot")
    rclpy.get_global_executor().add_node(node)
    robots = {name: Robot(node, f"/{name}") for name in processes}
    for robot in robots.values():
        while not robot.drive(2.0, CASES[0]):  # until its process is up and answers
            assert all(process.poll() is None for process in processes.values())
    latencies = {case.label: [] for case in CASES}
    for _ in range(ROUNDS):
        for case in CASES:
            robot = robots[case.process]
            latencies[case.label] += robot.drive(ROUND_DURATION, case)
            assert np.median(robot.changed) == (not case.passes), case.label
    return latencies


def print_table(latencies):
    """Print each case's latency, and its ratio to the relay's, in Markdown."""
    relay_median, relay_p99 = np.percentile(latencies["relay"], [50, 99])
    print("| | commands | median [µs] | p99 [µs] | ratios |\n|---|---|---|---|---|")
    for label, samples in latencies.items():
        median, p99 = np.percentile(samples, [50, 99])
        ratios = f"{median / relay_median:.2f}, {p99 / relay_p99:.2f}"
        print(f"| {label} | {len(samples)} | {median * 1e6:.0f} | {p99 * 1e6:.0f} | {ratios} |")


def peak_memory(process):
    """Return the most memory that a running process has held [MB]."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    kilobytes = int(status.split("VmHWM:")[1].split()[0])
    return kilobytes / 1024


def main():
    os.environ.update(isolated_environment())
    processes = {
        name: subprocess.Popen(
            [sys.executable, *arguments, "--ros-args", "-r", f"__ns:=/{name}"],
            stderr=subprocess.DEVNULL,
        )
        for name, arguments in PROCESSES.items()
    }
    try:
        print_table(measure(processes))
        print(f"The filter's peak memory: {peak_memory(processes['filter']):.0f} MB")
    finally:
        for process in processes.values():
            process.terminate()
            process.wait()


if __name__ == "__main__":
    if "relay" in sys.argv:
        relay()
    else:
        main()
