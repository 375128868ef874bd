"""Which topics the live nodes get beside `ros2 bag play`."""

import pytest

from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.nodes.replay_wiring import FILTERED_COMMAND, RECORDED_COMMAND, wire_replay
from stoch_cbf_ros.replay.bags.bag import open_bag

from support.bag_files import approach, write_bag
from support.paths import ROOT


def wire(bag_path, config, with_ekf):
    with open_bag(bag_path) as bag:
        return wire_replay(bag, load_config(config), with_ekf)


@pytest.fixture
def robot_bag(tmp_path):
    return write_bag(tmp_path / "bag", approach(duration=1.0, prefix="/robot"))


def test_the_filter_hears_the_bag_and_commands_no_robot(robot_bag):
    wiring = wire(robot_bag, "diff_drive.yaml", with_ekf=False)
    assert wiring.remappings == {
        "safety_filter_node": {
            "odom": "/robot/odom",
            "scan": "/robot/scan",
            "cmd_vel_smoothed": RECORDED_COMMAND,
            "cmd_vel": FILTERED_COMMAND,
        }
    }
    assert wiring.command_topic == "/robot/cmd_vel"
    assert not wiring.bag_has_clock


def test_the_ekf_stands_between_the_recorded_odometry_and_the_filter(robot_bag):
    remappings = wire(robot_bag, "diff_drive.yaml", with_ekf=True).remappings
    assert remappings["ekf_node"]["odom"] == "/robot/odom"
    assert remappings["safety_filter_node"]["odom"] == "odometry/filtered"


def test_a_swarm_s_new_estimate_and_commands_stay_apart_from_the_recorded_ones():
    wiring = wire(ROOT / "test/release_0_1/swarm.mcap", "swarm.yaml", with_ekf=True)
    filter_topics = wiring.remappings["safety_filter_node"]
    assert wiring.command_topic == "/nominal_command"
    assert filter_topics["nominal_command"] == RECORDED_COMMAND
    assert filter_topics["safe_command"] == FILTERED_COMMAND
    assert filter_topics["estimate"] == "/replay/estimate"
    assert wiring.remappings["ekf_node"]["estimate"] == "/replay/estimate"
