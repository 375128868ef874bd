"""What the drop-in's launch files decide."""

import pytest

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.loading import read_node_parameters
from stoch_cbf_ros.nodes.drop_in_wiring import (
    UNFILTERED_COMMAND,
    choose_parameters,
    full_namespace,
    splice_into_nav2,
)

TRIANGLE = "[[0.5, 0], [-0.25, 0.25], [-0.25, -0.25]]"
CORNERS = (0.5, 0.0, -0.25, 0.25, -0.25, -0.25)
COSTMAP = "local_costmap/local_costmap"


@pytest.fixture
def file(tmp_path):
    def write(lines_by_node):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.yaml"
        parts = [
            f"{node}: {{ros__parameters: {{{lines}}}}}" for node, lines in lines_by_node.items()
        ]
        path.write_text("\n".join(parts))
        return str(path)

    return write


def config_of(files, **overrides):
    chosen = choose_parameters("/robot1", files, overrides)
    sources = [*chosen.files, chosen.overrides]
    return read_node_parameters("/robot1/safety_filter_node", sources).config()


@pytest.mark.parametrize(
    "pushed, asked, namespace",
    [
        ("", "", ""),
        ("/", "/", ""),
        ("", "robot1", "/robot1"),
        ("/robot1", "", "/robot1"),
        ("/robot1", "robot1", "/robot1"),
        ("/fleet/robot1", "/robot1/", "/fleet/robot1"),
        ("/fleet", "robot1", "/fleet/robot1"),
        ("/robot10", "robot1", "/robot10/robot1"),
        ("/fleet", "/robot1", "/robot1"),
    ],
)
def test_a_namespace_counts_once(pushed, asked, namespace):
    assert full_namespace(pushed, asked) == namespace


def test_without_a_size_of_its_own_the_filter_takes_the_local_costmap_s(file):
    round_robot = file({COSTMAP: "robot_radius: 0.6, footprint: '[]'"})
    assert config_of([round_robot]).robot_radius == 0.6
    assert config_of([round_robot], robot_radius="0.7").robot_radius == 0.7
    assert config_of([round_robot, file({"/**": "robot_radius: 0.8"})]).robot_radius == 0.8
    pointed_robot = file({COSTMAP: f"robot_radius: 0.1, footprint: '{TRIANGLE}'"})
    assert config_of([pointed_robot]).footprint == CORNERS


def test_a_size_given_as_an_argument_wins_over_either_kind_in_a_file(file):
    assert config_of([], footprint=TRIANGLE).footprint == CORNERS
    config = config_of([file({"/**": f"footprint: {TRIANGLE}"})], robot_radius="0.7")
    assert config.settings().outer_radius == 0.7


@pytest.mark.parametrize("name", ["diff_drve.yaml", "config/nowhere.yaml"])
def test_a_file_that_is_not_there_is_refused(name):
    with pytest.raises(ConfigError, match=f"(?i){name}: no such file"):
        config_of([name])


def test_a_file_that_states_no_robot_is_refused(file):
    with pytest.raises(ConfigError, match="add a section"):
        config_of([file({"amcl": "max_particles: 100"})])


def test_a_misspelt_argument_is_refused_if_the_size_depends_on_it():
    with pytest.raises(ConfigError, match="did you mean 'robot_radius'"):
        choose_parameters("", [], {}, ["config", "robot_raduis"])
    chosen = choose_parameters("", [], {"robot_radius": "0.5"}, ["param_file"])
    assert chosen.overrides["robot_radius"] == "0.5"


@pytest.mark.parametrize(
    "lines, topic",
    [
        ("source_timeout: 1.0", "cmd_vel"),
        ("cmd_vel_out_topic: /base/cmd_vel", "/base/cmd_vel"),
        ("cmd_vel_out_topic: <robot_namespace>/drive", "/robot1/drive"),
    ],
)
def test_the_filter_takes_over_the_collision_monitor_s_topic(file, lines, topic):
    params = file({"collision_monitor": lines})
    rules, output = splice_into_nav2(params, "/robot1", "jazzy")
    assert output == topic
    assert resolved("collision_monitor", topic, rules) == f"/robot1/{UNFILTERED_COMMAND}"


def resolved(name, topic, rules, own_rules=()):
    """Return where rcl puts a topic of Nav2's node. launch_ros gives it our rules first."""
    rclpy = pytest.importorskip("rclpy", reason="ROS is not installed")
    words = [f"{source}:={target}" for source, target in [*rules.items(), *own_rules]]
    arguments = ["--ros-args", *(part for word in words for part in ("-r", word))]
    context = rclpy.Context()
    context.init(args=[])
    node = rclpy.create_node(name, namespace="/robot1", context=context, cli_args=arguments)
    try:
        return node.resolve_topic_name(topic)
    finally:
        node.destroy_node()
        context.shutdown()


@pytest.mark.parametrize("distro", ["humble", "jazzy", "kilted", "lyrical", "rolling"])
@pytest.mark.parametrize("output", ["", "base/cmd_vel"])
def test_a_server_of_any_name_goes_to_the_smoother_and_not_to_the_base(file, distro, output):
    rules, base = splice_into_nav2(file({"amcl": "alpha1: 0.2"}), "/robot1", distro, output=output)
    smoother = resolved("velocity_smoother", "cmd_vel", rules, [("cmd_vel", "cmd_vel_nav")])
    assert smoother == "/robot1/cmd_vel_nav"
    for server in ("controller_server", "behavior_server", "following_server", "next_server"):
        assert resolved(server, "cmd_vel", rules) == resolved(server, base, rules) == smoother


@pytest.mark.parametrize("filtered, topic", [(True, UNFILTERED_COMMAND), (False, "cmd_vel")])
def test_docking_goes_through_the_filter_if_that_is_asked_for(file, filtered, topic):
    rules, _ = splice_into_nav2(file({"amcl": "alpha1: 0.2"}), "", "jazzy", with_docking=filtered)
    assert resolved("docking_server", "cmd_vel", rules) == f"/robot1/{topic}"


def test_on_humble_the_smoother_is_the_last_node(file):
    rules, output = splice_into_nav2(file({"amcl": "alpha1: 0.2"}), "", "humble")
    own_rules = [("cmd_vel_smoothed", "cmd_vel")]
    smoothed = resolved("velocity_smoother", "cmd_vel_smoothed", rules, own_rules)
    assert (smoothed, output) == (f"/robot1/{UNFILTERED_COMMAND}", "cmd_vel")


@pytest.mark.parametrize(
    "distro, server", [("humble", "behavior_server"), ("lyrical", "following_server")]
)
def test_a_base_that_the_user_s_own_bringup_starts_still_hears_the_filter(file, distro, server):
    params = file({"amcl": "alpha1: 0.2"})
    rules, output = splice_into_nav2(params, "/robot1", distro, may_start_the_base=True)
    assert resolved("base_driver", "cmd_vel", rules) == f"/robot1/{output}"
    assert resolved(server, "cmd_vel", rules) == f"/robot1/{UNFILTERED_COMMAND}"


@pytest.mark.parametrize(
    "lines, frame",
    [("", "base_link"), (", robot_base_frame: <robot_namespace>/body", "/robot1/body")],
)
def test_the_costmap_s_size_comes_with_its_frame(file, lines, frame):
    assert config_of([file({COSTMAP: f"robot_radius: 0.6{lines}"})]).footprint_frame == frame
