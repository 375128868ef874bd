"""Command in to command out over DDS: the drop-in filter beside a bare rclpy relay."""

import array
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan

from stoch_cbf_ros.core.isolation import isolated_environment

ROUNDS, SECONDS = 4, 8.0


def relay():
    rclpy.init()
    node = rclpy.create_node("relay")
    output = node.create_publisher(Twist, "cmd_vel", 10)
    node.create_subscription(Twist, "cmd_vel_smoothed", output.publish, qos_profile_sensor_data)
    node.create_subscription(Odometry, "odom", lambda _: None, qos_profile_sensor_data)
    node.create_subscription(LaserScan, "scan", lambda _: None, qos_profile_sensor_data)
    rclpy.spin(node)


class Robot:
    """Odometry at 50 Hz, scans at 10 Hz and commands at 47 Hz, so that they meet at all phases."""

    def __init__(self, node, namespace):
        self.node, self.latencies, self.sent, self.speed = node, [], None, 0.0
        self.command = node.create_publisher(Twist, f"{namespace}/cmd_vel_smoothed", 10)
        self.odometry = node.create_publisher(Odometry, f"{namespace}/odom", 10)
        self.scan = node.create_publisher(LaserScan, f"{namespace}/scan", 10)
        node.create_subscription(Twist, f"{namespace}/cmd_vel", self.on_output, 10)
        self.noise, self.moving = np.random.default_rng(0).normal, False

    def on_output(self, message):
        # Each command has a turn rate of its own, which a disc's filter leaves as it is.
        if self.sent and message.angular.z == self.sent[1]:
            self.latencies.append(time.perf_counter() - self.sent[0])
            self.sent, self.speed = None, message.linear.x

    def send_command(self):
        command = Twist()
        command.linear.x, command.angular.z = 0.3, self.noise(0.0, 0.01)
        self.sent = time.perf_counter(), command.angular.z
        self.command.publish(command)

    def stamped(self, message, frame):
        message.header.stamp, message.header.frame_id = self.node.get_clock().now().to_msg(), frame
        return message

    def send_odometry(self):
        message = Odometry(child_frame_id="base_link")
        message.pose.covariance[::7] = message.twist.covariance[::7] = 1e-5
        self.odometry.publish(self.stamped(message, "odom"))

    def send_scan(self, distance):
        scan = LaserScan(angle_increment=math.tau / 360, range_min=0.1, range_max=8.0)
        scan.ranges = array.array("f", self.noise(distance, 0.01, 360))
        self.scan.publish(self.stamped(scan, "base_link"))

    def drive(self, seconds, distance):
        node, self.latencies = self.node, []
        timers = [
            node.create_timer(1 / 47, self.send_command),
            node.create_timer(1 / 50, self.send_odometry),
            node.create_timer(1 / 10, lambda: self.send_scan(distance)),
        ]
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            rclpy.get_global_executor().spin_once()
        for timer in timers:
            node.destroy_timer(timer)
        return self.latencies[20:]


def main():
    os.environ.update(isolated_environment())
    commands = {
        "relay": [__file__, "relay"],
        "filter": ["-m", "stoch_cbf_ros.nodes.safety_filter_node"],
    }
    processes = {
        name: subprocess.Popen(
            [sys.executable, *command, "--ros-args", "-r", f"__ns:=/{name}"],
            stderr=subprocess.DEVNULL,
        )
        for name, command in commands.items()
    }
    try:
        rclpy.init()
        node = rclpy.create_node("robot")
        rclpy.get_global_executor().add_node(node)
        robots = {name: Robot(node, f"/{name}") for name in commands}
        for robot in robots.values():
            while not robot.drive(2.0, 2.0):
                assert all(process.poll() is None for process in processes.values())
        cases = {
            "relay": ("relay", 2.0),
            "filter, passing": ("filter", 2.0),
            "filter, braking": ("filter", 0.38),
        }
        samples = {case: [] for case in cases}
        for _ in range(ROUNDS):
            for case, (name, distance) in cases.items():
                samples[case] += robots[name].drive(SECONDS, distance)
                assert (robots[name].speed == 0.3) == (distance > 1.0)
        bare = np.percentile(samples["relay"], [50, 99])
        print("| | commands | median [µs] | p99 [µs] | ratios |\n|---|---|---|---|---|")
        for case, latencies in samples.items():
            median, p99 = np.percentile(latencies, [50, 99])
            ratios = f"{median / bare[0]:.2f}, {p99 / bare[1]:.2f}"
            print(
                f"| {case} | {len(latencies)} | {median * 1e6:.0f} | {p99 * 1e6:.0f} | {ratios} |"
            )
        status = Path(f"/proc/{processes['filter'].pid}/status").read_text()
        print(
            f"The filter's peak memory: {int(status.split('VmHWM:')[1].split()[0]) / 1024:.0f} MB"
        )
    finally:
        for process in processes.values():
            process.terminate()
            process.wait()


if __name__ == "__main__":
    relay() if "relay" in sys.argv else main()
