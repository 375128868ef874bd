"""Which sections of a file are ours, and which mode they select."""

import pytest

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.parameter_files import shipped
from stoch_cbf_ros.loading import load_config, read_node_parameters

from support.config_files import FILE_NAME, TEXT, load_text

FOR_THE_FILTER = TEXT.replace("/**", "safety_filter_node")
SHIPPED = sorted(shipped("swarm.yaml").parent.glob("*.yaml"))


def section(node, line):
    return f"{node}:\n  ros__parameters:\n    {line}\n"


SAME_FILES = {
    "by name": FOR_THE_FILTER,
    "in a namespace": TEXT.replace("/**", "/robot1/safety_filter_node"),
    "in a nested namespace": "robot1:\n " + FOR_THE_FILTER.replace("\n", "\n "),
    "beside another node": TEXT + section("controller_server", "speed: 3"),
    "beside a wildcard for Nav2": section("/**", "enable_stamped_cmd_vel: true") + TEXT,
    "beside a driver's wildcard": section("/**", "scan_topics: [a]") + FOR_THE_FILTER,
    "beside a similar name": TEXT + section("scan_filter_node", "rate: 3"),
    "beside robot_localization": TEXT + section("ekf_node", "frequency: 30"),
    "beside its other filter": TEXT + section("ukf_node", "frequency: 30"),
    "beside another's repeated key": TEXT + section("amcl", "risk: 1\n    risk: 2"),
    "with a repeated key of Nav2's": TEXT + "    gain: 1\n    gain: 2\n",
    "over a wildcard": FOR_THE_FILTER + section("/**", "risk: 0.5"),
}
BAD_FILES = {
    "did you mean 'safety_filter_node'": TEXT.replace("/**", "safety_fliter"),
    "did you mean 'ekf_node'": TEXT + section("ekf_nod", "rate: 3"),
    "only for /amcl; add a section 'safety_filter_node": section("amcl", "rate: 3"),
    "'risk' differs between nodes": FOR_THE_FILTER + section("ekf_node", "risk: 0.5"),
    "did you mean 'horizon'": TEXT.replace("horizon", "horizen"),
    "did you mean 'safe_distance'": TEXT + "    SafeDistance: 3\n",
    "unknown parameter 'gain'": FOR_THE_FILTER + "    gain: 3\n",
    "unknown parameter 'max_speed' in mode swarm": TEXT + "    max_speed: 3\n",
    ": 'agents' is a parameter of a swarm.*add 'mode: swarm'": TEXT.replace(
        "mode: swarm", "agents: 3"
    ),
    "'mode' is 'flock'": TEXT.replace("swarm", "flock"),
}


@pytest.mark.parametrize("name", SAME_FILES)
def test_our_section_is_found(tmp_path, name):
    assert load_text(tmp_path, SAME_FILES[name]) == load_text(tmp_path, TEXT)


@pytest.mark.parametrize("message", BAD_FILES)
def test_errors_name_the_file_and_the_cause(tmp_path, message):
    with pytest.raises(ConfigError, match=f"{FILE_NAME}.*{message}"):
        load_text(tmp_path, BAD_FILES[message])


def test_what_is_left_to_other_nodes_is_named(tmp_path, caplog):
    load_text(tmp_path, TEXT + "    radius: 3\n")
    assert "left to other nodes: radius" in caplog.text


def radius_in_robot1(tmp_path, radii, overrides=None):
    """The radius of /robot1's filter. A section whose radius is None sets the clock alone."""
    path = tmp_path / FILE_NAME
    lines = {node: f"robot_radius: {r}" if r else "use_sim_time: true" for node, r in radii.items()}
    path.write_text("".join(section(node, line) for node, line in lines.items()))
    sources = [str(path), overrides or {}]
    return read_node_parameters("/robot1/safety_filter_node", sources).config().robot_radius


@pytest.mark.parametrize(
    "radii",
    [
        {"/robot1/safety_filter_node": 0.6, "/**": 0.1, "/robot1/amcl": 0.2},
        {"/**": None, "safety_filter_node": 0.6},
        {"safety_filter_node": 0.6, "/**": 0.1},
        {"/robot1/safety_filter_node": 0.6, "safety_filter_node": 0.1},
        {"/robot1/safety_filter_node": 0.6, "/**/safety_filter_node": 0.1},
        {"/**": 0.6, "/robot2/safety_filter_node": 0.1, "/robot2/**": 0.1},
        {"/robot1/**": 0.6, "ekf_nod": 0.1},
    ],
    ids=str,
)
def test_a_node_takes_the_section_that_fits_it_best(tmp_path, radii):
    assert radius_in_robot1(tmp_path, radii) == 0.6


@pytest.mark.parametrize(
    "radii, complaint",
    [
        ({"/**": None, "/robot2/safety_filter_node": 0.6}, "none for /robot1/safety_filter_node"),
        ({"/**": None, "/robot2/**": 0.6}, "has nothing for safety_filter_node"),
        ({"/**": None, "amcl": 0.6}, "add a section 'safety_filter_node"),
        ({"/**": 0.1, "/robot1/safety_filtr_node": 0.6}, "did you mean 'safety_filter_node'"),
    ],
)
def test_a_node_refuses_to_run_as_the_wrong_robot(tmp_path, radii, complaint):
    with pytest.raises(ConfigError, match=complaint):
        radius_in_robot1(tmp_path, radii, {"max_speed": 0.3})


def test_a_file_for_other_nodes_will_do_if_the_size_comes_from_elsewhere(tmp_path):
    assert radius_in_robot1(tmp_path, {"amcl": 0.1}, {"robot_radius": 0.6}) == 0.6


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_configs_load_by_name(path):
    assert load_config(path.name) == load_config(path)
