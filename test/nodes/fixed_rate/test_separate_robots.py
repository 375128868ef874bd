"""A swarm whose robots each run their own nodes."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from stoch_cbf_msgs.msg import Command, Estimate, FilterStatus, GroundTruth

CONFIG = "separate_robots.yaml"
# The run is in real time, so the planner keeps to its top speed until it is nearly there.
PARAMETERS = {
    "agents": 3,
    "layout_radius": 90,
    "horizon": 40,
    "planner_position_gain": 0.5,
    "planner_velocity_gain": 1.0,
}


def start_robot(starter, agent):
    """Start one robot's nodes with `ros.host` or `ros.start`, and return them."""
    return [
        starter(name, CONFIG, namespace=f"/agent_{agent}", agent=agent, **PARAMETERS)
        for name in ("ekf_node", "planner_node", "safety_filter_node")
    ]


def distance_from_centre(truth, agent):
    position, _ = np.reshape(truth.state, (-1, 2, 2))[agent]
    return math.hypot(*position)


def test_separate_robots_stay_apart_when_one_is_killed_midway(ros, capfd):
    truths = ros.listen(GroundTruth, "ground_truth")
    statuses = ros.listen(FilterStatus, "agent_0/filter_status")
    doomed = start_robot(ros.start, 2)
    start_robot(ros.host, 0)
    start_robot(ros.host, 1)
    ros.host("simulator_node", CONFIG, **PARAMETERS)
    ros.until(lambda: truths and distance_from_centre(truths[-1], 2) < 50)
    ros.until(lambda: math.isfinite(statuses[-1].stand_off))  # a stop has none
    usual_stand_off = statuses[-1].stand_off

    for process in doomed:
        process.kill()
    statuses.clear()
    ros.until(lambda: truths[-1].finished or truths[-1].arrived == 2)

    assert truths[-1].min_distance > 10
    assert np.nanmax([status.stand_off for status in statuses]) > 1.5 * usual_stand_off
    assert "agent_0.safety_filter_node]: agents [2] are silent" in capfd.readouterr().err


def test_a_robot_halts_until_it_has_heard_each_of_the_others(ros):
    def publish():
        for agent, publisher in publishers.items():
            state = [100.0 * agent, 0.0, 1.0, 0.0]
            estimate = Estimate(state=state, covariance=zero, gain=zero, diffusion=zero)
            estimate.header.stamp = ros.node.get_clock().now().to_msg()
            publisher.publish(estimate)

    def add(agent):
        publishers[agent] = ros.node.create_publisher(Estimate, f"agent_{agent}/estimate", 10)

    zero = [0.0] * 4
    publishers = {}
    commands = ros.listen(Command, "agent_0/safe_command")
    statuses = ros.listen(FilterStatus, "agent_0/filter_status")
    options = {"namespace": "/agent_0", "agent": 0, "agents": 3, "use_sim_time": False}
    ros.host("safety_filter_node", CONFIG, **options)
    ros.node.create_timer(0.05, publish)
    add(0)
    add(1)
    ros.until(lambda: statuses and "agent 2" in statuses[-1].reason)
    ros.until(lambda: commands and commands[-1].values[0] < 0)
    assert all(command.halt for command in commands)

    add(2)
    ros.until(lambda: not commands[-1].halt)
