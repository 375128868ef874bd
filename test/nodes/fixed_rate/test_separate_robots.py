"""A swarm whose robots each run their own nodes."""

import shutil

import numpy as np
import pytest


def test_separate_robots_stay_apart_when_one_is_killed_midway(ros):
    from stoch_cbf_msgs.msg import FilterStatus, GroundTruth

    truths, statuses = (
        ros.listen(GroundTruth, "ground_truth"),
        ros.listen(FilterStatus, "agent_0/filter_status"),
    )
    settings = {"agents": 3, "layout_radius": 90, "horizon": 40}
    ros.start("simulator_node", "separate_robots.yaml", **settings)
    robots = [
        [
            ros.start(node, "separate_robots.yaml", (), f"/agent_{n}", agent=n, **settings)
            for node in ("ekf_node", "planner_node", "safety_filter_node")
        ]
        for n in range(3)
    ]
    ros.until(lambda: truths and np.hypot(*truths[-1].state[8:10]) < 50)
    usual = statuses[-1].stand_off
    for process in robots[2]:
        process.kill()
    statuses.clear()
    ros.until(lambda: truths[-1].finished or truths[-1].arrived == 2)
    assert truths[-1].min_distance > 10
    assert max(status.stand_off for status in statuses) > 1.5 * usual
    assert "agents [2] are silent" in robots[0][2].output


@pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not installed")
def test_the_separate_robots_launch_file(ros):
    launch = ros.run(
        "ros2", "launch", "stoch_cbf_ros", "separate_robots.launch.py", "agents:=2", "horizon:=18"
    )
    assert launch.wait(300) == 0
    assert "summary after 18 s" in launch.output and ": safe" in launch.output
