"""Each node can die and come back."""

import math

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from stoch_cbf_msgs.msg import GroundTruth

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.loading import NODES

# Far from its goals, quick to reach its top speed, and quiet enough to tell rest from motion.
SWARM = {
    "agents": 4,
    "layout_radius": 3000,
    "rate": 25,
    "planner_max_speed": 10,
    "planner_velocity_gain": 2,
    "position_noise": 0.05,
    "velocity_noise": 0.05,
}
MOBILE_ROBOT = {"world": "empty", "max_speed": 0.2, "use_sim_time": True}


def recent_speed(truths):
    """Return the first robot's mean speed over the last ten steps [m/s], or NaN before those."""
    if len(truths) <= 10:
        return math.nan
    first, last = truths[-11], truths[-1]
    duration = (stamp_of(last.header) - stamp_of(first.header)) * 1e-9
    return math.dist(first.state[:2], last.state[:2]) / duration if duration > 0 else math.nan


@pytest.mark.parametrize(
    "config, parameters, top_speed",
    [("swarm.yaml", SWARM, 10.0), ("diff_drive.yaml", MOBILE_ROBOT, 0.2)],
    ids=["swarm", "base"],
)
def test_each_node_can_be_killed_and_restarted(ros, config, parameters, top_speed):
    def start(name):
        remap = ["odom:=odometry/filtered"] if name == "safety_filter_node" else []
        return ros.start(name, config, remap=remap, horizon=3000, **parameters)

    def until_driving():
        ros.until(lambda: recent_speed(truths) > 0.7 * top_speed)

    truths = ros.listen(GroundTruth, "ground_truth")
    nodes = {name: start(name) for name in NODES}
    for name in ("planner_node", "safety_filter_node", "ekf_node"):
        until_driving()
        nodes[name].kill()
        ros.until(lambda: recent_speed(truths) < 0.1 * top_speed)
        assert truths[-1].min_clearance > 0
        nodes[name] = start(name)

    until_driving()
    nodes["simulator_node"].kill()
    assert truths[-1].min_clearance > 0
    time_of_death = stamp_of(truths[-1].header)
    nodes["simulator_node"] = start("simulator_node")
    ros.until(lambda: stamp_of(truths[-1].header) < time_of_death)  # time has begun anew
    truths.clear()
    until_driving()
    assert all(node.poll() is None for node in nodes.values())
