"""The parameter file that a replay suggests."""

import yaml

from stoch_cbf_ros.cli.suggested_config import suggested_config
from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.replay.findings import Suggestion


def test_it_loads_and_gives_the_robot_first_and_the_suggestions_last(tmp_path):
    config = BaseConfig(risk=1e-6, scan_topics=[], cloud_topics=["points"], lag=0.2)
    suggestions = {
        "sensor_views": Suggestion(["points min_range=0.6 blind=2.4:-2.4"], "a\nb: \x07 " * 30),
        "lag": Suggestion(0.3, "Raised."),
    }
    path = tmp_path / "suggested.yaml"

    path.write_text(suggested_config(config, {"robot_radius"}, suggestions), "utf-8")

    assert load_config(path) == config.changed(**{k: v.value for k, v in suggestions.items()})
    names = list(yaml.safe_load(path.read_text("utf-8"))["/**"]["ros__parameters"])
    assert (names[0], names[-2:]) == ("robot_radius", ["lag", "sensor_views"])
