"""Each node can die and come back."""

import math

import pytest

from stoch_cbf_ros.loading import NODES


@pytest.mark.parametrize(
    "config, settings",
    [
        ("swarm.yaml", {"agents": 4, "layout_radius": 3000, "planner_max_speed": 10, "rate": 25}),
        ("diff_drive.yaml", {"world": "empty", "max_speed": 0.2, "use_sim_time": True}),
    ],
)
def test_each_node_can_be_killed_and_restarted(ros, config, settings):
    from stoch_cbf_msgs.msg import GroundTruth

    truths, is_swarm = ros.listen(GroundTruth, "ground_truth"), "agents" in settings
    if is_swarm:  # quiet enough to tell rest from motion
        settings = {**settings, "position_noise": 0.05, "velocity_noise": 0.05}

    def start(name):
        remap = ["odom:=odometry/filtered"] * (name == "safety_filter_node")
        return ros.start(name, config, remap, horizon=3000, **settings)

    def speed():
        """As a share of the planner's."""
        if len(truths) < 11:
            return math.nan
        travelled = math.dist(truths[-1].state[:2], truths[-11].state[:2])
        return travelled / (0.4 * 10 if is_swarm else 0.2 * 0.2)

    nodes = {name: start(name) for name in NODES}
    for name in reversed(NODES):
        ros.until(lambda: speed() > 0.7)
        nodes[name].kill()
        if name != "simulator_node":
            ros.until(lambda: speed() < 0.1)
        assert truths[-1].min_clearance > 0
        ros.idle(0.2)
        truths.clear()
        nodes[name] = start(name)
    ros.until(lambda: speed() > 0.7)
    assert all(node.poll() is None for node in nodes.values())
