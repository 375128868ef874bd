"""A million ticks through the drop-in node: its memory, and pauses for garbage collection."""

import gc
import os
import time

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from scaling import memory
from sensor_msgs.msg import LaserScan
from stoch_cbf_msgs.msg import FilterStatus

from stoch_cbf_ros.core.isolation import isolated_environment
from stoch_cbf_ros.nodes.lifecycle import SafetyFilterNode

TICKS = 1_000_000


def main():
    os.environ.update(isolated_environment())
    rclpy.init()
    node = SafetyFilterNode()
    node.create_subscription(FilterStatus, "filter_status", lambda _: None, 1)  # so it is published
    callbacks = {s.topic_name: s.callback for s in node.subscriptions}
    command, odometry = Twist(), Odometry(child_frame_id="base_link")
    scan = LaserScan(angle_increment=np.pi / 180, range_min=0.1, range_max=8.0)
    command.linear.x, odometry.header.frame_id, scan.header.frame_id = 0.3, "odom", "base_link"
    rooms = [np.random.default_rng(0).normal(size, 0.01, 360).tolist() for size in (2.0, 0.4)]
    marks = []
    gc.collect()
    gc.freeze()  # as the node's process does
    gc.callbacks.append(lambda *_: marks.append(time.perf_counter()))
    for tick in range(1, TICKS + 1):
        odometry.header.stamp = scan.header.stamp = node.get_clock().now().to_msg()
        callbacks["/odom"](odometry)
        if tick % 5 == 1:
            scan.ranges = rooms[tick // 1000 % 2]
            callbacks["/scan"](scan)
        callbacks["/cmd_vel_smoothed"](command)
        if tick in (10_000, 100_000, TICKS):
            print(f"{tick} ticks: {memory('VmRSS'):.1f} MB", flush=True)
    pauses = np.diff(marks)[::2]
    print(f"{len(pauses)} collections; the longest took {pauses.max(initial=0) * 1e6:.0f} µs")


if __name__ == "__main__":
    main()
