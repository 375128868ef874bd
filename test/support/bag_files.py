"""Writes real bags of a robot that drives at a wall."""

import numpy as np
from rosbags import rosbag2

from support.standard_messages import SECOND, STORE, odometry, scan, transform, twist, wall

WALL_CLOCK = 1.7e9


def approach(duration=6.0, distance=2.0, clock_speed=1.0, prefix=""):
    """(time of recording, topic, message): headers in simulated time, a laser that looks back."""
    noise, speed, x = np.random.default_rng(0).normal, 0.0, 0.0
    yield WALL_CLOCK, "/tf_static", transform(0, "base_link", "laser", yaw=np.pi)
    for step in range(1, round(duration * 50)):
        time, recorded = step / 50, WALL_CLOCK + step / 50 / clock_speed
        # It answers 0.1 s late, with a lag of 0.2 s.
        x += speed / 50
        speed += (1 - np.exp(-0.1)) * (_asked(step - 6) - speed)
        yield recorded, f"{prefix}/odom", odometry(time, (x, 0.0, 0.0), (speed,))
        if step % 5 == 0:
            ranges = wall(distance - x, np.pi) + noise(0, 0.02, 360)
            yield recorded + 0.001, f"{prefix}/scan", scan(time, ranges, "laser")
            yield recorded + 0.002, f"{prefix}/cmd_vel", twist(_asked(step))


def _asked(step):
    return 0.0 if step < 5 else 0.4 if step % 100 < 60 else 0.1


def write_bag(path, messages, storage="MCAP", compression=None):
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for time, topic, message in messages:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            writer.write(
                connections[topic], round(time * SECOND), STORE.serialize_cdr(message, kind)
            )
    return path
