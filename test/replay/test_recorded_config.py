"""The config that a bag brings with it."""

import json

import pytest

from stoch_cbf_ros import load_config
from stoch_cbf_ros.replay.bags.bag import open_bag
from stoch_cbf_ros.replay.recorded_config import as_json, config_for

from support.bag_files import Entry, write_bag
from support.standard_messages import make


@pytest.mark.parametrize(
    "text, message",
    [
        pytest.param(json.dumps({"model": "this:s"}), "name that with --config", id="imports code"),
        pytest.param('{"risk": ', "is damaged; give --config", id="damaged"),
    ],
)
def test_a_config_that_cannot_be_trusted_is_refused(cli, tmp_path, text, message):
    config = Entry(1, "/stoch_cbf_config", make("std_msgs/String", data=text))
    _, result = cli("replay", write_bag(tmp_path / "bag", [config]))
    assert message in result["error"]


@pytest.mark.parametrize("spelling", [".inf", "+.inf", "Infinity"])
@pytest.mark.parametrize("name", ["swarm.yaml", "diff_drive.yaml"])
def test_an_infinite_value_is_stored_as_valid_json_and_read_back(tmp_path, name, spelling):
    config = load_config(name, {"bias_time": spelling})
    text = as_json(config)
    assert json.loads(text, parse_constant=pytest.fail)["bias_time"] == "inf"
    entry = Entry(1, "/stoch_cbf_config", make("std_msgs/String", data=text))
    with open_bag(write_bag(tmp_path / "bag", [entry])) as bag:
        assert config_for(bag, {})[0].model_dump() == config.model_dump()
