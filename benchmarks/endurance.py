"""A million ticks through the drop-in node: its memory, and pauses for garbage collection.

The node is real, but its callbacks are called directly: over DDS, at 50 Hz, this would take hours.
"""

import gc
import os
import time

import numpy as np
import rclpy
from contender import memory_mb
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from stoch_cbf_msgs.msg import FilterStatus

from stoch_cbf_ros.core.isolation import isolated_environment
from stoch_cbf_ros.nodes.lifecycle import SafetyFilterNode

TICKS = 1_000_000
REPORTED_TICKS = (10_000, 100_000, TICKS)
TICKS_PER_SCAN = 5
TICKS_PER_ROOM = 1000
ROOM_RADII = (2.0, 0.4)  # in the first the command passes, and in the second it is braked [m]


def drive(node):
    """Give the node odometry and a command each tick, and print its memory now and then."""
    callbacks = {each.topic_name: each.callback for each in node.subscriptions}
    command = Twist()
    command.linear.x = 0.3
    odometry = Odometry(child_frame_id="base_link")
    odometry.header.frame_id = "odom"
    scan = LaserScan(angle_increment=np.pi / 180, range_min=0.1, range_max=8.0)
    scan.header.frame_id = "base_link"
    rooms = [np.random.default_rng(0).normal(radius, 0.01, 360).tolist() for radius in ROOM_RADII]

    for tick in range(1, TICKS + 1):
        odometry.header.stamp = scan.header.stamp = node.get_clock().now().to_msg()
        callbacks["/odom"](odometry)
        if tick % TICKS_PER_SCAN == 1:
            scan.ranges = rooms[tick // TICKS_PER_ROOM % len(rooms)]
            callbacks["/scan"](scan)
        callbacks["/cmd_vel_smoothed"](command)
        if tick in REPORTED_TICKS:
            print(f"{tick} ticks: {memory_mb('VmRSS'):.1f} MB", flush=True)


def main():
    os.environ.update(isolated_environment())
    rclpy.init()
    node = SafetyFilterNode()
    node.create_subscription(FilterStatus, "filter_status", lambda _: None, 1)  # so it is published
    gc.collect()
    gc.freeze()  # as the node's process does
    collection_times = {"start": [], "stop": []}
    gc.callbacks.append(lambda phase, _: collection_times[phase].append(time.perf_counter()))
    drive(node)
    pauses = np.subtract(collection_times["stop"], collection_times["start"])
    print(f"{len(pauses)} collections; the longest took {pauses.max(initial=0) * 1e6:.0f} µs")


if __name__ == "__main__":
    main()
