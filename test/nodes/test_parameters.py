"""How a node reads its parameters, and what it tells ROS about them."""

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from rcl_interfaces.srv import DescribeParameters, GetParameters

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.nodes.parameters import command_line_values

NODE = "/robot/safety_filter_node"


def file_arguments(tmp_path, risk_by_section):
    path = tmp_path / "parameters.yaml"
    sections = [
        f"{pattern}:\n  ros__parameters:\n    risk: {risk}\n"
        for pattern, risk in risk_by_section.items()
    ]
    path.write_text("".join(sections))
    return ["--params-file", str(path)]


def test_a_section_that_names_the_node_wins_over_a_wildcard(tmp_path):
    arguments = file_arguments(tmp_path, {NODE: 0.1, "/**": 0.2, "/robot/amcl": 0.3})
    assert command_line_values(arguments, NODE) == {"risk": "0.1"}


def test_later_values_win_unless_they_are_for_another_node(tmp_path):
    arguments = file_arguments(tmp_path, {"/**": 0.1})
    arguments += ["-p", "risk:=0.2", "--param", "ekf_node:risk:=0.3"]
    assert command_line_values(arguments, NODE) == {"risk": "0.2"}


@pytest.mark.parametrize(
    "sections, complaint",
    [
        ({"/safety_filter_node": 0.1}, "no section applies to this node"),
        ({"/**": 0.1, "/robot/safety_filtr_node": 0.2}, "did you mean 'safety_filter_node'"),
    ],
    ids=["wrong namespace", "misspelt beside a wildcard"],
)
def test_a_section_that_just_misses_the_node_is_refused(tmp_path, sections, complaint):
    with pytest.raises(ConfigError, match=complaint):
        command_line_values(file_arguments(tmp_path, sections), NODE)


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
