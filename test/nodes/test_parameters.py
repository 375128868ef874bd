"""How a node reads its parameters, and what it tells ROS about them."""

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from rcl_interfaces.srv import DescribeParameters, GetParameters

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.nodes.parameters import read_command_line, without_parameters

NODE = "/robot/safety_filter_node"


def file_arguments(tmp_path, risk_by_section):
    path = tmp_path / "parameters.yaml"
    sections = [
        f"{pattern}:\n  ros__parameters:\n    risk: {risk}\n"
        for pattern, risk in risk_by_section.items()
    ]
    path.write_text("".join(sections))
    return ["--params-file", str(path)]


def test_later_values_win_unless_they_are_for_another_node(tmp_path):
    arguments = file_arguments(tmp_path, {"/**": 0.1})
    arguments += ["-p", "risk:=0.2", "--param", "ekf_node:risk:=0.3"]
    assert read_command_line(arguments, NODE).values == {"risk": "0.2"}


def test_ros_gets_every_argument_but_the_parameters():
    arguments = ["node", "--ros-args", "-p", "a:=1", "-r", "b:=c", "--params-file", "d.yaml"]
    assert without_parameters(arguments) == ["node", "--ros-args", "-r", "b:=c"]


def test_a_section_without_the_namespace_applies_whole(ros, tmp_path):
    path = tmp_path / "robot.yaml"
    lines = [
        "safety_filter_node:",
        " ros__parameters:",
        "  robot_radius: 0.6",
        "  use_sim_time: true",
    ]
    path.write_text("\n".join(lines))
    node = ros.host("safety_filter_node", path, autostart=False)
    assert node.get_parameter("robot_radius").value == 0.6
    assert node.now() == 0  # no /clock has come


def test_a_clock_setting_that_is_neither_true_nor_false_is_refused(ros):
    with pytest.raises(ConfigError, match="use_sim_time must be true or false"):
        ros.host("safety_filter_node", use_sim_time="maybe")


def test_an_override_of_another_type_than_the_file_s_counts(ros):
    overrides = {"agents": "'6'", "horizon": 5, "gamma": 2.5, "risk": "5e-06"}
    ros.host("planner_node", "swarm.yaml", **overrides)
    response = ros.call(GetParameters, "planner_node/get_parameters", names=list(overrides))
    agents, *numbers = response.values
    assert agents.integer_value == 6
    assert [number.double_value for number in numbers] == [5.0, 2.5, 5e-6]


def test_a_description_ends_with_the_unit(ros):
    ros.host("safety_filter_node", autostart=False)
    response = ros.call(DescribeParameters, "safety_filter_node/describe_parameters", names=["lag"])
    assert response.descriptors[0].description.endswith("[s]")
