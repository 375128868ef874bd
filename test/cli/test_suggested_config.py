"""The parameter file that a replay suggests."""

import re
import shlex

import pytest
import yaml

from stoch_cbf_ros.cli.suggested_config import suggested_config
from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.parameters.simulation import SimulatorParameters
from stoch_cbf_ros.replay.findings import Suggestion

CONFIG = BaseConfig(risk=1e-6, scan_topics=[], cloud_topics=["points"], lag=0.2)
SUGGESTIONS = {
    "sensor_views": Suggestion(["points min_range=0.6 blind=2.4:-2.4"], "a\nb: \x07 " * 30),
    "lag": Suggestion(0.3, "Raised."),
}
SUGGESTED = CONFIG.changed(**{name: each.value for name, each in SUGGESTIONS.items()})


def loaded(text, tmp_path):
    (tmp_path / "suggested.yaml").write_text(text, "utf-8")
    return load_config(tmp_path / "suggested.yaml")


def names_in(text):
    return set(yaml.safe_load(text)["/**"]["ros__parameters"])


def test_it_loads_as_the_config_with_the_suggestions(tmp_path):
    assert loaded(suggested_config(CONFIG, (), SUGGESTIONS, {}), tmp_path) == SUGGESTED


def test_a_size_that_nobody_gave_is_marked_and_not_set():
    text = suggested_config(CONFIG, (), SUGGESTIONS, {})
    assert re.search(r"CHECK THIS.*\n +# robot_radius: 0.22\n", text)
    assert "robot_radius" not in names_in(text)
    assert "robot_radius" in names_in(suggested_config(CONFIG, {"robot_radius"}, SUGGESTIONS, {}))


def test_it_has_every_parameter_of_a_real_robot_ready_to_be_uncommented(tmp_path):
    text = suggested_config(CONFIG, (), SUGGESTIONS, {})
    uncommented = re.sub(r"(?m)^    # (?!=)", "    ", text)
    simulated = {"seed", *SimulatorParameters.model_fields}
    assert names_in(uncommented) == BaseConfig.model_fields.keys() - simulated
    assert loaded(uncommented, tmp_path) == SUGGESTED


def test_its_launch_line_connects_the_topics_that_the_bag_had(tmp_path):
    topics = {"command": "/cmd_vel", "odom": "/odom", "cloud": "/camera/points"}
    text = suggested_config(CONFIG, (), SUGGESTIONS, topics)
    assert "config:=suggested.yaml cloud:=/camera/points\n" in text
    assert loaded(text, tmp_path) == SUGGESTED


@pytest.mark.parametrize(
    "topic", ["/a\nnode:\n  ros__parameters:\n    lag: 9.0\n#", "/a\rb\x85c\u2028d", "/a; $(id) 'b"]
)
def test_a_topic_is_one_word_of_the_launch_line_and_sets_nothing(tmp_path, topic):
    text = suggested_config(CONFIG, (), SUGGESTIONS, {"odom": topic})
    (line,) = (line for line in text.splitlines() if line.startswith("# 3. "))
    assert shlex.split(line)[-1] == "odom:=" + re.sub("[\n\r\x85\u2028]", "?", topic)
    assert list(yaml.safe_load(text)) == ["/**"]
    assert loaded(text, tmp_path) == SUGGESTED
