"""Which sections of a file are ours, and which mode they select."""

import pytest

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.parameter_files import shipped
from stoch_cbf_ros.loading import load_config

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
    "over a wildcard": FOR_THE_FILTER + section("/**", "risk: 0.5"),
}
BAD_FILES = {
    "did you mean 'safety_filter_node'": TEXT.replace("/**", "safety_fliter"),
    "did you mean 'ekf_node'": TEXT + section("ekf_nod", "rate: 3"),
    "no node is named 'amcl'": section("amcl", "rate: 3"),
    "'risk' differs between nodes": FOR_THE_FILTER + section("ekf_node", "risk: 0.5"),
    "add 'mode: swarm'": TEXT.replace("mode: swarm", "agents: 3"),
    "'mode' is 'flock'": TEXT.replace("swarm", "flock"),
}


@pytest.mark.parametrize("name", SAME_FILES)
def test_our_section_is_found(tmp_path, name):
    assert load_text(tmp_path, SAME_FILES[name]) == load_text(tmp_path, TEXT)


@pytest.mark.parametrize("message", BAD_FILES)
def test_errors_name_the_file_and_the_cause(tmp_path, message):
    with pytest.raises(ConfigError, match=f"{FILE_NAME}.*{message}"):
        load_text(tmp_path, BAD_FILES[message])


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_configs_load_by_name(path):
    assert load_config(path.name) == load_config(path)
