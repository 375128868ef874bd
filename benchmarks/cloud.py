"""The time that the drop-in takes for a depth camera's cloud, beside one pass over its bytes."""

import numpy as np
from rosbags.typesys import Stores, get_typestore
from timing import in_turns, median_call

import stoch_cbf_ros as sc

HEIGHT = 480
WIDTH = 640
PERIOD = 50_000_000  # [ns]
TYPES = get_typestore(Stores.ROS2_JAZZY).types


def wall_and_floor():
    """Return the noisy points [m] of a wall 1.5 m ahead and of the floor, padded to 16 bytes.

    Within each half they are in no order, which is harder than a real image.
    """
    generator = np.random.default_rng(0)
    half = HEIGHT * WIDTH // 2
    bearings = generator.uniform(-0.7, 0.7, half)
    distances = generator.uniform(0.6, 1.5, half)
    wall = [
        generator.normal(1.5, 0.01, half),
        1.5 * np.tan(bearings),
        generator.uniform(0, 1.5, half),
    ]
    floor = [
        distances * np.cos(bearings),
        distances * np.sin(bearings),
        generator.normal(0, 0.005, half),
    ]
    points = np.zeros((2 * half, 4), np.float32)
    points[:, :3] = np.hstack([wall, floor]).T
    return points


def cloud_message(stamp, points):
    """Return a PointCloud2 of a fresh copy of `points`, at `stamp` [ns]."""
    time = TYPES["builtin_interfaces/msg/Time"](*divmod(stamp, 1_000_000_000))
    field = TYPES["sensor_msgs/msg/PointField"]
    return TYPES["sensor_msgs/msg/PointCloud2"](
        header=TYPES["std_msgs/msg/Header"](time, "base_link"),
        height=HEIGHT,
        width=WIDTH,
        fields=[field(name, 4 * axis, field.FLOAT32, 1) for axis, name in enumerate("xyz")],
        is_bigendian=False,
        point_step=16,
        row_step=16 * WIDTH,
        data=points.view(np.uint8).flatten(),
        is_dense=True,
    )


def against_one_pass():
    """Return the times [µs] of `BasePipeline.on_message` and of a numpy sum, and their ratio."""
    pipeline = sc.BasePipeline(sc.BaseConfig(scan_topics=[], cloud_topics=["cloud"], max_speed=1.5))
    points = wall_and_floor()
    stamps = iter(range(100 * PERIOD, 2**62, PERIOD))
    at_rest = [(0.0, 0.0, 0.0)] * 4 + [np.zeros(36)] * 2

    def take_cloud():
        now = next(stamps)
        pipeline.on_odometry(now, sc.Odometry(now, "odom", "base_link", *at_rest))
        duration = median_call(pipeline.on_message, [(now, "cloud", cloud_message(now, points))])
        assert not pipeline.problem_with("cloud", now)
        return duration

    times, ratios = in_turns(
        {
            "one_pass": lambda: median_call(np.sum, [(points.ravel(),)] * 5),
            "ours": lambda: float(np.median([take_cloud() for _ in range(5)])),
        }
    )
    return {"median_us": times, "over_one_pass": ratios["ours"]}
